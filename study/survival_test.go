package study

import (
	"math"
	"testing"
)

// The cohort and the values, from R's concordance, are those of internal/analysis/survival/testdata/pinned.R.
func TestConcordanceMatchesR(t *testing.T) {
	for _, c := range []struct{ scale, horizon, want float64 }{{10, 12, 0.642889467}, {1000, 1500, 0.630189665}} {
		var scores, times []float64
		var events []bool
		for i := 1.0; i <= 3000; i++ {
			draw := func(prime float64) float64 { return math.Mod(i*math.Sqrt(prime), 1) }
			arm := math.Floor(3 * draw(2) * draw(2))
			score := 0.04*(math.Round(40+40*draw(3))-60) + 0.15*arm
			event := math.Floor(c.scale * math.Pow(-math.Log(draw(5))/math.Exp(score), 1.5))
			end := min(math.Floor(c.scale*(2+arm)*draw(7)), c.horizon)
			scores, times, events = append(scores, math.Round(100*score)), append(times, min(event, end)), append(events, event <= end)
		}
		if got, ok := concordance(scores, times, events); !ok || math.Abs(got-c.want) > 1e-8 {
			t.Errorf("the concordance is %v (%v), not %v", got, ok, c.want)
		}
	}
	if _, ok := concordance([]float64{1, 2, 3}, []float64{5, 5, 4}, []bool{true, true, false}); ok {
		t.Error("there is a concordance without a pair")
	}
}

func TestRiskFollowsTheBaseline(t *testing.T) {
	s := Survival{Horizon: 30, Baseline: []Point{{}, {X: 10, Y: 0.2}, {X: 30, Y: 0.3}}}
	for time, hazard := range map[float64]float64{-1: 0, 0: 0, 5: 0.1, 10: 0.2, 20: 0.25, 30: 0.3, 99: 0.3} {
		if got, want := s.Risk(math.Ln2, time), 1-math.Exp(-2*hazard); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("the risk by %g is %g, not %g", time, got, want)
		}
	}
	if early, late := s.Risk(1e9, 0), s.Risk(1e9, 1); early != 0 || late != 1 {
		t.Errorf("a huge score has the risks %g and %g", early, late)
	}
}
