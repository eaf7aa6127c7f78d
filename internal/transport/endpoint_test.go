package transport

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const loopback = "127.0.0.1:0"

var (
	serverKey, server     = party(1, "aggregator 0")
	clinicKey, clinic     = party(2, `client "clinic"`)
	strangerKey, stranger = party(3, "stranger")
)

func party(seed byte, name string) (ed25519.PrivateKey, Peer) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	return key, Peer{Key: key.Public().(ed25519.PublicKey), Name: name, Aggregator: seed == 1}
}

// settings are a Config with a key in place of the gate.
type settings struct {
	Key         ed25519.PrivateKey
	Peers       []Peer
	Greeting    []byte
	OnRefuse    func(net.Addr, error)
	IdleTimeout time.Duration
	Protocol    string
	Resolver    Resolver
	Proxy       func(string) (*url.URL, error)
}

// A site is an endpoint with its identity.
type site struct {
	*Endpoint
	identity *pinned.Identity
}

// An end is a stream with its connection.
type end struct {
	*pinned.Stream
	conn   *Conn
	secure *pinned.Conn
}

func identityOf(t testing.TB, key ed25519.PrivateKey, peers ...Peer) *pinned.Identity {
	var callers []ed25519.PublicKey
	for _, peer := range peers {
		callers = append(callers, peer.Key)
	}
	identity, err := pinned.New(key, callers...)
	must(t, err)
	return identity
}

// listen keeps clear of this machine's resolver and proxy.
func listen(t testing.TB, address string, config settings) *site {
	t.Helper()
	if config.Resolver == nil {
		config.Resolver = names{}
	}
	if config.Proxy == nil {
		config.Proxy = func(string) (*url.URL, error) { return nil, nil }
	}
	identity := identityOf(t, config.Key, config.Peers...)
	endpoint, err := Listen(address, Config{Gate: identity.Gate(), Peers: config.Peers, Greeting: config.Greeting, OnRefuse: config.OnRefuse,
		IdleTimeout: config.IdleTimeout, Protocol: config.Protocol, Resolver: config.Resolver, Proxy: config.Proxy})
	must(t, err)
	t.Cleanup(func() { must(t, endpoint.Close()) })
	return &site{endpoint, identity}
}

type names map[string][]string

func (n names) LookupNetIP(_ context.Context, _, host string) (found []netip.Addr, _ error) {
	for _, text := range n[host] {
		found = append(found, netip.MustParseAddr(text))
	}
	if found == nil {
		return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	}
	return found, nil
}

func dialler(t testing.TB, kind Kind, config settings) *site {
	endpoint := listen(t, loopback, config)
	endpoint.pace = pace{only: kind}
	return endpoint
}

func overBoth(t *testing.T, test func(*testing.T, Kind)) {
	t.Parallel()
	for _, kind := range []Kind{QUIC, TCP} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

// join returns the two ends of one stream.
func join(t testing.TB, from, listener *site, address string) (dialling, listening *end) {
	t.Helper()
	dialled, err := from.Dial(t.Context(), address, server)
	must(t, err)
	accepted, err := listener.Accept(t.Context())
	must(t, err)
	return from.first(t, dialled, true), listener.first(t, accepted, false)
}

func (s *site) first(t testing.TB, conn *Conn, opening bool) *end {
	t.Helper()
	secure, err := s.identity.Conn(conn)
	must(t, err)
	return (&end{conn: conn, secure: secure}).another(t, opening)
}

func (e *end) another(t testing.TB, opening bool) *end {
	t.Helper()
	stream, err := e.secure.Stream(t.Context(), opening)
	must(t, err)
	return &end{stream, e.conn, e.secure}
}

// heldUp starts a call, and sees that it has not returned after many round trips on another stream.
func heldUp(t *testing.T, here, there *end, call func() error) <-chan error {
	t.Helper()
	returned := make(chan error, 1)
	go func() { returned <- call() }()
	for range 200 {
		must(t, errors.Join(here.Send(t.Context(), nil), there.Receive(t.Context(), nil), there.Send(t.Context(), nil), here.Receive(t.Context(), nil)))
	}
	if len(returned) > 0 {
		t.Fatalf("the call returned %v", <-returned)
	}
	return returned
}

// connected joins the clinic to the server.
func connected(t *testing.T, kind Kind, idle time.Duration) (atClinic, atServer *end, listener *site) {
	t.Helper()
	listener = listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, IdleTimeout: idle})
	atClinic, atServer = join(t, dialler(t, kind, settings{Key: clinicKey, IdleTimeout: idle}), listener, listener.Addr().String())
	wantKind(t, atServer, kind)
	return atClinic, atServer, listener
}

