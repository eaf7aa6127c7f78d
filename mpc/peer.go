package mpc

// The goroutine that calls a Party's method does all computing and receiving. Each outgoing message gets a
// goroutine that waits for its predecessor and then sends, so that two parties who both write before
// reading cannot deadlock. Party.run waits for all of them. The queue stays short because a party
// cannot get more than one layer ahead of a peer.

import (
	"context"
	"fmt"
	"math/bits"
	"slices"
	"sync"

	"github.com/coinfold/coinfold/mpc/ot"
)

// otSender and otReceiver are all that the engine asks of its correlated randomness. The receiver makes a
// message, and the peer's sender consumes it.
type otSender interface {
	Extend(message, pads0, pads1 []byte, width int)
	ExtendWords(message []byte, pads0, pads1 []uint64)
}

type otReceiver interface {
	MessageSize(count int) int
	Extend(message, choices, pads []byte, width int)
	ExtendWords(message, choices []byte, pads []uint64)
}

// peer is one party's state towards another.
type peer struct {
	id       int
	link     Link
	sender   otSender
	receiver otReceiver

	abort     context.CancelCauseFunc // ends the running operation
	lastSent  chan struct{}           // closed when the newest queued message has left
	bytesSent int64
	choices   [2][]byte // OT choice bits of this layer and the next
}

// post queues a buffer for sending and takes ownership of it.
func (p *peer) post(ctx context.Context, message *buffer) {
	previous, sent, abort := p.lastSent, make(chan struct{}), p.abort
	p.lastSent = sent
	p.bytesSent += int64(len(message.bytes))
	go func() {
		defer close(sent)
		defer message.release()
		if previous != nil {
			<-previous
		}
		for part := range slices.Chunk(message.bytes, MaxMessage) {
			if ctx.Err() != nil {
				return
			}
			if err := p.link.Send(ctx, part); err != nil {
				abort(fmt.Errorf("sending to party %d: %w", p.id, err))
			}
		}
	}()
}

func (p *peer) flush() {
	if p.lastSent != nil {
		<-p.lastSent
	}
}

// Send queues a copy of message.
func (p *peer) Send(ctx context.Context, message []byte) error {
	queued := newBuffer(len(message))
	copy(queued.bytes, message)
	p.post(ctx, queued)
	return nil
}

// Receive fills message with what the peer posted next.
func (p *peer) Receive(ctx context.Context, message []byte) error {
	for part := range slices.Chunk(message, MaxMessage) {
		if err := p.link.Receive(ctx, part); err != nil {
			return fmt.Errorf("receiving from party %d: %w", p.id, err)
		}
	}
	return nil
}

// read passes the next message to use, which must not keep it.
func (p *peer) read(ctx context.Context, size int, use func(message []byte)) error {
	message := newBuffer(size)
	defer message.release()
	if err := p.Receive(ctx, message.bytes); err != nil {
		return err
	}
	use(message.bytes)
	return nil
}

func (p *peer) setUpOT(ctx context.Context, k int) error {
	sender, receiver, err := ot.Setup(ctx, p, k)
	if err != nil {
		return fmt.Errorf("base OT with party %d: %w", p.id, err)
	}
	p.sender, p.receiver = sender, receiver
	return nil
}

// buffer is pooled memory with arbitrary contents.
type buffer struct{ bytes []byte }

// bufferPools[n] holds buffers of capacity 2^n.
var bufferPools [bits.UintSize]sync.Pool

func newBuffer(size int) *buffer {
	class := bits.Len(uint(max(size, 64) - 1))
	b, ok := bufferPools[class].Get().(*buffer)
	if !ok {
		b = &buffer{make([]byte, 1<<class)}
	}
	b.bytes = b.bytes[:size]
	return b
}

func (b *buffer) release() { bufferPools[bits.Len(uint(cap(b.bytes)-1))].Put(b) }
