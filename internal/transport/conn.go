package transport

import (
	"context"
	"fmt"
	"net"
	"strings"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// A carrier is a QUIC or TCP connection whose handshake is done.
type carrier interface {
	kind() Kind
	remoteAddr() net.Addr
	bytesSent() int64
	// life ends with the connection, and its cause is the reason.
	life() context.Context

	// The listener calls welcome, which returns once the dialler has called choose.
	welcome(ctx context.Context, greeting []byte) error
	awaitWelcome(ctx context.Context) (greeting []byte, err error)
	choose(ctx context.Context) error

	session() *pinned.Session
	newPipe(ctx context.Context, opening bool, next func() (pinned.Controls, error)) (pipe, error)
	// exchangeGoodbyes returns when the peer has called it too, or cannot.
	exchangeGoodbyes(ctx context.Context)
	close(code closeCode, reason string)
}

// A Conn joins two parties that have checked each other's keys.
// It is safe for concurrent use, and its errors begin with the peer's name.
type Conn struct {
	carrier carrier
	peer    Peer
}

// Peer is the party at the other end.
func (c *Conn) Peer() Peer { return c.peer }

// Kind is what carries the connection.
func (c *Conn) Kind() Kind { return c.carrier.kind() }

// RemoteAddr is where the peer's packets come from.
func (c *Conn) RemoteAddr() net.Addr { return c.carrier.remoteAddr() }

// Done is closed when the connection ends, for whatever reason.
func (c *Conn) Done() <-chan struct{} { return c.carrier.life().Done() }

// Err says why the connection ended, and is nil until then.
func (c *Conn) Err() error {
	if cause := context.Cause(c.carrier.life()); cause != nil {
		return c.failure(context.Background(), cause)
	}
	return nil
}

// Session is the handshake, for [pinned.Identity.Conn].
func (c *Conn) Session() *pinned.Session { return c.carrier.session() }

// Shutdown closes the connection without losing data. It tells the peer that
// this end has read all it needs, and closes once the peer says the same or
// closes, or when ctx ends.
func (c *Conn) Shutdown(ctx context.Context) {
	c.carrier.exchangeGoodbyes(ctx)
	c.Close()
}

// Close ends the connection at once. Data that the peer has not read is lost.
func (c *Conn) Close() { c.carrier.close(codeDone, "") }

// Refuse is Close with a reason, which the peer gets as a [*RefusedError].
func (c *Conn) Refuse(code Code, reason string) {
	c.carrier.close(codeRefused|closeCode(code), strings.ToValidUTF8(reason[:min(len(reason), longestReason)], ""))
}

func (c *Conn) failure(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%s: %w", c.peer.Name, explain(err))
}

// within runs one step of the greeting, and closes c if the step fails or ctx ends first.
func within(ctx context.Context, c carrier, step func() error) error {
	stop := context.AfterFunc(ctx, func() { c.close(codeDone, "") })
	err := step()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		c.close(codeDone, "")
	}
	return err
}
