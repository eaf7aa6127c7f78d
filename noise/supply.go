package noise

// Vectors are cut into batches, numbered in order. Worker w owns party w and draws the batches whose number is
// w modulo the number of workers, so every participant pairs the same batch with the same links. A worker stops
// when its shelf is full. Next owns the vector being assembled. Close, or any failure, stops all workers.

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/coinfold/coinfold/mpc"
)

// InFlight returns how many batches a Supply should draw at once. A batch spends most of a long link's time waiting,
// so two parties run eight. More parties have more work a batch to fill the wait, and more memory to bound.
func InFlight(parties int) int {
	switch {
	case parties <= 2:
		return 8
	case parties <= 4:
		return 4
	case parties <= 8:
		return 2
	}
	return 1
}

// SupplyConfig describes a sequence of noise vectors. All participants must agree on it.
type SupplyConfig struct {
	// Parties is this participant, once for each batch in flight, each time with links of its own.
	// The supply uses them until it is closed.
	Parties []*mpc.Party
	// Length is the number of samples in a vector, and Vectors the most that will be drawn.
	Length, Vectors int
	// Sampler returns the sampler for a vector, counted from 0. Calls do not overlap, but may repeat.
	Sampler func(vector int) (Sampler, error)
}

// Supply draws noise vectors ahead of need and hands each out once. Beyond the batches in flight it holds
// about two vectors, or one batch a party if that is more.
type Supply struct {
	config                    SupplyConfig
	batchSize, batchesAVector int
	planning                  sync.Mutex
	shelves                   []shelf

	running context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup

	assembled []uint64
	batches   int // taken from the shelves
	handedOut atomic.Int64
}

type shelf struct {
	batches chan []uint64
	drawn   atomic.Int64
}

// NewSupply starts drawing. It runs until ctx ends or Close is called.
func NewSupply(ctx context.Context, config SupplyConfig) (*Supply, error) {
	if len(config.Parties) == 0 || config.Length < 1 || config.Vectors < 0 || config.Sampler == nil {
		return nil, errors.New("noise: a supply needs a party, a positive length, a number of vectors and a sampler")
	}
	s := &Supply{config: config, shelves: make([]shelf, len(config.Parties))}
	s.batchSize = evenBatch(config.Length, config.Parties[0].Parties())
	s.batchesAVector = divideUp(config.Length, s.batchSize)
	s.running, s.stop = context.WithCancelCause(ctx)
	for w := range s.shelves {
		s.shelves[w].batches = make(chan []uint64, divideUp(2*s.batchesAVector, len(s.shelves)))
		s.workers.Go(func() {
			if err := s.work(w); err != nil {
				s.stop(err)
			}
		})
	}
	return s, nil
}

func (s *Supply) work(w int) error {
	for batch := w; batch/s.batchesAVector < s.config.Vectors; batch += len(s.shelves) {
		s.planning.Lock()
		sampler, err := s.config.Sampler(batch / s.batchesAVector)
		s.planning.Unlock()
		if err != nil {
			return err
		}
		shares := make([]uint64, min(s.batchSize, s.config.Length-batch%s.batchesAVector*s.batchSize))
		if err := sampler.Sample(s.running, s.config.Parties[w], shares); err != nil {
			return err
		}
		s.shelves[w].drawn.Add(1)
		select {
		case s.shelves[w].batches <- shares:
		case <-s.running.Done():
			return nil
		}
	}
	return nil
}

// Next waits for the next vector and returns its number and this participant's shares. Calls must not overlap.
// If ctx ends first, nothing is lost: a later call returns the same vector.
func (s *Supply) Next(ctx context.Context) (id int, shares []uint64, err error) {
	id = int(s.handedOut.Load())
	if id == s.config.Vectors {
		return 0, nil, fmt.Errorf("noise: all %d vectors of the supply are spent", id)
	}
	for len(s.assembled) < s.config.Length {
		select {
		case batch := <-s.shelves[s.batches%len(s.shelves)].batches:
			if s.batches++; s.assembled == nil {
				s.assembled = batch
			} else {
				s.assembled = append(s.assembled, batch...)
			}
		case <-s.running.Done():
			return 0, nil, fmt.Errorf("drawing noise: %w", context.Cause(s.running))
		case <-ctx.Done():
			return 0, nil, context.Cause(ctx)
		}
	}
	shares, s.assembled = s.assembled, nil
	s.handedOut.Add(1)
	return id, shares, nil
}

// Stock returns the number of vectors that Next can return without waiting. Any goroutine may call it.
func (s *Supply) Stock() int {
	handedOut, firstMissing := int(s.handedOut.Load()), math.MaxInt
	for w := range s.shelves {
		firstMissing = min(firstMissing, w+int(s.shelves[w].drawn.Load())*len(s.shelves))
	}
	return firstMissing/s.batchesAVector - handedOut
}

// Close stops drawing and waits for the workers. Unspent noise is discarded.
func (s *Supply) Close() {
	s.stop(errors.New("the supply is closed"))
	s.workers.Wait()
}
