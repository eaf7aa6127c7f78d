package transport

import (
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/quic-go/quic-go"
)

// A Conn joins two parties that have checked each other's keys.
// It is safe for concurrent use, and its errors begin with the peer's name.
type Conn struct {
	quic     *quic.Conn
	peer     Peer
	patience time.Duration // with a frame that has begun
}

// Peer is the party at the other end.
func (c *Conn) Peer() Peer { return c.peer }

// RemoteAddr is where the peer's packets come from.
func (c *Conn) RemoteAddr() net.Addr { return c.quic.RemoteAddr() }

// Done is closed when the connection ends, for whatever reason.
func (c *Conn) Done() <-chan struct{} { return c.quic.Context().Done() }

// Err says why the connection ended, and is nil until then.
func (c *Conn) Err() error {
	if cause := context.Cause(c.quic.Context()); cause != nil {
		return c.failure(context.Background(), cause)
	}
	return nil
}

// OpenStream opens a stream without waiting for the peer, whose AcceptStream
// returns streams in the order in which they were opened. Either end may open
// them: 256 at a time between aggregators and 8 with a client.
func (c *Conn) OpenStream(ctx context.Context) (*Stream, error) {
	opened, err := c.quic.OpenStreamSync(ctx)
	if err != nil {
		return nil, c.failure(ctx, err)
	}
	stream := &Stream{quic: opened, conn: c}
	// QUIC announces a stream only with its first byte, and the peer may be due to speak first.
	return stream, stream.Send(ctx, nil)
}

// AcceptStream returns the next stream that the peer opened.
func (c *Conn) AcceptStream(ctx context.Context) (*Stream, error) {
	accepted, err := c.quic.AcceptStream(ctx)
	if err != nil {
		return nil, c.failure(ctx, err)
	}
	stream := &Stream{quic: accepted, conn: c}
	return stream, stream.Receive(ctx, nil)
}

// Shutdown closes the connection without losing data. It tells the peer that
// this end has read all it needs, and closes once the peer says the same or
// closes, or when ctx ends.
func (c *Conn) Shutdown(ctx context.Context) {
	if signal(c.quic) == nil {
		_, _ = c.quic.AcceptUniStream(ctx) // the goodbye, or a reason to stop waiting for it
	}
	c.Close()
}

// Close ends the connection at once. Data that the peer has not read is lost.
func (c *Conn) Close() { _ = c.quic.CloseWithError(codeDone, "") }

// Refuse is Close with a reason, which the peer gets as a [*RefusedError].
func (c *Conn) Refuse(reason string) {
	const longest = 500 // it must fit one packet
	_ = c.quic.CloseWithError(codeRefused, strings.ToValidUTF8(reason[:min(len(reason), longest)], ""))
}

func (c *Conn) failure(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%s: %w", c.peer.Name, explain(err))
}

// signal sends an empty one-way stream. The listener's first is its welcome;
// any other is a goodbye.
func signal(conn *quic.Conn) error {
	stream, err := conn.OpenUniStream()
	if err != nil {
		return err
	}
	return stream.Close()
}
