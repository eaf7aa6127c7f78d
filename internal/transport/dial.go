package transport

import (
	"context"
	"fmt"
	"net"
	"time"
)

const (
	// dialTimeout bounds a whole race: the name, every address and both transports.
	dialTimeout = 3 * handshakeTimeout

	// A QUIC connection is in doubt after silentChecks in a row, which is longer
	// than a keep-alive takes.
	checksInIdle = 15
	silentChecks = 6
)

// An offer is a connection that the listener has welcomed and the dialler has yet to choose.
type offer struct {
	carrier
	greeting []byte
}

func (e *Endpoint) awaitOffer(ctx context.Context, c carrier) (*offer, error) {
	e.track(c)
	welcomed := &offer{carrier: c}
	// In TLS 1.3 the dialler finishes first: only the welcome shows that its key passed.
	err := within(ctx, c, func() (err error) {
		welcomed.greeting, err = c.awaitWelcome(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	return welcomed, nil
}

// Dial connects to peer at address and returns once each has accepted the
// other's key. It tries every address of a name, and TCP if QUIC does not get
// through. Its errors give the cause and the remedy. Unless one is [ErrUnknownKey],
// [ErrWrongKey] or [ErrVersion], trying again later may succeed.
func (e *Endpoint) Dial(ctx context.Context, address string, peer Peer) (*Conn, error) {
	if !e.enter() {
		return nil, ErrClosed
	}
	defer e.goroutines.Done()
	best, err := e.race(ctx, address, peer, e.paceFor(peer))
	if err == nil {
		limited, cancel := e.limit(ctx, e.idleTimeout+handshakeTimeout)
		defer cancel()
		err = explain(within(limited, best, func() error { return best.choose(limited) }))
	}
	if err != nil {
		return nil, dialFailure(ctx, address, peer, err)
	}
	if c, ok := best.carrier.(*quicConn); ok && e.ownsNetwork {
		e.goroutines.Go(func() { e.watch(c, address) })
	}
	return &Conn{carrier: best.carrier, peer: peer}, nil
}

// A Route is what [Endpoint.Probe] found.
type Route struct {
	Kind      Kind
	Remote    net.Addr // the proxy's, if there is one
	Proxied   bool
	RoundTrip time.Duration
	Greeting  []byte // the peer's Config.Greeting
}

// Probe is Dial up to the welcome. The peer's Accept never sees it, so it does not
// disturb a connection with the same key. With only set, it tries no other kind.
func (e *Endpoint) Probe(ctx context.Context, address string, peer Peer, only Kind) (Route, error) {
	if !e.enter() {
		return Route{}, ErrClosed
	}
	defer e.goroutines.Done()
	pace := e.pace
	if pace.only = only; only == TCP {
		pace.headStart, pace.grace = 0, 0
	}
	best, err := e.race(ctx, address, peer, pace)
	if err != nil {
		return Route{}, dialFailure(ctx, address, peer, err)
	}
	defer best.close(codeDone, "")
	route := Route{Kind: best.kind(), Remote: best.remoteAddr(), Greeting: best.greeting}
	switch c := best.carrier.(type) {
	case *quicConn:
		route.RoundTrip = c.conn.ConnectionStats().MinRTT
	case *tcpConn:
		route.RoundTrip, route.Proxied = c.roundTrip, c.proxied
	}
	return route, nil
}

func dialFailure(ctx context.Context, address string, peer Peer, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%s at %s: %w", peer.Name, address, err)
}

// A setback is what the last QUIC connection to a peer taught.
type setback struct {
	young  bool // it fell silent soon after its handshake
	useTCP bool
}

func (e *Endpoint) paceFor(peer Peer) pace {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if !e.setbacks[string(peer.Key)].useTCP {
		return e.pace
	}
	delete(e.setbacks, string(peer.Key))
	return preferTCP
}

// watch abandons a connection that has fallen silent while a new one can reach
// the peer. Where none can, it waits: the path may come back before the idle timeout.
func (e *Endpoint) watch(c *quicConn, address string) {
	ctx, cancel := context.WithCancel(c.life())
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()
	born, heard, silent := time.Now(), c.packetsReceived(), 0
	for sleep(ctx, e.idleTimeout/checksInIdle) == nil {
		if now := c.packetsReceived(); now != heard {
			heard, silent = now, 0
			continue
		}
		if silent++; silent < silentChecks {
			continue
		}
		other, err := e.race(ctx, address, c.peer, pace{grace: e.pace.grace})
		if err != nil {
			continue
		}
		other.close(codeDone, "")
		if c.packetsReceived() == heard {
			e.noteSetback(c.peer, time.Since(born) < 2*e.idleTimeout, other.kind())
			c.close(codeAbandoned, "")
		}
	}
}

// noteSetback also turns to TCP after two short lives, since some firewalls let
// a handshake through and then nothing more.
func (e *Endpoint) noteSetback(peer Peer, young bool, working Kind) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.setbacks[string(peer.Key)] = setback{young: young, useTCP: working == TCP || young && e.setbacks[string(peer.Key)].young}
}

// limit returns a context that also ends after timeout, or with the endpoint.
func (e *Endpoint) limit(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	stop := context.AfterFunc(e.life, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err()
}
