package link_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
)

const bodySize = 3*link.Piece + 1

var (
	first  = round.Party{Aggregator: true}
	second = round.Party{Aggregator: true, Index: 1}
	clinic = round.Party{}
	task   = wire.Hash{1, 2, 3}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, kind, words)
	}
}

func numberOf(party round.Party) int {
	if party.Aggregator {
		return 1 + party.Index
	}
	return 3 + party.Index
}

func keyOf(party round.Party) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(numberOf(party))}, ed25519.SeedSize))
}

func peerOf(party round.Party) transport.Peer {
	return transport.Peer{Key: keyOf(party).Public().(ed25519.PublicKey), Name: fmt.Sprint("party ", numberOf(party)), Aggregator: party.Aggregator}
}

// A site is a party on a network in memory, so that tests run on synctest's clock.
type site struct {
	*link.Local
	*network.Network
}

func join(t *testing.T, router simnet.Router, party round.Party, changes ...func(*link.Config, *network.Place)) site {
	config := link.Config{
		Key: keyOf(party), Hello: wire.Hello{Task: task, Aggregator: party.Aggregator, Index: party.Index},
		Sizes:       wire.Sizes{Stages: make([]wire.StageSizes, 1), Checkpoint: bodySize, FinalModel: bodySize},
		Aggregators: []ed25519.PublicKey{peerOf(first).Key, peerOf(second).Key}, Clients: []ed25519.PublicKey{peerOf(clinic).Key},
	}
	place := network.Place{
		Addresses: []string{"127.0.0.1:1", "127.0.0.1:2"}, Clients: 1,
		Peer: peerOf, Describe: func(party round.Party) string { return peerOf(party).Name },
	}
	for _, change := range changes {
		change(&config, &place)
	}
	local, err := link.New(config)
	must(t, err)
	place.Gate, place.Hello = local.Gate(), config.Hello
	joined, err := network.Open(place, network.Options{Socket: simnet.NewSimConn(&net.UDPAddr{IP: net.IP{127, 0, 0, 1}, Port: numberOf(party)}, router)})
	must(t, err)
	t.Cleanup(func() { _ = joined.Endpoint.Close() })
	return site{local, joined}
}

// An outcome is one end's link, or why it has none.
type outcome struct {
	*link.Link
	err error
}

// connect dials an aggregator, and has the link take it for another if so told.
func connect(t *testing.T, from, to site, dial, takeFor int) (accepted, dialled outcome) {
	done := make(chan struct{})
	waiting, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	go func() {
		defer close(done)
		line, err := to.Accept(waiting)
		if accepted.err = err; err == nil {
			accepted.Link, _, accepted.err = to.Accepted(t.Context(), line)
		}
	}()
	line, err := from.Dial(t.Context(), dial)
	must(t, err)
	if dialled.Link, dialled.err = from.Dialled(t.Context(), line, takeFor); dialled.err == nil {
		_ = dialled.Write(t.Context(), &wire.Resume{}) // the other end may have refused already
	} else {
		giveUp()
	}
	<-done
	return accepted, dialled
}

// linked runs a test on a link from a party to the first aggregator.
func linked(t *testing.T, from round.Party, test func(t *testing.T, accepted, dialled *link.Link)) {
	synctest.Test(t, func(t *testing.T) {
		router := new(simnet.PerfectRouter)
		accepted, dialled := connect(t, join(t, router, from), join(t, router, first), 0, 0)
		must(t, errors.Join(accepted.err, dialled.err))
		if accepted.Party != from || dialled.Party != first {
			t.Fatalf("the ends see %v and %v", accepted.Party, dialled.Party)
		}
		test(t, accepted.Link, dialled.Link)
	})
}

func background(t *testing.T, serve func(context.Context) error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = serve(t.Context())
	}()
	t.Cleanup(func() { <-done })
}

func serve(t *testing.T, l *link.Link) <-chan wire.Message {
	received := make(chan wire.Message, 1)
	background(t, func(ctx context.Context) error {
		defer close(received)
		return l.Serve(ctx, func(m wire.Message) { received <- m })
	})
	return received
}

func TestAQuietLinkStaysUpAndThenCarriesLargeBodiesBothWays(t *testing.T) {
	linked(t, second, func(t *testing.T, a, b *link.Link) {
		atA, atB := serve(t, a), serve(t, b)
		time.Sleep(10 * network.DefaultPatience)
		body := bytes.Repeat([]byte("0123456"), bodySize)[:bodySize]
		a.Send(&wire.Checkpoint{Body: body})
		b.Send(&wire.Checkpoint{Body: body})
		for _, message := range []wire.Message{<-atA, <-atB} {
			if got, ok := message.(*wire.Checkpoint); !ok || !bytes.Equal(got.Body, body) {
				t.Errorf("got %T", message)
			}
		}
	})
}

func TestAClientsQuietLinkStaysUpAndThenCarriesModelsInOrder(t *testing.T) {
	linked(t, clinic, func(t *testing.T, aggregator, client *link.Link) {
		serve(t, aggregator)
		received := serve(t, client)
		time.Sleep(10 * network.DefaultPatience)
		body := bytes.Repeat([]byte("0123456"), bodySize)[:bodySize]
		for sequence := range uint64(4) {
			aggregator.Send(&wire.Notice{Sequence: sequence, Finished: true, Body: body})
		}
		for sequence := range uint64(4) {
			message := <-received
			if got, ok := message.(*wire.Notice); !ok || got.Sequence != sequence || !bytes.Equal(got.Body, body) {
				t.Fatalf("message %d is a %T, or the wrong one", sequence, message)
			}
		}
		time.Sleep(time.Second) // for the last turn to be given back
	})
}

func TestASilentPeerIsRefusedAndToldWhy(t *testing.T) {
	linked(t, second, func(t *testing.T, a, silent *link.Link) {
		wantError(t, a.Serve(t.Context(), func(wire.Message) {}), link.ErrRefused, "stalled")
		<-silent.Conn.Done()
		wantError(t, silent.Conn.Err(), nil, "stalled")
	})
}

func TestMessagesCannotPileUpWithoutBound(t *testing.T) {
	linked(t, second, func(t *testing.T, a, _ *link.Link) {
		for range 1000 {
			a.Send(&wire.Done{})
		}
		wantError(t, a.Serve(t.Context(), func(wire.Message) {}), link.ErrRefused, "does not read")
	})
}

func TestInvariant4ALaneOfAnEarlierSessionIsNeverHandedOut(t *testing.T) {
	linked(t, second, func(t *testing.T, a, b *link.Link) {
		accepting, opening := link.AcceptedLanes(a, 2), link.OpenedLanes(b)
		background(t, accepting.Serve)
		open := func(session byte, lane int) {
			stream, err := opening.Stream(t.Context(), wire.Session{session}, lane)
			must(t, err)
			_ = stream.Send(t.Context(), []byte{session, byte(lane)}) // a stale one may be closed already
		}
		for lane := range 2 {
			open(0, lane)
			open(1, lane)
			go func() {
				time.Sleep(time.Second) // the stale one is on offer meanwhile
				open(2, lane)
			}()
			stream, err := accepting.Stream(t.Context(), wire.Session{2}, lane)
			must(t, err)
			var got [2]byte
			if must(t, stream.Receive(t.Context(), got[:])); got != [2]byte{2, byte(lane)} {
				t.Errorf("lane %d is that of %v", lane, got)
			}
		}
		_, _ = opening.Stream(t.Context(), wire.Session{3}, 2)
		<-b.Conn.Done()
		wantError(t, b.Conn.Err(), nil, "not a noise lane")
	})
}
