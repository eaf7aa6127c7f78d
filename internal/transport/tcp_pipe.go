package transport

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

var errCancelled = errors.New("the stream was given up")

// A tcpPipe gives a yamux stream the manners of QUIC's: its number is limited,
// either direction can be given up, and it fails as soon as its connection does.
type tcpPipe struct {
	stream pinned.Controls
	conn   *tcpConn
	tokens chan struct{} // it holds one until both ends have closed it
	forget func() bool

	writeInterrupted              atomic.Bool
	readCancelled, writeCancelled atomic.Bool
	closing                       sync.Once
}

// newPipe takes a token first. With one, opening does not wait: yamux allows as
// many unanswered streams as there are tokens, the control stream apart.
func (c *tcpConn) newPipe(ctx context.Context, opening bool, next func() (pinned.Controls, error)) (pipe, error) {
	tokens := c.accepted
	if opening {
		tokens = c.opened
	}
	select {
	case tokens <- struct{}{}:
	case <-c.lifetime.Done():
		return nil, context.Cause(c.lifetime)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	stream, err := next()
	if err != nil {
		<-tokens
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, c.blame(err)
	}
	p := &tcpPipe{stream: stream, conn: c, tokens: tokens}
	p.forget = context.AfterFunc(c.lifetime, func() {
		p.cancelWrite()
		if c.lastNote() != nil { // otherwise what the peer sent before it closed can still be read
			p.cancelRead()
		}
	})
	return p, nil
}

func (p *tcpPipe) begin(sending bool) error {
	if !sending && p.readCancelled.Load() {
		return errCancelled
	}
	if !sending && !p.conn.wide {
		p.stream.Shrink() // between frames, so that idle clients hold no buffers
	}
	return nil
}

func (p *tcpPipe) room() (int, error) {
	if p.conn.socket.awaitRoom(p.mustNotWrite); p.mustNotWrite() {
		return 0, errCancelled
	}
	return tcpPiece, nil
}

func (p *tcpPipe) blame(err error) error {
	if errors.Is(err, pinned.ErrFrameSize) {
		return err
	}
	return p.conn.blame(err)
}

func (p *tcpPipe) mustNotWrite() bool {
	return p.writeInterrupted.Load() || p.writeCancelled.Load() || p.conn.lifetime.Err() != nil
}

func (p *tcpPipe) interrupt(sending, on bool) {
	if sending {
		p.writeInterrupted.Store(on)
		_ = p.stream.SetWriteDeadline(deadline(on))
		p.conn.socket.wake()
	} else if !p.readCancelled.Load() {
		_ = p.stream.SetReadDeadline(deadline(on))
	}
}

func (p *tcpPipe) cancelRead() {
	if !p.readCancelled.Swap(true) {
		_ = p.stream.SetReadDeadline(time.Now())
	}
}

func (p *tcpPipe) cancelWrite() {
	p.writeCancelled.Store(true)
	p.interrupt(true, true)
}

// close discards what the peer still sends. yamux could only stop it with a
// reset, which would also discard what the peer has yet to read.
func (p *tcpPipe) close() {
	p.closing.Do(func() {
		p.forget()
		p.cancelRead()
		p.cancelWrite()
		_ = p.stream.Close()
		go p.drain()
	})
}

// drain ends when the peer closes the stream, or with the connection.
func (p *tcpPipe) drain() {
	// The first call finds the deadline that wakes a transfer in progress, and waits for that to end.
	for errors.Is(p.stream.Discard(), yamux.ErrTimeout) {
		_ = p.stream.SetReadDeadline(time.Time{})
	}
	<-p.tokens
}