func wantKind(t *testing.T, stream *end, kind Kind) {
	t.Helper()
	if got := stream.conn.Kind(); got != kind {
		t.Fatalf("connected over %s, want %s", got, kind)
	}
}

// wantNoCaller sees that all the listener's connections but those kept end without being accepted.
func wantNoCaller(t *testing.T, listener *site, kept ...carrier) {
	t.Helper()
	listener.mutex.Lock()
	open := slices.Collect(maps.Keys(listener.open))
	listener.mutex.Unlock()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer cancel()
		for _, c := range open {
			if !slices.Contains(kept, c) {
				<-c.life().Done()
			}
		}
	}()
	_, err := listener.Accept(ctx)
	wantError(t, err, context.Canceled)
}

func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not mention %q", err, word)
		}
	}
}

func TestManyMoreDiallersThanTheAcceptQueueHolds(t *testing.T) {
	const diallers = 50
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	var group errgroup.Group
	for range diallers {
		endpoint := dialler(t, QUIC, settings{Key: clinicKey})
		group.Go(func() error {
			_, err := endpoint.Dial(t.Context(), listener.Addr().String(), server)
			return err
		})
	}
	must(t, group.Wait())
	for range diallers {
		conn, err := listener.Accept(t.Context())
		must(t, err)
		if conn.Peer().Name != clinic.Name {
			t.Fatalf("accepted %s", conn.Peer().Name)
		}
	}
}

func TestAClientCannotFillTheServersMemory(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		atClinic, atServer, _ := connected(t, kind, 0)
		out, in, flood := atClinic.another(t, true), atServer.another(t, false), make([]byte, narrowStreamWindow)
		sent := heldUp(t, atClinic, atServer, func() error { return out.Send(t.Context(), flood) })
		must(t, in.Receive(t.Context(), make([]byte, len(flood))))
		must(t, <-sent)
	})
}

func TestABusyPeerOutlastsTheIdleTimeout(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		const idle = 2 * time.Second
		atClinic, atServer, _ := connected(t, kind, idle)
		ctx, cancel := context.WithTimeout(t.Context(), 3*idle/2)
		defer cancel()
		_, err := atServer.ReceiveFrame(ctx, 10)
		wantError(t, err, context.DeadlineExceeded)

		must(t, atClinic.Send(t.Context(), []byte("late")))
		if frame, err := atServer.ReceiveFrame(t.Context(), 10); string(frame) != "late" {
			t.Fatalf("got %q, %v", frame, err)
		}
	})
}

func TestShutdownLosesNothing(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		atClinic, atServer, _ := connected(t, kind, 0)
		sent := bytes.Repeat([]byte("0123456789"), 100_000)
		go func() {
			_ = atClinic.Send(t.Context(), sent)
			atClinic.conn.Shutdown(t.Context())
		}()
		got, err := atServer.ReceiveFrame(t.Context(), len(sent))
		if !bytes.Equal(got, sent) {
			t.Fatalf("got %d of %d bytes: %v", len(got), len(sent), err)
		}
		must(t, atServer.conn.Err())
		atServer.conn.Shutdown(t.Context())
		<-atClinic.conn.Done()
		wantError(t, atClinic.conn.Err(), ErrClosed)
	})
}

