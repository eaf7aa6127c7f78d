package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// serve handles a listener's connections until the test ends.
func serve(t *testing.T, listener net.Listener, handle func(net.Conn)) {
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			running.Go(func() {
				handle(conn)
				_ = conn.Close()
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
}

// A firewall drops what a socket sends. It also stands in for a router, by taking
// packets for faraway to loopback.
type firewall struct {
	*net.UDPConn
	shut    atomic.Bool
	largest atomic.Int64 // of the datagrams that were not sent as a run
}

var faraway = net.IPv4(192, 0, 2, 1)

func (f *firewall) WriteTo(payload []byte, to net.Addr) (int, error) {
	n, _, err := f.WriteMsgUDP(payload, nil, to.(*net.UDPAddr))
	return n, err
}

func (f *firewall) WriteMsgUDP(payload, control []byte, to *net.UDPAddr) (int, int, error) {
	if f.shut.Load() {
		return len(payload), len(control), nil
	}
	f.largest.Store(max(f.largest.Load(), int64(len(payload))))
	return f.UDPConn.WriteMsgUDP(payload, control, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: to.Port})
}

// behindFirewall returns the clinic's endpoint.
func behindFirewall(t *testing.T, idle time.Duration) (*site, *firewall) {
	e := listen(t, loopback, settings{Key: clinicKey, IdleTimeout: idle})
	wall := &firewall{UDPConn: e.socket.(*net.UDPConn)}
	e.quic.Conn, e.pace = withOffload(wall, &e.throttle), pace{headStart: 50 * time.Millisecond, grace: 50 * time.Millisecond}
	return e, wall
}

func portOf(e *site) string { return strconv.Itoa(e.Addr().(*net.UDPAddr).Port) }

func needIPv6(t *testing.T) {
	if !isLocal(netip.IPv6Loopback()) {
		t.Skip("this machine has no IPv6")
	}
}

func TestPacketsToAnotherMachineAlwaysFitAnMTUOf1280(t *testing.T) {
	t.Setenv("QUIC_GO_DISABLE_GSO", "true")
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	from, wall := behindFirewall(t, 0)
	from.ownsNetwork = false
	out, in := join(t, from, listener, net.JoinHostPort(faraway.String(), portOf(listener)))
	frame := make([]byte, 5000)
	for range 500 { // enough round trips for a search for larger packets to begin
		must(t, out.Send(t.Context(), frame))
		must(t, in.Receive(t.Context(), frame))
		must(t, errors.Join(in.Send(t.Context(), nil), out.Receive(t.Context(), nil)))
	}
	if largest := wall.largest.Load(); largest < 1200 || largest+40+8 > 1280 {
		t.Errorf("the largest datagram had %d bytes", largest)
	}
}

func TestTCPIsChosenWhenUDPIsBlocked(t *testing.T) {
	t.Parallel()
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	from, wall := behindFirewall(t, 0)
	wall.shut.Store(true)
	out, _ := join(t, from, listener, listener.Addr().String())
	wantKind(t, out, TCP)
	if from.BytesSent() == 0 {
		t.Error("TCP's bytes are not counted")
	}
}

func TestQUICWinsEvenIfTCPGetsThroughFirst(t *testing.T) {
	t.Parallel()
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	from := listen(t, loopback, settings{Key: clinicKey})
	from.pace = pace{lag: time.Hour, grace: time.Hour}
	out, in := join(t, from, listener, listener.Addr().String())
	wantKind(t, out, QUIC)
	wantNoCaller(t, listener, in.conn.carrier) // the loser must not displace the winner
}

func TestUDPBlockedInMidRunIsNoticedBeforeTheIdleTimeout(t *testing.T) {
	t.Parallel()
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, IdleTimeout: time.Minute})
	from, wall := behindFirewall(t, time.Minute)
	from.pace.headStart = time.Hour
	out, _ := join(t, from, listener, listener.Addr().String())
	wall.shut.Store(true)

	// A second watch, that looks a hundred times as often.
	hasty, hastyWall := behindFirewall(t, time.Minute/100)
	hastyWall.shut.Store(true)
	hasty.pace.headStart = time.Hour
	hasty.watch(out.conn.carrier.(*quicConn), listener.Addr().String())
	wantError(t, out.conn.Err(), errAbandoned)
	hasty.idleTimeout = time.Minute
	out, _ = join(t, hasty, listener, listener.Addr().String())
	wantKind(t, out, TCP)
}

