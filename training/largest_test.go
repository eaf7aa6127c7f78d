package training

import (
	"fmt"
	"testing"

	"github.com/coinfold/coinfold/study"
)

func TestARecipeTakesTheLargestEpsilonThatItCanGuarantee(t *testing.T) {
	for bounded, least := range map[bool]float64{false: 140, true: 18} {
		task := patientTask(1000, func(r *Recipe) { r.Analysis, r.Epsilon, r.BoundUpdates = Describe, 10_000, bounded })
		largest, plan := task.Privacy.Epsilon, must(task.Plan())
		if spent := *plan.SpentInFull().Epsilon; largest < least || spent > largest || spent < largest-0.1 || task.Noise.Precision < leastPrecision || task.Protocol.BoundUpdates != bounded {
			t.Errorf("bounded %v: ε %v of %v, at precision %d", bounded, spent, largest, task.Noise.Precision)
		}
		// By hand, one more is refused, and the error names that same figure.
		task.Privacy.Epsilon++
		err := task.Calibrate()
		if err == nil {
			_, err = task.Plan()
		}
		wantError(t, err, fmt.Sprintf(" is %v; lower it", largest))
	}
	if task := patientTask(1000, func(r *Recipe) { r.Epsilon, r.Backend = 10_000, "none" }); task.Privacy.Epsilon != 10_000 {
		t.Errorf("with no guarantee to keep, ε became %v", task.Privacy.Epsilon)
	}
}

// A bounded task's proofs take bits from its grid. With too few left, the fit would be far off.
func TestAFitNearsThePooledOneAsEpsilonGrows(t *testing.T) {
	fit := func(edit func(*Recipe)) study.Effect {
		result, _ := simulated(t, patientTask(1000, func(r *Recipe) { r.Analysis, r.Holdout = Regress, 0; edit(r) }), riskOf(0))
		return result.Regression.Effects[0]
	}
	pooled := fit(func(r *Recipe) { r.Epsilon, r.Backend = 10_000, "none" })
	for bounded, epsilon := range map[bool]float64{true: 27, false: 100} {
		got := fit(func(r *Recipe) { r.Epsilon, r.BoundUpdates = epsilon, bounded })
		if !near(got.Estimate, pooled.Estimate, 0.05) || !near(got.High-got.Low, pooled.High-pooled.Low, 0.2) {
			t.Errorf("at ε = %v: got %+v, want about %+v", epsilon, got, pooled)
		}
	}
}
