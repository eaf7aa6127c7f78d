package mpc_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
)

// A lockstep is a run of real parties that repeats bit for bit. It stands in for crypto/rand, and delivers a message
// only while all goroutines wait, so they read their secrets in one order. Once none can go on, it hangs up.
type lockstep struct {
	trust   mpc.Trust
	parties int
	// deliver, if set, sees each message as it is received. It may change it, or give the error of a link that fails.
	deliver func(at tamper.Position, message []byte) error
	// withheld, if set, is never delivered, and holds up its link.
	withheld *tamper.Position

	mutex    sync.Mutex
	random   *prg.Stream
	starting string // names the party that is starting
	wires    [][]*wire
}

// A wire is one direction of a link.
type wire struct {
	sent     [][]byte
	received int
	waiting  chan bool // a receiver's; it gets whether there is a message
}

func (l *lockstep) Read(p []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.starting != "" { // a party starts on all its links at once, and only equal draws are the same in any order
		return seeded.Stream(1, l.starting).Read(p)
	}
	return l.random.Read(p)
}

// run returns the parties' errors.
func (l *lockstep) run(t *testing.T, play func(context.Context, *mpc.Party) error) []error {
	t.Helper()
	defer func(system io.Reader) { rand.Reader = system }(rand.Reader)
	rand.Reader, l.random, l.wires = l, seeded.Stream(1, "lockstep"), make([][]*wire, l.parties)
	parties, errs := make(group, l.parties), make([]error, l.parties)
	for id := range parties {
		config := mpc.Config{ID: id, Links: make([]mpc.Link, l.parties), Trust: l.trust}
		for peer := range parties {
			if l.wires[id] = append(l.wires[id], new(wire)); peer != id {
				config.Links[peer] = steppedLink{l, id, peer}
			}
		}
		var err error
		parties[id], err = mpc.NewParty(config)
		must(t, err)
	}
	synctest.Test(t, func(t *testing.T) {
		for id, party := range parties {
			l.starting = fmt.Sprint("party ", id)
			go func() { errs[id] = play(t.Context(), party) }()
			synctest.Wait()
		}
		l.starting = ""
		for l.step(true) || l.hangUp() {
		}
	})
	return errs
}

// step wakes each receiver that has a message, or each that has none, in turn. It reports whether there was one.
func (l *lockstep) step(withMessage bool) (moved bool) {
	for from := range l.wires {
		for to, w := range l.wires[from] {
			ready := w.received < len(w.sent) && (l.withheld == nil || *l.withheld != tamper.Position{From: from, To: to, Index: w.received})
			if waiting := w.waiting; waiting != nil && ready == withMessage {
				w.waiting, moved = nil, true
				waiting <- ready
				synctest.Wait()
			}
		}
	}
	return moved
}

func (l *lockstep) hangUp() bool {
	<-time.After(24 * time.Hour) // of the bubble's clock, in case a party would take silence for consent
	synctest.Wait()
	return l.step(true) || l.step(false)
}

// positions lists all messages so far.
func (l *lockstep) positions() (all []tamper.Position) {
	for from := range l.wires {
		for to, w := range l.wires[from] {
			for index := range w.sent {
				all = append(all, tamper.Position{From: from, To: to, Index: index})
			}
		}
	}
	return all
}

func (l *lockstep) message(at tamper.Position) []byte { return l.wires[at.From][at.To].sent[at.Index] }

type steppedLink struct {
	*lockstep
	self, peer int
}

func (l steppedLink) Send(_ context.Context, message []byte) error {
	w := l.wires[l.self][l.peer]
	w.sent = append(w.sent, slices.Clone(message))
	return nil
}

func (l steppedLink) Receive(_ context.Context, message []byte) error {
	w, turn := l.wires[l.peer][l.self], make(chan bool)
	if w.waiting = turn; !<-turn {
		return io.EOF
	}
	at := tamper.Position{From: l.peer, To: l.self, Index: w.received}
	if w.received++; len(w.sent[at.Index]) != len(message) {
		return fmt.Errorf("got a message of %d bytes where %d were due", len(w.sent[at.Index]), len(message))
	}
	if copy(message, w.sent[at.Index]); l.deliver != nil {
		return l.deliver(at, message)
	}
	return nil
}
