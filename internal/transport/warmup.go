package transport

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/quic-go/quic-go"
)

// Aggregators on a long path open QUIC's congestion window with filler before they
// use the connection. The window doubles each round trip only until a round trip
// is an eighth longer than the shortest, and from then on grows by one packet.
// Drawing noise keeps the CPU busy enough to cause such a delay at once, which
// would leave a 100 ms path at a few megabytes a second for the whole run.
//
// The listener decides, by putting filler in its welcome. The dialler then
// answers with a one-way stream of its own.
const (
	longPath = 30 * time.Millisecond

	// warmUpBytes is 1 Gbit/s for 100 ms, shared among an endpoint's aggregators.
	warmUpBytes = 12 << 20
	// A slower path has shown what it carries by the first of these limits.
	warmUpRoundTrips = 12
	longestWarmUp    = 3 * time.Second
)

// welcome tells the dialler that its key passed.
func (e *Endpoint) welcome(conn *quic.Conn, peer Peer) error {
	if e.skipWarmUp || !peer.Aggregator || conn.ConnectionStats().MinRTT < longPath {
		return signal(conn)
	}
	ctx, cancel := e.greetingContext(e.life, conn)
	defer cancel()
	if err := e.sendFiller(conn); err != nil {
		return err
	}
	answer, err := conn.AcceptUniStream(ctx)
	if err == nil {
		_, err = io.Copy(io.Discard, answer)
	}
	return err
}

// awaitWelcome is the dialler's side of welcome.
func (e *Endpoint) awaitWelcome(ctx context.Context, conn *quic.Conn) error {
	ctx, cancel := e.greetingContext(ctx, conn)
	defer cancel()
	welcome, err := conn.AcceptUniStream(ctx)
	if err != nil {
		return err
	}
	if n, err := welcome.Read(make([]byte, 1)); n == 0 {
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}
	if err := e.sendFiller(conn); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, welcome)
	return err
}

// greetingContext closes conn if ctx ends, or the peer stalls, before done is called.
func (e *Endpoint) greetingContext(ctx context.Context, conn *quic.Conn) (_ context.Context, done func()) {
	ctx, cancel := context.WithTimeout(ctx, e.idleTimeout+handshakeTimeout)
	stop := context.AfterFunc(ctx, func() { _ = conn.CloseWithError(codeDone, "") })
	return ctx, func() {
		stop()
		cancel()
	}
}

// sendFiller does not wait for the peer to read: a wide window holds all of it.
func (e *Endpoint) sendFiller(conn *quic.Conn) error {
	stream, err := conn.OpenUniStream()
	if err != nil {
		return err
	}
	filler := make([]byte, 32<<10)
	end := time.Now().Add(min(longestWarmUp, warmUpRoundTrips*conn.ConnectionStats().MinRTT))
	for range e.fillerSize() / len(filler) {
		if _, err := stream.Write(filler); err != nil {
			return err
		}
		if time.Now().After(end) {
			break
		}
	}
	return stream.Close()
}

func (e *Endpoint) fillerSize() int {
	others := 0
	for _, peer := range e.peers {
		if peer.Aggregator && !peer.Key.Equal(e.key) {
			others++
		}
	}
	if others == 0 {
		return 0
	}
	return warmUpBytes / others
}
