// Package link carries the round protocol's messages between two parties that hold the same task.
//
// A link is the first stream of a connection. A message is one frame for its header and then its body in pieces.
// Serve owns a link's two goroutines, one reading and one writing. Send only queues, so a party's main loop
// never waits for a peer. All that concerns time and wording is left to a [Line], which sees no message.
package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// Piece is the longest frame of a body.
const Piece = 64 << 10

// A Line is the connection under a link.
type Line interface {
	pinned.Carrier
	// Limit bounds the time of one frame. end puts its error into words.
	Limit(ctx context.Context, sending bool) (limited context.Context, end func(error) error)
	// Due says when to send a heartbeat.
	Due() <-chan time.Time
	// Turn waits until a body may be sent. It returns nil if a heartbeat is due first.
	Turn(ctx context.Context, bytes int) (end func())
	// Heard follows each message that arrives, and may hold up the next.
	Heard(ctx context.Context, heartbeat bool)
	// End closes the connection, tells the peer of a [Refusal], and puts why into words.
	End(why error) error

	// These are as a transport.Conn's.
	Close()
	Shutdown(context.Context)
	Done() <-chan struct{}
	Err() error
	Transport() string
}

// ErrRefused marks the failure of a link that this end closed over what the peer sent or failed to send.
var ErrRefused = errors.New("refused")

type refusal struct{ error }

func (r refusal) Unwrap() []error { return []error{r.error, ErrRefused} }

// Refusal marks why as an [ErrRefused] and leaves its text alone.
func Refusal(why error) error { return refusal{why} }

// A Link is a connection on which Party has proved its key and shown the same task.
type Link struct {
	Party round.Party
	Conn  Line

	secure   *pinned.Conn
	stream   *pinned.Stream
	route    wire.Route // of incoming messages
	sizes    wire.Sizes
	queue    chan wire.Message
	overflow chan struct{}
}

// Send queues a message. A peer that lets too many pile up loses the link.
func (l *Link) Send(message wire.Message) {
	select {
	case l.queue <- message:
	default:
		select {
		case l.overflow <- struct{}{}:
		default:
		}
	}
}

// Serve carries messages both ways until the link fails or ctx ends, and then
// closes the connection. It reads no further while deliver runs.
func (l *Link) Serve(ctx context.Context, deliver func(wire.Message)) error {
	ctx, stop := context.WithCancelCause(ctx)
	var halves sync.WaitGroup
	halves.Go(func() { stop(l.writeAll(ctx)) })
	halves.Go(func() {
		message, err := l.next(ctx)
		for ; err == nil; message, err = l.next(ctx) {
			deliver(message)
		}
		stop(err)
	})
	select {
	case <-l.overflow:
		stop(refusal{errors.New("stalled: it does not read what it is sent")})
	case <-ctx.Done():
	}
	halves.Wait()
	return l.close(context.Cause(ctx))
}

func (l *Link) close(why error) error { return cmp.Or(l.Conn.End(why), why) }

func (l *Link) writeAll(ctx context.Context) (err error) {
	for err == nil {
		select {
		case message := <-l.queue:
			err = l.writeInTurn(ctx, message)
		case <-l.Conn.Due():
			err = l.write(ctx, l.stream, &wire.Heartbeat{})
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

func (l *Link) writeInTurn(ctx context.Context, message wire.Message) error {
	for _, body := wire.Encode(message); ; {
		if end := l.Conn.Turn(ctx, len(body)); end != nil {
			defer end()
			return l.write(ctx, l.stream, message)
		}
		if err := l.write(ctx, l.stream, &wire.Heartbeat{}); err != nil {
			return err
		}
	}
}

func (l *Link) write(ctx context.Context, stream *pinned.Stream, message wire.Message) error {
	header, body := wire.Encode(message)
	for _, frame := range slices.AppendSeq([][]byte{header}, slices.Chunk(body, Piece)) {
		if err := l.within(ctx, true, func(ctx context.Context) error { return stream.Send(ctx, frame) }); err != nil {
			return err
		}
	}
	return nil
}

// next returns the next message other than a heartbeat.
func (l *Link) next(ctx context.Context) (wire.Message, error) {
	for {
		message, err := l.read(ctx, l.stream)
		if err != nil {
			return nil, err
		}
		_, heartbeat := message.(*wire.Heartbeat)
		if l.Conn.Heard(ctx, heartbeat); !heartbeat {
			return message, nil
		}
	}
}

func (l *Link) read(ctx context.Context, stream *pinned.Stream) (wire.Message, error) {
	var header []byte
	err := l.within(ctx, false, func(ctx context.Context) (err error) {
		header, err = stream.ReceiveFrame(ctx, wire.MaxHeader)
		return err
	})
	if err != nil {
		return nil, err
	}
	message, body, err := wire.Decode(header, l.route, l.sizes)
	if err != nil {
		return nil, refusal{err}
	}
	for piece := range slices.Chunk(body, Piece) {
		if err := l.within(ctx, false, func(ctx context.Context) error { return stream.Receive(ctx, piece) }); err != nil {
			return nil, fmt.Errorf("incomplete %s: %w", wire.Name(message), err)
		}
	}
	return message, nil
}

// within lets the line reword a failure, but not hide it.
func (l *Link) within(ctx context.Context, sending bool, transfer func(context.Context) error) error {
	limited, end := l.Conn.Limit(ctx, sending)
	err := transfer(limited)
	return cmp.Or(end(err), err)
}
