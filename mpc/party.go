package mpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/mpc/internal/alone"
	"github.com/coinfold/coinfold/mpc/internal/engine"
	"github.com/coinfold/coinfold/mpc/ot"
)

// MaxParties is the largest number of parties in one computation.
const MaxParties = 16

// ErrMismatch is the cause of a failure when a peer runs another circuit, or runs it with other weights or
// in another number of lanes. Trying again cannot help.
var ErrMismatch = engine.ErrMismatch

// Config describes one party of a computation.
type Config struct {
	// ID is this party's index, from 0.
	ID int
	// Links has one element for each party, and nil at ID. A single nil element computes in the clear.
	Links []Link
	// SoftSpokenK, from 1 to 8, trades CPU for bandwidth: an OT costs about 128/k bits and 2^k/k AES blocks.
	// 1 is IKNP and 0 means ot.DefaultK. All parties must agree.
	SoftSpokenK int
	// Trust chooses the protocol. All parties must agree.
	Trust Trust
}

// Stats counts what one party has spent, preprocessing included.
type Stats struct {
	// BytesSent is the length of all messages, without the link's own framing.
	BytesSent int64
	// OTs counts extended OTs as their receiver, so that the sum over parties counts each once.
	OTs int64
	// Rounds counts exchanges: it is the length of the longest chain of messages that each had to wait for the one before.
	Rounds int64
}

// Party is one participant in a computation. All parties must call the same methods with the same public
// arguments in the same order. A Party does one thing at a time, and a call that overlaps another is an error.
// After a failed operation it refuses further work, since it may be out of step: make a new one on new links.
type Party struct{ *state }

// state lies behind a pointer so that a copy of a Party is the same party, and cannot replay its secrets.
type state struct {
	network *engine.Network
	engine  engine.Engine
	trust   Trust
	busy    atomic.Bool
	setUp   bool
	failure error
	alone   *Party
}

// NewParty returns a party whose secrets come from crypto/rand. It does no I/O: base OTs run on first need.
func NewParty(config Config) (*Party, error) {
	parties := len(config.Links)
	switch {
	case parties < 1 || parties > MaxParties:
		return nil, fmt.Errorf("mpc: %d parties; use 1 to %d", parties, MaxParties)
	case config.ID < 0 || config.ID >= parties:
		return nil, fmt.Errorf("mpc: party id %d; use 0 to %d", config.ID, parties-1)
	case config.SoftSpokenK < 0 || config.SoftSpokenK > ot.MaxK:
		return nil, fmt.Errorf("mpc: SoftSpoken k is %d; use 1 to %d", config.SoftSpokenK, ot.MaxK)
	}
	if err := config.Trust.Check(parties); err != nil {
		return nil, fmt.Errorf("mpc: %w", err)
	}
	network := &engine.Network{ID: config.ID, Random: prg.New()}
	for id, link := range config.Links {
		if id == config.ID {
			continue
		}
		if link == nil {
			return nil, fmt.Errorf("mpc: party %d has no link to party %d; connect every pair", config.ID, id)
		}
		network.Connect(id, link)
	}
	protocol, err := newEngine(config, network)
	if err != nil {
		return nil, err
	}
	return &Party{&state{network: network, engine: protocol, trust: config.Trust}}, nil
}

func loneParty(random *prg.Stream) *Party {
	return &Party{&state{network: &engine.Network{Random: random}, engine: alone.New(random)}}
}

// Alone returns this party by itself: a lone party that computes in the clear, in constant time, from this
// one's private generator. Use only one of the two at a time.
func (p *Party) Alone() *Party {
	if p.Parties() == 1 {
		return p
	}
	if p.alone == nil {
		p.alone = loneParty(p.network.Random)
	}
	return p.alone
}

// ID returns this party's index.
func (p *Party) ID() int { return p.network.ID }

// Parties returns the number of parties, this one included.
func (p *Party) Parties() int { return len(p.network.Peers) + 1 }

// Trust returns the protocol that this party runs.
func (p *Party) Trust() Trust { return cmp.Or(p.trust, SemiHonest) }

// Random returns this party's private source of random bytes. Reading it never fails.
func (p *Party) Random() io.Reader { return p.network.Random }

// Stats returns what this party has spent so far.
func (p *Party) Stats() Stats {
	return Stats{BytesSent: p.network.BytesSent(), OTs: p.network.OTs, Rounds: p.network.Exchanges}
}

// run performs an operation and returns once all that it posted has left.
func (p *Party) run(ctx context.Context, operation func(context.Context) error) error {
	if !p.busy.CompareAndSwap(false, true) {
		return errors.New("mpc: the party is in the middle of another operation; give each goroutine a party of its own")
	}
	defer p.busy.Store(false)
	if p.failure != nil {
		return fmt.Errorf("mpc: party is unusable after an earlier failure: %w", p.failure)
	}
	p.failure = p.network.Run(ctx, operation)
	if cheating, ok := errors.AsType[*engine.CheckError](p.failure); ok {
		p.failure = (*CheckError)(cheating)
	}
	return p.failure
}

// compute is run for an operation of the engine, which the parties identify by its digest.
func (p *Party) compute(ctx context.Context, digest circuit.Digest, operation func(context.Context) error) error {
	return p.run(ctx, func(ctx context.Context) error {
		if !p.setUp {
			if err := p.engine.Setup(ctx); err != nil {
				return err
			}
			p.setUp = true
		}
		p.network.Announce(ctx, digest)
		return operation(ctx)
	})
}
