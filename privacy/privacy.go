// Package privacy accounts for the Poisson-subsampled Gaussian mechanism under
// adding or removing one record, and calibrates its noise.
//
// Every ε it returns is an upper bound: the smaller of what the privacy loss
// distribution and Rényi differential privacy give. docs/accounting.md has the
// arguments, including those that carry the figures over to discrete noise.
package privacy

import "fmt"

// The range that the accountant covers.
const (
	MaxRounds     = 10_000_000
	minMultiplier = 1e-3
	maxMultiplier = 1e12
	minSampleRate = 1e-12
	minDelta      = 1e-100
)

// Mechanism is a series of Gaussian releases, each of a sum over a fresh
// Poisson sample of the records.
type Mechanism struct {
	// SampleRate is the probability that a record enters a release.
	SampleRate float64
	// NoiseMultiplier is the noise's deviation over the L2 sensitivity.
	NoiseMultiplier float64
	Rounds          int
}

// Epsilon returns the ε that all rounds of m spend at delta.
func Epsilon(m Mechanism, delta float64) (float64, error) {
	accountant, err := NewAccountant(m, delta)
	if err != nil {
		return 0, err
	}
	return accountant.Epsilon(m.Rounds), nil
}

// The comparisons are written so that NaN fails them.
func (m Mechanism) check(delta float64) error {
	switch {
	case !(m.SampleRate >= minSampleRate && m.SampleRate <= 1):
		return fmt.Errorf("sample rate is %v; it must be from %v to 1", m.SampleRate, minSampleRate)
	case !(m.NoiseMultiplier >= minMultiplier && m.NoiseMultiplier <= maxMultiplier):
		return fmt.Errorf("noise multiplier is %v; it must be from %v to %v", m.NoiseMultiplier, minMultiplier, maxMultiplier)
	case m.Rounds < 1 || m.Rounds > MaxRounds:
		return fmt.Errorf("rounds is %d; it must be from 1 to %d", m.Rounds, MaxRounds)
	}
	return checkDelta(delta)
}

func checkDelta(delta float64) error {
	if !(delta >= minDelta && delta < 1) {
		return fmt.Errorf("delta is %v; it must be at least %v and below 1, such as 1e-5", delta, minDelta)
	}
	return nil
}
