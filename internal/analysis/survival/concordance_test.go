package survival

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/portable"
)

// The values are those of concordance, from testdata/pinned.R.
func TestConcordanceMatchesR(t *testing.T) {
	for _, c := range []struct{ scale, horizon, want, variance float64 }{{10, 12, 0.642889467, 5.3149e-5}, {1000, 1500, 0.630189665, 4.5915e-5}} {
		task, _, scored := pinned(c.scale)
		scored = append(scored, slices.Repeat([]analysis.Record{{Inputs: []float32{-3, 1, 1}, Label: 1}}, 500)...) // with no time
		result, _ := run(NewConcordance(task, c.horizon), scored, noNoise, seeded(1))
		m := result.Holdout
		near(t, "the records", m.Records, 3000, 1)
		near(t, "the concordance", *m.Concordance, c.want, 0.005)
		near(t, "its error", (m.Intervals["concordance"][1]-m.Intervals["concordance"][0])/(2*portable.Z), math.Sqrt(c.variance), 5e-4)
	}
}

// tryConcordance compares the estimate with the population's own C, which it takes from random pairs.
func tryConcordance(p population, records, trials int, score func(*rand.Rand) (shown, real float64)) (bias, covered, width rate) {
	random := seeded(4)
	draw := func() analysis.Record {
		shown, real := score(random)
		time, event := p.follow(real, 300, random)
		return scoredRecord(shown, min(time, p.horizon), event && time <= p.horizon)
	}
	many := make([]analysis.Record, 500*trials)
	for i := range many {
		many[i] = draw()
	}
	var truth rate
	for i, first := range many {
		for j := 0; j < 20 && first.Label == 1; j++ {
			other := many[(i+1+j)%len(many)]
			if later := other.Inputs[1] - first.Inputs[1]; later > 0 || later == 0 && other.Label == 0 {
				truth.add((indicator(first.Inputs[0] > other.Inputs[0]) + indicator(first.Inputs[0] >= other.Inputs[0])) / 2)
			}
		}
	}
	a, held := NewConcordance(newTask(2*p.horizon), p.horizon), make([]analysis.Record, records)
	for range trials {
		for i := range held {
			held[i] = draw()
		}
		if result, _ := run(a, held, analysistest.Shift, random); result.Holdout.Concordance != nil {
			interval := result.Holdout.Intervals["concordance"]
			bias.add(*result.Holdout.Concordance - truth.mean())
			covered.count(interval[0] <= truth.mean() && truth.mean() <= interval[1])
			width.add(interval[1] - interval[0])
		}
	}
	return bias, covered, width
}

// offCentre is the score of a model that was fitted to another population.
func offCentre(random *rand.Rand) (shown, real float64) {
	real = random.NormFloat64()
	return 3 + real, real
}

func TestConcordanceCovers(t *testing.T) {
	bias, covered, _ := tryConcordance(populations[0], 1000, 150, offCentre)
	near(t, "the bias", bias.mean(), 0, 0.01)
	near(t, "the coverage", covered.mean(), 0.955, 0.04)
}

func TestTooFewEventsGiveNoConcordance(t *testing.T) {
	records := slices.Repeat([]analysis.Record{scoredRecord(0, 5, false), scoredRecord(1, 7, false)}, 200)
	for _, shift := range []float64{analysistest.Shift, noNoise} {
		if result, _ := run(NewConcordance(newTask(10), 10), records, shift, seeded(5)); result.Holdout.Concordance != nil || len(result.Cautions) != 1 {
			t.Errorf("the result is %+v, with the cautions %q", result.Holdout, result.Cautions)
		}
	}
}

func BenchmarkConcordance(b *testing.B) {
	twoScores := func(random *rand.Rand) (shown, real float64) {
		real = indicator(random.Float64() < 0.3) - 0.3
		return real, real
	}
	report := func(name string, p population, records int, score func(*rand.Rand) (shown, real float64)) {
		b.Run(fmt.Sprintf("%s/%d", name, records), func(b *testing.B) {
			bias, covered, width := tryConcordance(p, records, b.N, score)
			b.ReportMetric(bias.mean(), "bias")
			b.ReportMetric(covered.mean(), "covered")
			b.ReportMetric(width.mean(), "width")
			b.ReportMetric(width.trials/float64(b.N), "given")
		})
	}
	for _, p := range populations {
		report(p.name, p, p.records/5, offCentre)
	}
	report("usual", populations[0], 10000, offCentre)
	report("two-scores", populations[0], 1200, twoScores)
}
