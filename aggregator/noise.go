package aggregator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

// A noiseRun draws one session's noise. Its streams, OT state and stock exist
// only inside its goroutine, so stopping it discards them all.
type noiseRun struct {
	order   round.NoiseOrder
	vectors chan drawn
	supply  atomic.Pointer[noise.Supply]
	holding atomic.Bool // a vector that has left the supply
	watch   drawWatch
	stop    context.CancelFunc
	stopped chan struct{}
}

// drawn is a vector, or the error that ended the run.
type drawn struct {
	id     int
	shares []uint64
	err    error
}

// orderNoise makes the running draw match the machine's order.
func (s *server) orderNoise(ctx context.Context) {
	order := s.machine.NoiseOrder()
	if s.noise != nil && s.noise.order == order {
		return
	}
	s.stopNoise()
	if order.Vectors == 0 || s.caught != nil {
		return
	}
	run := &noiseRun{order: order, vectors: make(chan drawn), stopped: make(chan struct{})}
	run.watch.start(len(s.peers))
	ctx, run.stop = context.WithCancel(ctx)
	s.noise = run
	peers := slices.Clone(s.peers)
	go func() {
		defer close(run.stopped)
		if err := s.draw(ctx, run, peers); err != nil {
			run.offer(ctx, drawn{err: err})
		}
	}()
}

func (s *server) stopNoise() {
	if s.noise != nil {
		s.noise.stop()
		<-s.noise.stopped
		s.lookForCheater()
		s.noise = nil
	}
}

// nextNoise is nil, and so never ready, until the machine has room for a vector.
func (s *server) nextNoise() <-chan drawn {
	if s.noise == nil || !s.machine.WantsNoise() {
		return nil
	}
	return s.noise.vectors
}

func (s *server) takeNoise(vector drawn) {
	if errors.Is(vector.err, mpc.ErrMismatch) { // drawing again cannot help
		s.failure = setup.Wrong(vector.err)
		return
	}
	if vector.err != nil {
		s.log.Warn("drawing noise was interrupted; starting it afresh", "reason", vector.err)
		s.machine.NoiseFailed(s.noise.order)
		return
	}
	s.machine.Noise(s.noise.order, vector.id, vector.shares)
}

func (s *server) noiseStock() int {
	stock := 0
	if s.noise == nil {
		return 0
	}
	if supply := s.noise.supply.Load(); supply != nil {
		stock = supply.Stock()
	}
	if s.noise.holding.Load() {
		stock++
	}
	if s.machine.HoldsNoise() {
		stock++
	}
	return stock
}

func (s *server) draw(ctx context.Context, run *noiseRun, peers []*connection) error {
	var streams []func() // to close
	defer func() {
		for _, closeStream := range streams {
			closeStream()
		}
	}()
	party := mpc.Config{ID: s.setup.Self.Index, SoftSpokenK: s.setup.Task.Noise.SoftSpokenK}
	supply, err := s.setup.Mechanism.Draw(ctx, run.order, party, func(lane int) ([]mpc.Link, error) {
		links := make([]mpc.Link, len(peers))
		for index, peer := range peers {
			if index == party.ID {
				continue
			}
			done := run.watch.await(index)
			stream, err := peer.lanes.Stream(ctx, run.order.Name(), lane)
			if done(); err != nil {
				return nil, err
			}
			streams, links[index] = append(streams, stream.Close), watchedLink{s.carry(stream), &run.watch, index}
		}
		return links, nil
	})
	if err != nil {
		return err
	}
	defer supply.Close()
	run.supply.Store(supply)
	for range run.order.Vectors {
		id, shares, err := supply.Next(ctx)
		if err != nil {
			return fmt.Errorf("noise: %w", err)
		}
		run.holding.Store(true)
		run.offer(ctx, drawn{id: id, shares: shares})
		run.holding.Store(false)
	}
	// The streams stay open, for a peer may still be drawing its last vector.
	<-ctx.Done()
	return nil
}

func (r *noiseRun) offer(ctx context.Context, vector drawn) {
	select {
	case r.vectors <- vector:
	case <-ctx.Done():
	}
}
