package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/progress"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy/attack"
)

// attackTrial is one batch, attacked at every setting. Settings share its
// gradients, its secret bit and, where their samplers agree, its noise. Trials share nothing.
type attackTrial struct {
	batch     attackBatch
	truth     int
	noiseSeed uint64
	pairs     map[attackPairKey]attackPair
	noise     map[string][]uint64
	release   []int64
}

type attackPairKey struct {
	neighbour attackNeighbour
	clip      float64
}

type attackPair struct {
	candidates [2][]int64
	distance   float64
}

func (t *attackTrial) pair(cell *attackCell) attackPair {
	key := attackPairKey{cell.Neighbour, cell.Clip}
	pair, ok := t.pairs[key]
	if !ok {
		pair.candidates = t.batch.candidates(cell.Neighbour, cell.Clip)
		var squares float64
		for j, value := range pair.candidates[0] {
			gap := float64(value - pair.candidates[1][j])
			squares += gap * gap
		}
		pair.distance = math.Ldexp(math.Sqrt(squares), -attackPrecision)
		t.pairs[key] = pair
	}
	if cell.Repair == noise.Snap {
		for i := range pair.candidates {
			pair.candidates[i] = slices.Clone(pair.candidates[i])
			noise.SnapQuery(cell.game.Sampler, pair.candidates[i])
		}
	}
	return pair
}

// simulate adds noise drawn in the clear. The release is valid until the next call.
func (t *attackTrial) simulate(ctx context.Context, game membership.Game, sum []int64) ([]int64, error) {
	samples, ok := t.noise[game.Stream]
	if !ok {
		samples = make([]uint64, len(sum))
		if err := game.Draw(ctx, t.noiseSeed, samples); err != nil {
			return nil, err
		}
		t.noise[game.Stream] = samples
	}
	t.release = append(t.release[:0], sum...)
	for j, sample := range samples {
		t.release[j] += int64(sample)
	}
	return t.release, nil
}

// attackOutcome is one cell's share of a trial.
type attackOutcome struct {
	truth    int
	guesses  attack.Guesses
	distance float64
}

func (c *attackCommand) trial(ctx context.Context, records *attackRecords, cells []attackCell, number int) ([]attackOutcome, error) {
	random := seeded.Stream(c.Seed, fmt.Sprint("attack trial ", number))
	batch, err := records.draw(random)
	if err != nil {
		return nil, err
	}
	t := attackTrial{
		batch: batch, truth: int(random.Below(2)), noiseSeed: random.Uint64(),
		pairs: map[attackPairKey]attackPair{}, noise: map[string][]uint64{},
	}
	outcomes := make([]attackOutcome, len(cells))
	for i := range cells {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		cell := &cells[i]
		pair := t.pair(cell)
		var release []int64
		if c.Live {
			common, own := batch.members(cell.Neighbour)
			release, err = c.liveRelease(ctx, cell, batch.records.Subset(append(common, own[t.truth]...)))
		} else {
			release, err = t.simulate(ctx, cell.game, pair.candidates[t.truth])
		}
		if err != nil {
			return nil, err
		}
		guesses, err := cell.game.Attacker.Guess(release, pair.candidates)
		if err != nil {
			return nil, err
		}
		outcomes[i] = attackOutcome{t.truth, guesses, pair.distance}
	}
	return outcomes, nil
}

// play runs the trials on all cores and fills in the cells' results.
func (c *attackCommand) play(ctx context.Context, records *attackRecords, cells []attackCell, meter *progress.Meter) error {
	var lock sync.Mutex // guards scores and distances
	scores, distances := make([]membership.Score, len(cells)), make([][]float64, len(cells))
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for number := 0; number < c.trials() && running.Err() == nil; number++ {
		group.Go(func() error {
			outcomes, err := c.trial(running, records, cells, number)
			if err != nil {
				return err
			}
			lock.Lock()
			defer lock.Unlock()
			for i, outcome := range outcomes {
				scores[i].Add(outcome.truth, outcome.guesses)
				distances[i] = append(distances[i], outcome.distance)
			}
			meter.Step("")
			return nil
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return err
	}
	for i := range cells {
		cell, trials := &cells[i], float64(c.trials())
		theory := membership.Theory{Epsilon: cell.ClaimedEpsilon, Delta: attackDelta}
		slices.Sort(distances[i]) // so that the means do not depend on the order in which trials end
		for _, distance := range distances[i] {
			cell.Distance += distance / trials
			theory.Success += attack.GaussianSuccess(distance, cell.Scale) / trials
		}
		var err error
		if cell.Result, err = scores[i].Result(cell.Target, theory); err != nil {
			return err
		}
	}
	return nil
}
