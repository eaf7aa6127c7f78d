package transport

import (
	"cmp"
	"context"
	"io"
	"net"
	"time"
)

// Aggregators on a long path open QUIC's congestion window with filler before they
// use the connection. The window doubles each round trip only until a round trip
// is an eighth longer than the shortest, and from then on grows by one packet.
// Drawing noise keeps the CPU busy enough to cause such a delay at once, which
// would leave a 100 ms path at a few megabytes a second for the whole run.
//
// The listener decides, in its welcome. The dialler then puts filler in its
// answer, and the listener sends a one-way stream of its own.
const (
	longPath = 30 * time.Millisecond

	// warmUpBytes is 1 Gbit/s for 100 ms, shared among an endpoint's aggregators.
	warmUpBytes = 12 << 20
	// A slower path has shown what it carries by the first of these limits.
	warmUpRoundTrips = 12
	longestWarmUp    = 3 * time.Second
)

// The first byte of a welcome.
const (
	coldStart byte = iota
	warmStart
)

func (c *quicConn) welcome(ctx context.Context, greeting []byte) error {
	start := coldStart
	if !c.endpoint.skipWarmUp && c.peer.Aggregator && c.conn.ConnectionStats().MinRTT >= longPath {
		start = warmStart
	}
	if err := c.signal(append([]byte{start}, greeting...)); err != nil {
		return err
	}
	answer, err := c.conn.AcceptUniStream(ctx)
	if err != nil {
		return err
	}
	c.startThrottle()
	if start == warmStart {
		if err := c.sendFiller(); err != nil {
			return err
		}
	}
	_, err = io.Copy(io.Discard, answer)
	return err
}

func (c *quicConn) awaitWelcome(ctx context.Context) ([]byte, error) {
	stream, err := c.conn.AcceptUniStream(ctx)
	if err != nil {
		return nil, err
	}
	welcome, err := io.ReadAll(io.LimitReader(stream, 1+longestGreeting))
	if err != nil || len(welcome) == 0 {
		return nil, cmp.Or(err, io.ErrUnexpectedEOF)
	}
	c.warmUp = welcome[0] == warmStart
	return welcome[1:], nil
}

func (c *quicConn) choose(ctx context.Context) error {
	c.startThrottle()
	if !c.warmUp {
		return c.signal(nil)
	}
	if err := c.sendFiller(); err != nil {
		return err
	}
	filler, err := c.conn.AcceptUniStream(ctx)
	if err == nil {
		_, err = io.Copy(io.Discard, filler)
	}
	return err
}

func (c *quicConn) startThrottle() {
	if from, ok := c.remoteAddr().(*net.UDPAddr); ok && c.endpoint.wide(c.peer) {
		context.AfterFunc(c.life(), c.throttle.watch(from, c.packetsReceived))
	}
}

// sendFiller does not wait for the peer to read: a wide window holds all of it.
func (c *quicConn) sendFiller() error {
	stream, err := c.conn.OpenUniStream()
	if err != nil {
		return err
	}
	filler := make([]byte, 32<<10)
	end := time.Now().Add(min(longestWarmUp, warmUpRoundTrips*c.conn.ConnectionStats().MinRTT))
	for range c.endpoint.fillerSize() / len(filler) {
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
		if peer.Aggregator && !peer.Key.Equal(e.gate.Key) {
			others++
		}
	}
	if others == 0 {
		return 0
	}
	return warmUpBytes / others
}
