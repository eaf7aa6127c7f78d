package ot

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"
)

// pipe is one end of an in-memory Conn. tamper, if set, edits each outgoing message.
type pipe struct {
	in, out chan []byte
	sent    [][]byte
	tamper  func(round int, message []byte)
}

func pipes() [2]*pipe {
	a, b := make(chan []byte, SetupRounds), make(chan []byte, SetupRounds)
	return [2]*pipe{{in: a, out: b}, {in: b, out: a}}
}

func (p *pipe) Send(_ context.Context, message []byte) error {
	message = slices.Clone(message)
	if p.tamper != nil {
		p.tamper(len(p.sent), message)
	}
	p.sent = append(p.sent, message)
	p.out <- message
	return nil
}

func (p *pipe) Receive(ctx context.Context, message []byte) error {
	select {
	case got := <-p.in:
		if len(got) != len(message) {
			return fmt.Errorf("got %d bytes, want %d", len(got), len(message))
		}
		copy(message, got)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// direction is a Sender with its peer's Receiver.
type direction struct {
	sender   *Sender
	receiver *Receiver
}

// connect runs Setup at both ends. Direction i has the Sender of end i.
func connect(ctx context.Context, conns [2]Conn, k [2]int) (directions [2]direction, err error) {
	ends, ctx := errgroup.WithContext(ctx)
	for i, conn := range conns {
		ends.Go(func() (err error) {
			directions[i].sender, directions[1-i].receiver, err = Setup(ctx, conn, k[i])
			return err
		})
	}
	err = ends.Wait()
	return directions, err
}

func fresh(tb testing.TB, k int) [2]direction {
	tb.Helper()
	p := pipes()
	directions, err := connect(tb.Context(), [2]Conn{p[0], p[1]}, [2]int{k, k})
	if err != nil {
		tb.Fatal(err)
	}
	return directions
}

var setups sync.Map

// shared returns a direction that tests reuse, since Setup is their main cost.
func shared(tb testing.TB, k int) direction {
	tb.Helper()
	if _, ok := setups.Load(k); !ok {
		setups.Store(k, fresh(tb, k)[0])
	}
	d, _ := setups.Load(k)
	return d.(direction)
}

// batch holds both ends' buffers for one call.
type batch struct {
	count, width                           int
	message, choices, chosen, pads0, pads1 []byte
}

func (d direction) buffers(count, width int) batch {
	rows := func(n int) []byte { return make([]byte, n*count/8) }
	return batch{count, width, make([]byte, d.receiver.MessageSize(count)), rows(1), rows(width), rows(width), rows(width)}
}

func (d direction) fill(b batch) batch {
	d.receiver.Extend(b.message, b.choices, b.chosen, b.width)
	d.sender.Extend(b.message, b.pads0, b.pads1, b.width)
	return b
}

func (d direction) transfer(count, width int) batch { return d.fill(d.buffers(count, width)) }

// selected returns the sender's pads for the receiver's choices, each XORed with flip.
func (b batch) selected(flip byte) []byte {
	pads := make([]byte, len(b.pads0))
	for i := range pads {
		choice := b.choices[i%len(b.choices)] ^ flip
		pads[i] = b.pads0[i]&^choice | b.pads1[i]&choice
	}
	return pads
}

func (b batch) unchosen() []byte { return b.selected(0xff) }

func bit(row []byte, i int) byte { return row[i/8] >> (i % 8) & 1 }
