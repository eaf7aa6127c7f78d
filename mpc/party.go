package mpc

import (
	"context"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/mpc/ot"
)

// MaxParties is the largest number of parties in one computation.
const MaxParties = 16

// Config describes one party of a computation.
type Config struct {
	// ID is this party's index, from 0.
	ID int
	// Links has one element for each party, and nil at ID. A single nil element computes in the clear.
	Links []Link
	// SoftSpokenK, from 1 to 8, trades CPU for bandwidth: an OT costs about 128/k bits and 2^k/k AES blocks.
	// 1 is IKNP and 0 means ot.DefaultK. All parties must agree.
	SoftSpokenK int
}

// Stats counts what one party has spent, preprocessing included.
type Stats struct {
	// BytesSent is the length of all messages, without the link's own framing.
	BytesSent int64
	// OTs counts extended OTs as their receiver, so that the sum over parties counts each once.
	OTs int64
	// Rounds is the length of the longest chain of messages that each had to wait for the one before.
	Rounds int64
}

// Party is one participant in a computation. All parties must call the same methods with the same public
// arguments in the same order. A Party is not safe for concurrent use. After a failed operation it refuses
// further work, since its OT state may be out of step: make a new one on new links.
type Party struct {
	id          int
	peers       []*peer // in order of id
	softSpokenK int
	random      *prg.Stream
	hasOT       bool
	failure     error
	ots, rounds int64
	slots       []byte // the rows of the running circuit, kept between runs
}

// NewParty returns a party whose secrets come from crypto/rand. It does no I/O: base OTs run on first need.
func NewParty(config Config) (*Party, error) {
	parties := len(config.Links)
	switch {
	case parties < 1 || parties > MaxParties:
		return nil, fmt.Errorf("mpc: %d parties; use 1 to %d", parties, MaxParties)
	case config.ID < 0 || config.ID >= parties:
		return nil, fmt.Errorf("mpc: party id %d; use 0 to %d", config.ID, parties-1)
	case config.SoftSpokenK < 0 || config.SoftSpokenK > 8:
		return nil, fmt.Errorf("mpc: SoftSpoken k is %d; use 1 to 8", config.SoftSpokenK)
	}
	p := &Party{id: config.ID, softSpokenK: config.SoftSpokenK, random: prg.New()}
	if p.softSpokenK == 0 {
		p.softSpokenK = ot.DefaultK
	}
	for id, link := range config.Links {
		if id == config.ID {
			continue
		}
		if link == nil {
			return nil, fmt.Errorf("mpc: party %d has no link to party %d; connect every pair", config.ID, id)
		}
		p.peers = append(p.peers, &peer{id: id, link: link})
	}
	return p, nil
}

// Simulated returns a lone party that computes in the clear, reproducibly from seed. It hides nothing.
func Simulated(seed uint64) *Party {
	return &Party{random: prg.FromSeed(seed, "mpc simulation")}
}

// ID returns this party's index.
func (p *Party) ID() int { return p.id }

// Parties returns the number of parties, this one included.
func (p *Party) Parties() int { return len(p.peers) + 1 }

// Random returns this party's private source of random bytes. Reading it never fails.
func (p *Party) Random() io.Reader { return p.random }

// Stats returns what this party has spent so far.
func (p *Party) Stats() Stats {
	stats := Stats{OTs: p.ots, Rounds: p.rounds}
	for _, peer := range p.peers {
		stats.BytesSent += peer.bytesSent
	}
	return stats
}

// run performs an operation of the given depth and returns once all that it posted has left.
func (p *Party) run(ctx context.Context, rounds int, operation func(context.Context) error) error {
	if p.failure != nil {
		return fmt.Errorf("mpc: party is unusable after an earlier failure: %w", p.failure)
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	for _, peer := range p.peers {
		peer.abort = abort
	}
	if err := operation(ctx); err != nil {
		abort(err)
	}
	for _, peer := range p.peers {
		peer.flush()
	}
	if len(p.peers) > 0 {
		p.rounds += int64(rounds)
	}
	p.failure = context.Cause(ctx)
	return p.failure
}

// runWithOT is run for an operation that needs oblivious transfer.
func (p *Party) runWithOT(ctx context.Context, rounds int, operation func(context.Context) error) error {
	if !p.hasOT {
		if err := p.run(ctx, ot.SetupRounds, p.setUpOT); err != nil {
			return err
		}
		p.hasOT = true
	}
	return p.run(ctx, rounds, operation)
}

func (p *Party) setUpOT(ctx context.Context) error {
	// Not errgroup.WithContext: its context would end while the last messages are still queued.
	var group errgroup.Group
	for _, peer := range p.peers {
		group.Go(func() error {
			err := peer.setUpOT(ctx, p.softSpokenK)
			if err != nil {
				peer.abort(err)
			}
			return err
		})
	}
	return group.Wait()
}
