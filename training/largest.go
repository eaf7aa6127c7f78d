package training

import (
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/update/proof"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

const (
	// weakEpsilon is the ε past which a guarantee promises little.
	weakEpsilon = 10
	// leastPrecision is the least that a large ε may leave. At 12 bits, truncation shows in a regression's odds ratios.
	leastPrecision = 16
)

// usableEpsilon is epsilon, or else the largest whole one below it that the task can guarantee. The samplers'
// distance and that of a bounded upload's shares cost δ a factor of e^ε, and neither can shrink without end.
// Up to weakEpsilon, a failure has another cause.
func (d *design) usableEpsilon(epsilon float64) float64 {
	if backend, err := noise.Lookup(d.settings.Backend); err != nil || backend.Insecure {
		return epsilon
	}
	for epsilon > weakEpsilon && !d.guarantees(epsilon) {
		epsilon = min(math.Ceil(epsilon)-1, privacy.MaxLambda)
	}
	return epsilon
}

func (d *design) guarantees(epsilon float64) bool {
	s := d.settings
	s.Noise.Precision = min(s.Noise.Precision, leastPrecision)
	largest := slices.Index(s.Records, slices.Max(s.Records))
	_, err := s.LambdaFor(epsilon)
	for stage := 0; stage < len(s.Stages) && s.Bounded && err == nil; stage++ {
		_, err = proof.New(proof.Params{Length: s.Stages[stage].Length, Aggregators: s.Noise.Parties, MaxBound: s.Radius(stage, 0, largest), Hiding: s.HidingFor(epsilon)})
	}
	return err == nil
}

// blameEpsilon replaces an error that comes from too large an ε.
func (d *design) blameEpsilon(epsilon float64, err error) error {
	if err == nil {
		return nil
	}
	usable := d.usableEpsilon(epsilon)
	switch {
	case usable == epsilon:
		return err
	case d.settings.Bounded:
		return fmt.Errorf("the largest epsilon that this task can guarantee with bound_updates is %v; lower it, or remove bound_updates", usable)
	}
	return fmt.Errorf(`the largest epsilon that this task can guarantee is %v; lower it, or choose the noise "none" for a check with no guarantee`, usable)
}
