package main

import (
	"context"
	"fmt"

	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/progress"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy/attack"
)

const (
	orchardPrecision = 20
	privadaPrecision = 32
	// trialsPerDraw keeps memory flat however many trials there are.
	trialsPerDraw = 500
)

// setting is one point of a sweep.
type setting struct {
	target   membership.Target
	epsilon  float64 // of one released value
	encoding encoding
}

func (s setting) precision() int {
	if s.target.FloatingPoint {
		return privadaPrecision
	}
	return orchardPrecision
}

func (s setting) newGame() (membership.Game, error) {
	game, err := s.target.NewGame(noise.Laplace, 1/s.epsilon, s.precision())
	if err != nil {
		return game, fmt.Errorf("%s at ε = %g: %w", s.target, s.epsilon, err)
	}
	return game, nil
}

// cell is a setting's result after some rounds.
type cell struct {
	ReleaseEpsilon float64  `json:"release_epsilon"`
	Encoding       encoding `json:"encoding"`
	RoundsSeen     int      `json:"rounds_seen"`
	membership.Result
}

// play runs the trials of one setting and returns a cell for each number of rounds seen.
func (c *command) play(ctx context.Context, s setting, game membership.Game, meter *progress.Meter) ([]cell, error) {
	q := newQuery(c.Points, c.Seed, s.precision(), s.encoding)
	random := seeded.Stream(c.Seed, "k-means trials")
	scores := make([]membership.Score, c.Rounds)
	length := c.Rounds * valuesPerRound
	for done := 0; done < c.Trials; done += trialsPerDraw {
		count := min(trialsPerDraw, c.Trials-done)
		samples := make([]uint64, count*length)
		if err := game.Draw(ctx, random.Uint64(), samples); err != nil {
			return nil, err
		}
		for trial := range count {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			removed, truth := int(random.Below(uint64(c.Points))), int(random.Below(2))
			if err := q.attack(game, removed, truth, samples[trial*length:][:length], scores); err != nil {
				return nil, err
			}
		}
		meter.Add(count, s.target.String())
	}
	cells := make([]cell, c.Rounds)
	for i := range cells {
		result, err := scores[i].Result(s.target, theory(s.epsilon, i+1))
		if err != nil {
			return nil, err
		}
		cells[i] = cell{s.epsilon, s.encoding, i + 1, result}
	}
	return cells, nil
}

// attack runs the query on the true dataset, and scores the attacker after each round.
func (q query) attack(game membership.Game, removed, truth int, samples []uint64, scores []membership.Score) error {
	var release []int64
	var seen [2][]int64
	current := firstCentroids
	for round := range scores {
		candidates := q.candidates(&current, removed)
		for i, candidate := range candidates {
			noise.SnapQuery(game.Sampler, candidate)
			seen[i] = append(seen[i], candidate...)
		}
		for _, value := range candidates[truth] {
			release = append(release, value+int64(samples[len(release)]))
		}
		q.move(&current, release[round*valuesPerRound:])
		guesses, err := game.Attacker.Guess(release, seen)
		if err != nil {
			return err
		}
		scores[round].Add(truth, guesses)
	}
	return nil
}

// theory averages over the removed user, who shifts one cluster by (x, y, 1) in
// each round, wherever the centroids are.
func theory(epsilon float64, rounds int) membership.Theory {
	const side = 8
	result := membership.Theory{Epsilon: epsilon * float64(valuesPerCluster*rounds)}
	for i := range side * side {
		var gaps []float64
		for range rounds {
			gaps = append(gaps, (float64(i/side)+0.5)/side, (float64(i%side)+0.5)/side, 1)
		}
		result.Success += attack.LaplaceSuccess(gaps, 1/epsilon) / (side * side)
	}
	return result
}
