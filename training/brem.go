package training

import (
	"math"

	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

// clientMomentum is m_i of dp-brem, before and after the latest attempt.
type clientMomentum struct {
	release       int64 // of that attempt; -1 at the start
	before, after []float64
}

// newMomentum returns nil for dp-sgd, which keeps nothing between rounds.
func (p *Plan) newMomentum() *clientMomentum {
	if p.rule.Algorithm != DPBREM {
		return nil
	}
	return &clientMomentum{-1, make([]float64, p.Parameters()), make([]float64, p.Parameters())}
}

func (m *clientMomentum) fields() []any {
	if m == nil {
		return nil
	}
	return []any{&m.release, m.before, m.after}
}

// advance sets m = β·m + (1−β)·sum/divisor. A release that the client missed
// counts as an empty batch, and a repeated one counts once, so a record's pull
// on m is never more than the accountant assumes.
func (m *clientMomentum) advance(beta float64, release int, sum []int64, divisor float64) {
	switch missed := int64(release) - m.release - 1; {
	case missed >= 0:
		fade := math.Pow(beta, float64(missed))
		for i, value := range m.after {
			m.before[i] = fade * value
		}
	case missed < -1: // the aggregators went back
		clear(m.before)
	}
	m.release = int64(release)
	gain := (1 - beta) / divisor
	for i, value := range sum {
		m.after[i] = beta*m.before[i] + gain*float64(value)
	}
}

// encode writes m minus the global momentum, clipped to norm, on the grid. It
// works in float64 because here the rounding error counts as sensitivity.
func (m *clientMomentum) encode(update []int64, global []float32, norm float64, precision int) {
	var squares float64
	for i, value := range m.after {
		difference := value - float64(global[i])
		squares += difference * difference
	}
	if math.IsNaN(squares) || math.IsInf(squares, 0) { // the public momentum is damaged
		clear(update)
		return
	}
	scale := math.Ldexp(norm/max(math.Sqrt(squares), norm), precision)
	for i, value := range m.after {
		update[i] = int64((value - float64(global[i])) * scale)
	}
}

// unamplified accounts for dp-brem as if every record were in every batch.
type unamplified struct {
	account *mechanism.Account
	stage   int
	// squares holds μ² of the first 0, 1, 2, ... rounds.
	squares []float64
	// outOfReach is set when that ε needs more λ or h than there is.
	outOfReach bool
}

// settleUnamplified is [mechanism.Settle] with λ raised for both figures.
func (d *design) settleUnamplified(s mechanism.Settings) (*mechanism.Account, *unamplified, error) {
	for {
		a, err := mechanism.Settle(s)
		if err != nil {
			return nil, nil, err
		}
		u, err := newUnamplified(a, d.places[step.Training], d.rule.Momentum)
		nominal := a.Spent(a.Full())
		if err != nil || !a.Guaranteed || nominal > s.Epsilon {
			return a, u, err
		}
		// dp-brem runs as insecure anyway, so it loses its figure instead of being refused.
		epsilon := u.epsilon(a.Full())
		s.Noise.Lambda, err = a.LambdaFor(epsilon)
		if u.outOfReach = err != nil || a.Bounded && a.HidingFor(epsilon) > a.HidingFor(nominal); s.Noise.Lambda <= a.Noise.Lambda {
			return a, u, nil
		}
	}
}

func newUnamplified(a *mechanism.Account, stage int, beta float64) (*unamplified, error) {
	// A record's pull on the momentum is an average of past clips, which lags
	// behind a falling R. Truncation adds under a step in each coordinate, and
	// float error far less than the second term.
	rounds := a.Stages[stage]
	slack := math.Sqrt(float64(rounds.Length)) + a.OnGrid(rounds.Cap+rounds.Norm)*0x1p-24 + a.Rounding(stage)
	u := &unamplified{account: a, stage: stage, squares: make([]float64, rounds.Releases+1)}
	pull := rounds.Norm
	for release := range rounds.Releases {
		pull = beta*pull + (1-beta)*rounds.NormAt(release)
		scale, sensitivity := a.OnGrid(rounds.Scale(release)), a.OnGrid(pull/rounds.Divisor)+slack
		multiplier, err := a.Continuous(scale/sensitivity, scale)
		if err != nil {
			return nil, err
		}
		u.squares[release+1] = u.squares[release] + 1/(multiplier*multiplier)
	}
	return u, nil
}

func (u *unamplified) epsilon(counts wire.Counts) float64 {
	a, rounds, last := u.account, max(counts[u.stage], 0), len(u.squares)-1
	if counts[u.stage] = 0; rounds > last {
		return math.Inf(1)
	}
	// Later rounds cost more, and a client that missed some may have been in just those.
	kept := math.Hypot(a.Shift(mechanism.Kept, counts), math.Sqrt(u.squares[last]-u.squares[last-rounds]))
	return a.Gaussian(max(kept, a.Shift(mechanism.HeldOut, counts)))
}

func (u *unamplified) guarantee(counts wire.Counts) *float64 {
	if epsilon := u.epsilon(counts); !u.outOfReach && !math.IsInf(epsilon, 1) {
		return &epsilon
	}
	return nil
}
