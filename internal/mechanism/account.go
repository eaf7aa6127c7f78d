package mechanism

import (
	"cmp"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

const (
	// MaxUploads caps a client's bounded uploads, refunded ones included, since
	// the integer shares of each hide it only statistically.
	MaxUploads = 1 << 24
	// MinHiding is the least h: a bounded upload's shares are within 2^-h of independent of it.
	MinHiding = 64
	// hidingShare is the part of δ that is reserved for that distance alone.
	hidingShare = 1e-3
)

// NoNoise is the backend that adds none.
const NoNoise = "none"

// Account gives the ε of any number of releases of each stage. It is safe for
// concurrent use.
type Account struct {
	// Settings has the λ that the figures hold for.
	Settings
	// Guaranteed says that the backend's noise is what the figures assume.
	Guaranteed bool
	// shifts holds sensitivity over deviation for one release of each stage.
	shifts []float64
	series [2]series // by side
}

// series accounts for one stage of a side after all the others in full: the one
// that samples, or else the last that has several releases. A side may have neither.
type series struct {
	stage      int
	accountant *privacy.Accountant
}

// Settle accounts for the settings, and raises λ until the samplers' distance
// fits its part of δ. A higher λ costs a little ε, so the two are settled
// together. It stops early once ε is over the budget.
func Settle(s Settings) (*Account, error) {
	backend, err := noise.Lookup(s.Backend)
	if err := cmp.Or(err, s.Check()); err != nil {
		return nil, err
	}
	for {
		a := &Account{Settings: s, Guaranteed: !backend.Insecure}
		if s.Backend == NoNoise {
			return a, nil
		}
		if err := a.compose(); err != nil {
			return nil, err
		}
		epsilon := a.Spent(s.Full())
		if !a.Guaranteed || epsilon > s.Epsilon {
			return a, nil
		}
		needed, err := s.LambdaFor(epsilon)
		if err != nil || needed <= s.Noise.Lambda {
			return a, err
		}
		s.Noise.Lambda = needed
	}
}

func (a *Account) compose() (err error) {
	multipliers := make([]float64, len(a.Stages))
	for index, st := range a.Stages {
		// The last release has the smallest norm and the narrowest noise, and so the largest charges.
		if multipliers[index], err = a.Continuous(st.Multiplier/a.Widening(index), a.OnGrid(st.Scale(st.Releases-1))); err != nil {
			return err
		}
		a.shifts = append(a.shifts, 1/multipliers[index])
	}
	for side := range Side(len(a.series)) {
		stage := slices.IndexFunc(a.Stages, func(st Stage) bool { return st.Reads(side) && st.Rate < 1 })
		for index, st := range slices.Backward(a.Stages) {
			if stage < 0 && st.Reads(side) && st.Releases > 1 {
				stage = index
			}
		}
		if stage < 0 {
			continue
		}
		others, st := a.Full(), a.Stages[stage]
		others[stage], a.series[side].stage = 0, stage
		repeated := privacy.Mechanism{SampleRate: st.Rate, NoiseMultiplier: multipliers[stage], Rounds: st.Releases}
		if a.series[side].accountant, err = privacy.NewAccountantAfter(a.Shift(side, others), repeated, a.Spendable()); err != nil {
			return err
		}
	}
	return nil
}

// Spent is the ε that a record has spent, at most, after those releases. It is on
// one side of the holdout or the other, so that is the larger of two figures.
func (a *Account) Spent(counts wire.Counts) float64 {
	return max(a.SpentBy(Kept, counts), a.SpentBy(HeldOut, counts))
}

// SpentBy is the figure of one side, and +Inf without noise.
func (a *Account) SpentBy(side Side, counts wire.Counts) float64 {
	if a.Backend == NoNoise {
		return math.Inf(1)
	}
	s, others := a.series[side], counts
	if s.accountant == nil || counts[s.stage] <= 0 {
		return a.Gaussian(a.Shift(side, counts))
	}
	epsilon := s.accountant.Epsilon(counts[s.stage])
	if others[s.stage] = 0; a.Shift(side, others.Highest(a.Full())) > a.Shift(side, a.Full()) {
		return max(epsilon, a.Gaussian(a.Shift(side, counts))) // more than any schedule has: charge it without amplification
	}
	return epsilon
}

// Shift is μ of those releases, were every record of the side in each.
func (a *Account) Shift(side Side, counts wire.Counts) (shift float64) {
	for index, st := range a.Stages {
		if st.Reads(side) {
			shift = math.Hypot(shift, float64(a.shifts[index]*math.Sqrt(float64(max(counts[index], 0)))))
		}
	}
	return shift
}

// Gaussian is the ε of a shift, or +Inf for one that is out of all range.
func (a *Account) Gaussian(shift float64) float64 {
	epsilon, err := privacy.GaussianEpsilon(shift, a.Spendable())
	if err != nil {
		return math.Inf(1)
	}
	return epsilon
}

// Spendable is what the reserves leave of δ.
func (s *Settings) Spendable() float64 {
	if s.Bounded {
		return privacy.Spendable(s.Delta) - float64(hidingShare*s.Delta)
	}
	return privacy.Spendable(s.Delta)
}

// Rounding is what projection can add to a stage's sensitivity, in grid steps.
func (s *Settings) Rounding(stage int) float64 {
	if !s.Bounded {
		return 0
	}
	return float64(2 * math.Sqrt(float64(s.Stages[stage].Length)))
}

// Widening is the factor by which Rounding raises a stage's smallest sensitivity.
func (s *Settings) Widening(stage int) float64 {
	if !s.Bounded {
		return 1
	}
	st := &s.Stages[stage]
	return 1 + s.Rounding(stage)/s.OnGrid(st.divided(st.NormAt(st.Releases-1)))
}

// Continuous returns the multiplier of a continuous Gaussian that is no more
// private than the task's noise at a scale of that many grid steps.
func (s *Settings) Continuous(multiplier, steps float64) (float64, error) {
	discrete, err := privacy.DiscreteMultiplier(multiplier, steps, s.Noise.Lambda)
	if s.Noise.Distribution == noise.Laplace {
		return privacy.LaplaceMultiplier(multiplier), err
	}
	return discrete, err
}

// LambdaFor returns the least λ at which the samples of all stages fit their
// reserve. Here and in HidingFor, ε is rounded up to a whole number, so that
// CPUs that differ in its last digits agree.
func (s *Settings) LambdaFor(epsilon float64) (int, error) {
	var samples float64
	for _, st := range s.Stages {
		samples += float64(float64(st.Releases) * float64(st.Length))
	}
	return privacy.Lambda(math.Ceil(epsilon), s.Delta, samples)
}

// HidingFor returns the least h at which (1 + e^ε)·MaxUploads·2^-h fits its reserve.
func (s *Settings) HidingFor(epsilon float64) int {
	// 1 + e^ε is at most 2·e^ε, and a reserve of m·2^exponent, with m from 1/2, is at least 2^(exponent−1).
	_, exponent := math.Frexp(float64(hidingShare*s.Delta) / MaxUploads)
	factor := 1 + math.Ceil(math.Ceil(min(epsilon, 1e6))/math.Ln2)
	return max(MinHiding, int(factor)+1-exponent)
}
