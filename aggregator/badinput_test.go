package aggregator_test

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/internal/transport/pinned"
	"github.com/coinfold/coinfold/training"
)

// puppet is client 1 on one connection, sending whatever a test tells it to.
type puppet struct {
	t       *testing.T
	setup   *setup.Setup
	conn    *transport.Conn
	stream  *pinned.Stream
	started uint64
}

const puppetIndex = 1

func (r *running) dial(key ed25519.PrivateKey, protocol string, index int) (*pinned.Identity, *transport.Conn, error) {
	identity, err := pinned.New(key)
	testbed.Must(r.t, err)
	endpoint, err := transport.NewEndpoint(testbed.Socket(r.t), transport.Config{Gate: identity.Gate(), Protocol: protocol})
	testbed.Must(r.t, err)
	r.t.Cleanup(func() { _ = endpoint.Close() })
	target := r.Task.Aggregators[index]
	conn, err := endpoint.Dial(r.t.Context(), target.Address, transport.Peer{Key: target.Key[:], Name: target.Name, Aggregator: true})
	return identity, conn, err
}

func (r *running) puppet(index int) *puppet {
	place, err := setup.New(setup.Request{Role: setup.Client, Task: r.Task, Key: r.ClientKeys[puppetIndex], StateDir: "unused", AllowInsecure: true})
	testbed.Must(r.t, err)
	identity, conn, err := r.dial(r.ClientKeys[puppetIndex], "", index)
	testbed.Must(r.t, err)
	secure, err := identity.Conn(conn)
	testbed.Must(r.t, err)
	stream, err := secure.Stream(r.t.Context(), true)
	testbed.Must(r.t, err)
	return &puppet{r.t, place, conn, stream, 0}
}

// frames ignores errors: the aggregator may hang up at any point.
func (p *puppet) frames(frames ...[]byte) {
	for _, frame := range frames {
		if frame != nil {
			_ = p.stream.Send(p.t.Context(), frame)
		}
	}
}

func (p *puppet) send(message wire.Message) { p.frames(wire.Encode(message)) }

func (p *puppet) hello() *wire.Hello {
	return &wire.Hello{Task: p.setup.Params.Task, Index: puppetIndex}
}

// join greets the aggregator and returns this client's uploads for the open attempt.
func (p *puppet) join() []*wire.Upload {
	p.send(p.hello())
	p.send(&wire.Resume{Started: p.started})
	for {
		header, err := p.stream.ReceiveFrame(p.t.Context(), wire.MaxHeader)
		testbed.Must(p.t, err)
		message, _, err := wire.Decode(header, wire.ToClient, p.setup.Sizes)
		testbed.Must(p.t, err)
		if notice, ok := message.(*wire.Notice); ok {
			update := make([]uint64, testbed.Parameters)
			for i, value := range testbed.Sum(puppetIndex) {
				update[i] = uint64(value)
			}
			return p.setup.Params.Split(puppetIndex, notice.Attempt, update)
		}
	}
}

// halfUpload sends a header and never its body.
func (p *puppet) halfUpload(upload *wire.Upload) {
	header, _ := wire.Encode(upload)
	p.frames(header)
}

// The puppet talks to aggregator 1, which is its host.
func TestBadInputIsRefusedByNameAndTheRoundGoesOn(t *testing.T) {
	cases := map[string]func(*puppet){
		"poses as another party":     func(p *puppet) { p.send(&wire.Hello{Task: p.setup.Params.Task, Index: 0}) },
		"another party than its key": func(p *puppet) { p.send(&wire.Hello{Task: p.setup.Params.Task, Aggregator: true}) },
		"different task file":        func(p *puppet) { p.send(&wire.Hello{Index: puppetIndex}) },
		"not hello":                  func(p *puppet) { p.send(&wire.Skip{}) },
		"not resume":                 func(p *puppet) { p.send(p.hello()); p.send(&wire.Skip{}) },
		"another protocol version": func(p *puppet) {
			header, _ := wire.Encode(p.hello())
			header[1]++
			p.frames(header)
		},
		"was not signed here": func(p *puppet) {
			p.send(p.hello())
			p.send(&wire.Resume{Receipt: wire.Receipt{Charged: wire.Counts{1}}})
		},
		"share is never sent from a client": func(p *puppet) {
			upload := p.join()[1]
			p.send(&wire.Share{Attempt: upload.Attempt, Body: upload.Body})
		},
		"stale upload":     func(p *puppet) { upload := p.join()[1]; upload.Attempt.Session[0]++; p.send(upload) },
		"repeated upload":  func(p *puppet) { upload := p.join()[1]; p.send(upload); p.send(upload) },
		"vector belongs":   func(p *puppet) { p.send(p.join()[0]) },
		"the task needs":   func(p *puppet) { upload := p.join()[1]; upload.Body = append(upload.Body, 0); p.send(upload) },
		"wrong frame size": func(p *puppet) { upload := p.join()[1]; p.halfUpload(upload); p.frames(upload.Body[1:]) },
		"over the limit":   func(p *puppet) { p.join(); p.frames(make([]byte, 8<<20)) },
		"truncated header": func(p *puppet) { header, _ := wire.Encode(p.join()[1]); p.frames(header[:20]) },
		"incomplete":       func(p *puppet) { p.halfUpload(p.join()[1]); p.stream.Close() },
		"unknown kind":     func(p *puppet) { p.join(); p.frames([]byte{200}) },
		"unexpected hello": func(p *puppet) { p.join(); p.send(p.hello()) },
	}
	if !testing.Short() {
		cases["stalled: no progress in "+network.DefaultPatience.String()] = func(p *puppet) { p.halfUpload(p.join()[1]) }
	}
	r := prepare(t, 2, 3, 1, testbed.WithProtocol(1, time.Hour)) // client 2 keeps the attempt open
	r.startAggregators()
	r.clients[0] = r.Client(0, testbed.NewSource(0))
	for reason, misbehave := range cases {
		refusals := func() int { return r.Log.Count("at=aggregator-1", "msg=refused", "peer=client-1", reason) }
		before := refusals()
		misbehave(r.puppet(1))
		testbed.Eventually(t, "the refusal: "+reason, func() bool { return refusals() > before })
	}

	_, _, err := r.dial(testbed.NewKey(t), "", 1)
	r.Log.Await(t, "msg=refused", "peer=127.0.0.1:", "key is not in the task file")
	_, _, otherErr := r.dial(r.ClientKeys[puppetIndex], "coinfold/0", 1)
	r.Log.Await(t, "msg=refused", "peer=127.0.0.1:", "another protocol version")
	if !errors.Is(err, transport.ErrUnknownKey) || !errors.Is(otherErr, transport.ErrVersion) {
		t.Errorf("the diallers were told %v and %v", err, otherErr)
	}

	// Aggregator 1 holds the first of the repeated uploads, and aggregator 0 now gets another.
	r.clients[1] = r.Client(1, testbed.NewSource(1))
	r.Log.Await(t, "at=client-1", "ready;") // before client 2 closes the attempt at aggregator 1
	r.clients[2] = r.Client(2, testbed.NewSource(2))
	r.finish()
	r.wantCohorts([]int{0, 2})
}

