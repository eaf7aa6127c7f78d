package noise

// Vectors are cut into pieces of the longest pass, numbered in order. Worker w owns party w and draws the pieces whose number is
// w modulo the number of workers, so every participant pairs the same piece with the same links. A worker stops
// when its shelf is full. Next owns the vector being assembled. Close, or any failure, stops all workers.

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/secure"
)

// InFlight returns how many passes a Supply should run at once. A pass spends most of a long link's time waiting,
// so two parties run eight. More parties have more work a pass to fill the wait, and more memory to bound.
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
	// Parties is this participant, once for each pass in flight, each time as a Party of its own with links of its own.
	// The supply uses them until it is closed.
	Parties []*mpc.Party
	// Length is the number of samples in a vector, and Vectors the most that will be drawn.
	Length, Vectors int
	// Sampler returns the sampler for a vector, counted from 0. Calls do not overlap, but may repeat.
	Sampler func(vector int) (Sampler, error)
}

// Supply draws noise vectors ahead of need and hands each out once. Beyond the passes in flight it holds
// about two vectors, or 32,768 samples for each Party if that is more.
type Supply struct{ *supply }

type supply struct {
	config                   SupplyConfig
	pieceSize, piecesAVector int
	planning                 sync.Mutex
	shelves                  []shelf

	running context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
	caught  atomic.Pointer[mpc.CheckError] // the first, whatever stopped the workers

	assembled []uint64
	pieces    int // taken from the shelves
	handedOut atomic.Int64
}

type shelf struct {
	pieces chan []uint64
	drawn  atomic.Int64
}

// owned holds every mpc.Party that a worker owns. Two workers on one party would race for its generator,
// and could draw the same noise.
var owned sync.Map

// claim takes all the parties, or none.
func claim(parties []*mpc.Party) (err error) {
	for i, party := range parties {
		if party == nil || party.ID() != parties[0].ID() || party.Parties() != parties[0].Parties() {
			err = fmt.Errorf("noise: party %d of the supply is missing or has another place than the first; give the same participant each time", i)
		} else if _, taken := owned.LoadOrStore(*party, true); taken {
			err = fmt.Errorf("noise: party %d of the supply is already in use by a supply; give each pass in flight a Party and links of its own", i)
		}
		if err != nil {
			for _, claimed := range parties[:i] {
				owned.Delete(*claimed)
			}
			return err
		}
	}
	return nil
}

// NewSupply starts drawing. It runs until ctx ends or Close is called.
func NewSupply(ctx context.Context, config SupplyConfig) (*Supply, error) {
	if len(config.Parties) == 0 || config.Length < 1 || config.Vectors < 0 || config.Sampler == nil {
		return nil, errors.New("noise: a supply needs a party, a positive length, a number of vectors and a sampler")
	}
	if err := claim(config.Parties); err != nil {
		return nil, err
	}
	s := &Supply{&supply{config: config, shelves: make([]shelf, len(config.Parties))}}
	s.pieceSize = secure.EvenPart(config.Length, secure.LongestPass(config.Parties[0].Parties()))
	s.piecesAVector = (config.Length-1)/s.pieceSize + 1
	s.running, s.stop = context.WithCancelCause(ctx)
	for w, party := range config.Parties {
		s.shelves[w].pieces = make(chan []uint64, (2*s.piecesAVector-1)/len(s.shelves)+1)
		s.workers.Go(func() {
			defer owned.Delete(*party)
			if err := s.work(w, party); err != nil {
				if failure, ok := errors.AsType[*mpc.CheckError](err); ok {
					s.caught.CompareAndSwap(nil, failure)
				}
				s.stop(err)
			}
		})
	}
	return s, nil
}

func (s *Supply) work(w int, party *mpc.Party) error {
	for piece := w; piece/s.piecesAVector < s.config.Vectors; piece += len(s.shelves) {
		s.planning.Lock()
		sampler, err := s.config.Sampler(piece / s.piecesAVector)
		s.planning.Unlock()
		if err != nil {
			return err
		}
		shares := make([]uint64, min(s.pieceSize, s.config.Length-piece%s.piecesAVector*s.pieceSize))
		if err := sampler.Sample(s.running, party, shares); err != nil {
			return err
		}
		s.shelves[w].drawn.Add(1)
		select {
		case s.shelves[w].pieces <- shares:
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
		if s.Caught() != nil { // what is on the shelves is discarded
			return 0, nil, s.failure()
		}
		select {
		case piece := <-s.shelves[s.pieces%len(s.shelves)].pieces:
			if s.pieces++; s.assembled == nil {
				s.assembled = slices.Grow(piece, s.config.Length-len(piece))
			} else {
				s.assembled = append(s.assembled, piece...)
			}
		case <-s.running.Done():
			return 0, nil, s.failure()
		case <-ctx.Done():
			return 0, nil, context.Cause(ctx)
		}
	}
	shares, s.assembled = s.assembled, nil
	s.handedOut.Add(1)
	return id, shares, nil
}

// failure says why the workers stopped. A failed check outranks all else, so that a cheater cannot hide
// one by breaking another party's link first.
func (s *Supply) failure() error {
	s.workers.Wait()
	cause := context.Cause(s.running)
	if caught := s.Caught(); caught != nil {
		cause = caught
	}
	return fmt.Errorf("drawing noise: %w", cause)
}

// Caught returns the first check under [mpc.HonestMajority] that failed, or nil. Read it after Close, whatever ended
// the draw: a cheater can hold up its verdict until then. Any goroutine may call it.
func (s *Supply) Caught() *mpc.CheckError { return s.caught.Load() }

// Stock returns the number of vectors that Next can return without waiting. Any goroutine may call it.
func (s *Supply) Stock() int {
	handedOut, firstMissing := int(s.handedOut.Load()), math.MaxInt
	for w := range s.shelves {
		firstMissing = min(firstMissing, w+int(s.shelves[w].drawn.Load())*len(s.shelves))
	}
	return firstMissing/s.piecesAVector - handedOut
}

// Close stops drawing and waits for the workers. Unspent noise is discarded.
func (s *Supply) Close() {
	s.stop(errors.New("the supply is closed"))
	s.workers.Wait()
}
