package survival

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// The values are those of survfit and survdiff, from testdata/pinned.R.
func TestCurvesAndTheTestMatchR(t *testing.T) {
	for _, c := range []struct {
		scale, horizon, within, chiSquare float64
		times                             []float64
		survival, errors                  [3][3]float64
	}{
		{10, 12, 1e-5, 23.1989159, []float64{1, 5, 12}, // each time has its own interval, so this is Kaplan and Meier's curve
			[3][3]float64{{0.695075018, 0.484214077, 0.310871816}, {0.654839824, 0.421113751, 0.260097422}, {0.613147709, 0.379770052, 0.222701508}},
			[3][3]float64{{0.0111744, 0.0128145, 0.0137593}, {0.0178769, 0.0192455, 0.0184643}, {0.0208951, 0.0213564, 0.0193809}}},
		{1000, 1500, 5e-4, 23.1761336, []float64{10, 500, 1500},
			[3][3]float64{{0.947919586, 0.521865286, 0.281386381}, {0.931610752, 0.464229828, 0.226670950}, {0.934639863, 0.423334823, 0.193124813}},
			[3][3]float64{{0.0053450, 0.0127771, 0.0146485}, {0.0094301, 0.0194512, 0.0184074}, {0.0105315, 0.0217490, 0.0190748}}},
	} {
		task, records, _ := pinned(c.scale)
		result, _ := run(curvesOnly{must(New(task, Options{By: "arm", Horizon: c.horizon}))}, records, noNoise, seeded(1))
		for g, curve := range result.Survival.Curves {
			for i, time := range c.times {
				k := slices.Index(curve.Times, time)
				if k < 0 {
					t.Fatalf("the times %v lack %g", curve.Times, time)
				}
				what := fmt.Sprintf("at %g in arm %d, the", time, g)
				near(t, what+" survival", curve.Survival[k], c.survival[g][i], c.within)
				near(t, what+" error", (curve.High[k]-curve.Low[k])/(2*portable.Z), c.errors[g][i], 0.03*c.errors[g][i])
			}
		}
		near(t, "χ²", -2*math.Log(*result.Survival.LogRankP), c.chiSquare, 400*c.within) // with two degrees of freedom
	}
}

func TestTheEndsOfTime(t *testing.T) {
	task := newTask(20, category("arm", 1))
	var records []analysis.Record
	for _, r := range [][3]float64{{1, 0, 0}, {0, 0, 0}, {1, 0, 10}, {0, 0, 10}, {1, 0, 11}, {1, 0, 25}, {1, 0, math.NaN()}, {1, 1, 5}, {1, math.NaN(), 5}} {
		records = append(records, slices.Repeat([]analysis.Record{analysistest.Record(task.Data, r[0], r[1], r[2])}, 100)...)
	}
	// An event at the horizon counts, unless it may be a later one that the range has held there.
	for horizon, want := range map[float64]float64{10: 5. / 6 * 3 / 4, 20: 5. / 6 * 3 / 4 / 2} {
		result, _ := run(curvesOnly{must(New(task, Options{By: "arm", Horizon: horizon}))}, records, noNoise, seeded(1))
		curve := result.Survival.Curves[0]
		near(t, "the records with a time and a listed arm", curve.Records.Value, 600, 0.1)
		near(t, "the last time", last(curve.Times), horizon, 0)
		near(t, "the last survival", last(curve.Survival), want, 1e-4)
	}
}

func TestAnEmptyGroupIsLeftOut(t *testing.T) {
	task, random := newTask(2000, category("arm", 6)), seeded(2)
	var records []analysis.Record
	for i := range 3000 {
		time, event := populations[0].follow(float64(i%2), 500, random)
		records = append(records, analysistest.Record(task.Data, indicator(event), float64(1+3*(i%2)), time))
	}
	for range 10 {
		result, _ := run(curvesOnly{must(New(task, Options{By: "arm"}))}, records, analysistest.Shift/2, random)
		if s := result.Survival; len(s.Curves) != 2 || s.Curves[0].Group != "1" || s.Curves[1].Group != "4" || *s.LogRankP > 1e-6 {
			t.Fatalf("the curves are %+v", s)
		}
		if !strings.Contains(result.Cautions[0], "0, 2, 3, 5.") {
			t.Fatalf("the cautions are %q", result.Cautions)
		}
	}
}

func checkShape(t testing.TB, c study.SurvivalCurve) {
	t.Helper()
	if c.Times[0] != 0 || c.Survival[0] != 1 {
		t.Fatalf("the curve starts at (%g, %g)", c.Times[0], c.Survival[0])
	}
	for k := 1; k < len(c.Times); k++ {
		nested := slices.IsSorted([]float64{0, c.BandLow[k], c.Low[k], c.Survival[k], c.High[k], c.BandHigh[k], 1})
		if !nested || c.Times[k] <= c.Times[k-1] || c.Survival[k] > c.Survival[k-1] {
			t.Fatalf("point %d is out of order in %+v", k, c)
		}
	}
}

// tryCurves draws groups of unequal size and censoring, and equal survival. The survey and the curves get the least share of ε = 2 that they ever do.
func tryCurves(t testing.TB, p population, groups, trials int) (pointwise, band, rejected rate) {
	task, random := newTask(2*p.horizon, category("arm", groups)), seeded(3)
	a, records := curvesOnly{must(New(task, Options{By: "arm", Horizon: p.horizon}))}, make([]analysis.Record, p.records)
	for range trials {
		for i := range records {
			arm := math.Floor(float64(groups) * math.Pow(random.Float64(), 1.6))
			time, event := p.follow(0, 1000*math.Mod(arm, 2), random)
			records[i] = analysistest.Record(task.Data, indicator(event), arm, time)
		}
		result, _ := run(a, records, analysistest.Shift*math.Sqrt(0.16), random)
		for _, c := range result.Survival.Curves {
			checkShape(t, c)
			held := true
			for k := 1; k < len(c.Times); k++ {
				truth := math.Exp(-p.cumulative(c.Times[k] * p.unit()))
				pointwise.count(c.Low[k] <= truth && truth <= c.High[k])
				held = held && c.BandLow[k] <= truth && truth <= c.BandHigh[k]
			}
			band.count(held)
		}
		if value := result.Survival.LogRankP; value != nil {
			rejected.count(*value < 0.05)
		}
	}
	return pointwise, band, rejected
}

func TestCurvesCoverAndTheTestKeepsItsLevel(t *testing.T) {
	pointwise, band, rejected := tryCurves(t, populations[1], 3, 300)
	near(t, "the coverage of intervals", pointwise.mean(), 0.955, 0.025)
	near(t, "the coverage of bands", band.mean(), 0.96, 0.03)
	near(t, "the share of true nulls rejected", rejected.mean(), 0.045, 0.025)
}

func BenchmarkCurves(b *testing.B) {
	for _, p := range populations {
		for _, groups := range []int{2, 5} {
			b.Run(fmt.Sprintf("%s/%d", p.name, groups), func(b *testing.B) {
				pointwise, band, rejected := tryCurves(b, p, groups, b.N)
				b.ReportMetric(pointwise.mean(), "pointwise")
				b.ReportMetric(band.mean(), "band")
				b.ReportMetric(rejected.mean(), "rejected")
			})
		}
	}
}