func TestTwoShortLivesOfQUICLeadToTCP(t *testing.T) {
	e := listen(t, loopback, settings{Key: clinicKey})
	for i, want := range []pace{preferQUIC, preferTCP, preferQUIC} {
		if e.noteSetback(server, true, QUIC); e.paceFor(server) != want {
			t.Errorf("after %d setbacks the pace is not %+v", i+1, want)
		}
	}
}

func TestEveryAddressOfANameIsTried(t *testing.T) {
	needIPv6(t)
	overBoth(t, func(t *testing.T, kind Kind) {
		for _, bound := range []string{loopback, "[::1]:0"} {
			listener := listen(t, bound, settings{Key: serverKey, Peers: []Peer{clinic}})
			for _, addresses := range [][]string{{"127.0.0.1", "::1"}, {"::1", "127.0.0.1"}} {
				from := dialler(t, kind, settings{Key: clinicKey, Resolver: names{"north.test": addresses}})
				join(t, from, listener, "north.test:"+portOf(listener))
			}
		}
	})
}

func TestTheFamiliesOfANameTakeTurns(t *testing.T) {
	e := listen(t, loopback, settings{Key: clinicKey, Resolver: names{"n": {"fd00::1", "fd00::2", "fd00::3", "::ffff:10.0.0.1", "10.0.0.1", "10.0.0.2"}}})
	remotes, err := e.Resolve(t.Context(), "n:7")
	must(t, err)
	var got []string
	for _, remote := range remotes {
		got = append(got, remote.Addr().String())
	}
	if want := []string{"fd00::1", "10.0.0.1", "fd00::2", "10.0.0.2", "fd00::3"}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestAggregatorsOfDifferentFamiliesMeet(t *testing.T) {
	needIPv6(t)
	overBoth(t, func(t *testing.T, kind Kind) {
		aggregators(t, kind, "[::1]:0", loopback)
		aggregators(t, kind, loopback, "[::1]:0")
	})
}

func TestWhatAnAggregatorBinds(t *testing.T) {
	for address, want := range map[string]string{
		"north.test:7400": ":7400", // whatever it resolves to here
		"192.0.2.1:7400":  ":7400", // a gateway's
		"127.0.0.1:7400":  "127.0.0.1:7400",
		"[::1]:7400":      "[::1]:7400",
		"localhost:7400":  "localhost:7400",
	} {
		if got := BindAddress(address); got != want {
			t.Errorf("%s: binds %s, want %s", address, got, want)
		}
	}
}

func TestATakenPortIsAnErrorForUDPAndAWarningForTCP(t *testing.T) {
	config := settings{Key: serverKey, Peers: []Peer{clinic}}
	first := listen(t, loopback, config)
	_, err := Listen(first.Addr().String(), Config{Gate: first.identity.Gate(), Peers: config.Peers})
	wantError(t, err, nil, "UDP", "stop the program that has the port")
	must(t, first.socket.Close())
	second := listen(t, first.Addr().String(), config)
	wantError(t, errors.New(second.Warnings()[0]), nil, "TCP", "UDP is blocked")
}

func TestDialErrorsGiveTheCauseAndTheRemedy(t *testing.T) {
	t.Parallel()
	gone := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	must(t, gone.tcp.Close())
	for address, words := range map[string][]string{
		"nroth.test:7400":            {`"nroth.test" does not resolve`, "spelling"},
		"north.test":                 {"HOST:PORT"},
		"north.test:" + portOf(gone): {"TCP to 127.0.0.1: connection refused", "start the aggregator"},
	} {
		_, err := dialler(t, TCP, settings{Key: clinicKey, Resolver: names{"north.test": {"127.0.0.1"}}}).Dial(t.Context(), address, server)
		wantError(t, err, nil, append(words, server.Name, address)...)
	}
	remote := netip.MustParseAddrPort("[fd00::1]:7")
	noRoute := &net.OpError{Op: "dial", Err: os.NewSyscallError("connect", errnoNoNetwork)}
	wantError(t, diagnose(remote.String(), nil, []*try{{kind: TCP, remote: remote, err: noRoute}, {kind: QUIC, remote: remote, err: noRoute}}),
		nil, "UDP: no route, TCP: no route; ", "IPv6")
	wantError(t, diagnose(remote.String(), nil, []*try{{kind: QUIC, remote: remote, err: context.DeadlineExceeded}}), nil, "no answer", "firewalls")
}

func TestIdleStrangersAreBoundedAndShutNobodyOut(t *testing.T) {
	t.Parallel()
	const room, crowd = 4, 20
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	listener.strangers.mutex.Lock()
	listener.strangers.room = room
	listener.strangers.mutex.Unlock()
	var idle []net.Conn
	began := time.Now()
	for range crowd {
		conn, err := net.Dial("tcp", listener.Addr().String())
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		idle = append(idle, conn)
	}
	join(t, dialler(t, TCP, settings{Key: clinicKey}), listener, listener.Addr().String())
	for _, conn := range idle[:crowd-room] {
		// Its handshake's timeout would close it too, but not before this deadline.
		must(t, conn.SetReadDeadline(began.Add(handshakeTimeout)))
		_, err := conn.Read(make([]byte, 1))
		wantError(t, err, io.EOF)
	}
}

func TestAFullLobbyEvictsFromTheBusiestSource(t *testing.T) {
	var evicted []int
	room := newLobby(3)
	for i, source := range []string{"clinic", "crowd", "crowd", "crowd", "crowd", "other", "last"} {
		room.enter(source, func() { evicted = append(evicted, i) })
	}
	if want := []int{1, 2, 3, 0}; !slices.Equal(evicted, want) {
		t.Errorf("evicted %v, want %v", evicted, want)
	}
	if a, b := sourceOf(&net.TCPAddr{IP: net.ParseIP("fd00::1")}), sourceOf(&net.TCPAddr{IP: net.ParseIP("fd00::2")}); a != b {
		t.Errorf("%s and %s count apart", a, b)
	}
}

func TestACutTCPConnectionEndsAndNeverHoldsUpASender(t *testing.T) {
	t.Parallel()
	const idle = 2 * time.Second
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, IdleTimeout: idle})
	router, err := net.Listen("tcp", loopback)
	must(t, err)
	var cut atomic.Bool
	serve(t, router, func(conn net.Conn) {
		splice(t, conn, listener.Addr().String(), func() {
			if cut.Load() {
				<-t.Context().Done()
			}
		})
	})
	out, _ := join(t, dialler(t, TCP, settings{Key: clinicKey, IdleTimeout: idle}), listener, router.Addr().String())
	cut.Store(true)
	wantError(t, out.Send(t.Context(), make([]byte, 2*narrowConnWindow)), errSilent)
	<-out.conn.Done()
	wantError(t, out.conn.Err(), errSilent)
}

// splice joins conn to address, and calls before ahead of each write.
func splice(t *testing.T, conn net.Conn, address string, before func()) {
	onward, err := net.Dial("tcp", address)
	if err != nil {
		t.Error(err)
		return
	}
	carry := func(to, from net.Conn) {
		buffer := make([]byte, 32<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			before()
			_, _ = to.Write(buffer[:n])
		}
		before()
		_ = to.Close()
	}
	go carry(conn, onward)
	carry(onward, conn)
}

func TestASmallBufferHasAWarningWithTheRemedy(t *testing.T) {
	wantError(t, errors.New(Buffer{Bytes: 208 << 10, Enough: enoughForAggregator}.Warning()), nil, "208 KiB", "7168 KiB", "sysctl")
	if got, err := TryBuffer(false); err != nil || got.Bytes <= 0 || (got.Warning() == "") != (got.Bytes >= enoughForClient) {
		t.Errorf("got %+v, %v", got, err)
	}
}