func TestInvariant5AllSumTheSameUploads(t *testing.T) {
	whole := func(puppets []*puppet, uploads []*wire.Upload) {
		puppets[0].send(uploads[0])
		puppets[1].send(uploads[1])
	}
	for name, c := range map[string]struct {
		upload func([]*puppet, []*wire.Upload)
		cohort []int
	}{
		"reaches all":    {whole, []int{0, 1}},
		"reaches one":    {func(p []*puppet, u []*wire.Upload) { p[1].send(u[1]) }, nil},
		"two upload ids": {func(p []*puppet, u []*wire.Upload) { u[0].ID[3]++; whole(p, u) }, nil},
		"dies mid-upload": {func(p []*puppet, u []*wire.Upload) {
			p[0].send(u[0])
			p[1].halfUpload(u[1])
			p[1].conn.Close()
		}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			deadline := 2 * time.Second
			if c.cohort == nil {
				c.cohort = []int{0}
			} else {
				deadline = time.Hour
			}
			r := prepare(t, 2, 2, 1, testbed.WithProtocol(1, deadline))
			r.startAggregators()
			puppets := []*puppet{r.puppet(0), r.puppet(1)}
			puppets[0].join()
			c.upload(puppets, puppets[1].join())
			r.clients[0] = r.Client(0, testbed.NewSource(0))
			r.clients[0].Result()
			r.clients[1] = r.Client(1, testbed.NewSource(1)) // to take the final model
			r.finish()
			r.wantCohorts(c.cohort)
		})
	}
}

func TestInvariant7APartyWithAnotherTaskIsTurnedAway(t *testing.T) {
	r := prepare(t, 2, 1, 1)
	other := *r.Task
	other.Training.LearningRate *= 2
	r.startAggregator(0)
	testbed.WantError(t, r.Aggregator(1, func(c *aggregator.Config) { c.Task = &other }).Err(), `aggregator "aggregator-0" holds a different task file`)
	testbed.WantError(t, r.Client(0, testbed.NewSource(0), func(c *client.Config) { c.Task = &other }).Err(), "holds a different task file")

	unlisted, key := *r.Task, testbed.NewKey(t)
	unlisted.Clients = []training.Client{{Name: "stranger", Key: testbed.Public(key), Records: 1}}
	err := r.Client(0, testbed.NewSource(0), func(c *client.Config) { c.Task, c.Key = &unlisted, key }).Err()
	testbed.WantError(t, err, "key is not in the task file")

	// Nothing was done under the wrong task, so the same folders serve the right one.
	r.startAggregator(1)
	r.startClients()
	r.finish()
	r.Log.Await(t, "at=aggregator-0", "msg=refused", "peer=aggregator-1", "different task file")
}

func TestOneSenderCannotFloodTheLog(t *testing.T) {
	const floods = 300
	r := prepare(t, 2, 2, 1)
	r.startAggregators()
	p := r.puppet(0)
	stale := p.join()[0]
	stale.Attempt.Session[0]++
	for range floods {
		p.send(stale)
	}
	testbed.Eventually(t, fmt.Sprint(floods, " refusals"), func() bool { return r.monitors[0].Status().Refusals == floods })
	if lines := r.Log.Count("msg=refused"); lines > floods/10 {
		t.Errorf("%d refusals took %d lines", floods, lines)
	}
}