func TestARefusalCarriesItsCodeAndReason(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		for _, want := range []RefusedError{{0, ""}, {1, "another task"}, {255, strings.Repeat("x", longestReason)}} {
			atClinic, atServer, _ := connected(t, kind, 0)
			atServer.conn.Refuse(want.Code, want.Reason)
			err := atClinic.Receive(t.Context(), nil)
			if refused, ok := errors.AsType[*RefusedError](err); !ok || *refused != want {
				t.Fatalf("got %v, want %+v", err, want)
			}
		}
	})
}

func TestARestartedServerResetsItsOldConnections(t *testing.T) {
	atClinic, _, crashed := connected(t, QUIC, 0)
	must(t, errors.Join(crashed.socket.Close(), crashed.tcp.Close()))
	listen(t, crashed.Addr().String(), settings{Key: serverKey, Peers: []Peer{clinic}})
	_ = atClinic.Send(t.Context(), make([]byte, 1000))
	wantError(t, atClinic.Receive(t.Context(), nil), nil, "restarted")
}

func TestAClosedStreamDeliversWhatWasSentAndGivesItsPlaceBack(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		atClinic, atServer, _ := connected(t, kind, 0)
		for i := range byte(3 * narrowStreams) {
			out := atClinic.another(t, true)
			must(t, out.Send(t.Context(), []byte{i}))
			out.Close()
			in := atServer.another(t, false)
			if frame, err := in.ReceiveFrame(t.Context(), 1); !bytes.Equal(frame, []byte{i}) {
				t.Fatalf("stream %d: got %v, %v", i, frame, err)
			}
			_, err := in.ReceiveFrame(t.Context(), 1)
			wantError(t, err, io.EOF)
			in.Close()
		}
		var out, in *end
		for range narrowStreams - 1 {
			out, in = atClinic.another(t, true), atServer.another(t, false)
		}
		opened := heldUp(t, atClinic, atServer, func() error {
			_, err := atClinic.secure.Stream(t.Context(), true)
			return err
		})
		out.Close()
		_, err := in.ReceiveFrame(t.Context(), 1)
		wantError(t, err, io.EOF)
		in.Close()
		must(t, <-opened)
	})
}

func TestClosingWakesEveryWaitingCall(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		atClinic, atServer, listener := connected(t, kind, 0)
		failures := make(chan error)
		go func() { failures <- atServer.Receive(t.Context(), nil) }()
		go func() { failures <- atServer.Send(t.Context(), make([]byte, 2*narrowConnWindow)) }()
		for _, at := range []*end{atClinic, atServer} {
			go func() {
				_, err := at.secure.Stream(t.Context(), false)
				failures <- err
			}()
		}
		must(t, listener.Close())
		for range 4 {
			wantError(t, <-failures, ErrClosed)
		}
	})
}

func aggregators(t testing.TB, kind Kind, listening, dialling string) (first, second *end) {
	key, peer := party(4, "aggregator 1")
	peer.Aggregator = true
	listener := listen(t, listening, settings{Key: serverKey, Peers: []Peer{peer}})
	from := listen(t, dialling, settings{Key: key, Peers: []Peer{server}})
	from.pace = pace{only: kind}
	return join(t, from, listener, listener.Addr().String())
}

func TestAnUnreadStreamBetweenAggregatorsHoldsUpNoOther(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		first, second := aggregators(t, kind, loopback, loopback)
		out, in := first.another(t, true), second.another(t, false)
		large := bytes.Repeat([]byte("0123456"), narrowConnWindow/4)
		must(t, first.Send(t.Context(), large))
		must(t, second.Send(t.Context(), large))
		must(t, out.Send(t.Context(), []byte{1}))
		must(t, in.Receive(t.Context(), make([]byte, 1)))
		for _, at := range []*end{first, second} {
			if got, err := at.ReceiveFrame(t.Context(), len(large)); !bytes.Equal(got, large) {
				t.Fatalf("got %d bytes, %v", len(got), err)
			}
		}
	})
}
