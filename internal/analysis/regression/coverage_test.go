package regression

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/coinfold/coinfold/internal/analysis/analysistest"
)

var cohorts = []cohort{
	{"logistic", event(-1), 4000, 0, 0.7},
	{"logistic", event(-1), 4000, 6, 0.7},
	{"logistic", event(-1), 10_000, 16, 0.7},
	{"logistic", event(-1), 2000, 16, 0.7},
	{"logistic", event(-1), 500, 0, 0.7},
	{"rare", event(-3.2), 5000, 6, 0.7},
	{"very-rare", event(-4.8), 5000, 0, 0.7},
	{"odds-ratio-23", event(-2), 4000, 2, math.Log(23)},
	{"normal", normal(1), 4000, 6, 0.7},
	{"close", normal(0.2), 4000, 2, 0.7},
	{"near-exact", normal(0.03), 4000, 2, 0.7},
	{"cost", cost, 1500, 0, 0.7},
	{"cost", cost, 5000, 0, 0.7},
	{"cost", cost, 5000, 6, 0.7},
	{"counts", count(1), 4000, 6, 0.7},
	{"rare-counts", count(-2.5), 5000, 2, 0.7},
	{"overdispersed", visits, 5000, 6, 0.7},
}

// A trial is what repeated studies of a cohort show.
type trial struct {
	// covered is the mean over the effects, and worst the least. bias is the largest, in deviations.
	covered, worst, bias float64
	// width is the median over that of the pooled fit.
	width float64
	// cautioned is the share of the studies with a caution.
	cautioned float64
}

func (c cohort) try(studies int) trial {
	a, random, truth := c.analysis(), seeded(7), c.effects()
	const larger = 5
	_, pooled := c.sample(larger*c.records, random).pooled(c.family)
	if c.name == "cost" {
		truth = c.leastSquares()
	}
	var t trial
	var widths []float64
	covered, bias := make([]float64, len(truth)), make([]float64, len(truth))
	for range studies {
		result, _ := run(a, c.sample(c.records, random).records, analysistest.Shift, random)
		t.cautioned += indicator(len(result.Cautions) > 0) / float64(studies)
		for i, e := range result.Regression.Effects {
			covered[i] += indicator(covers(e, truth[i])) / float64(studies)
			bias[i] += (e.Estimate - truth[i]) / deviation(e) / float64(studies)
			widths = append(widths, deviation(e)/(pooled[1+i]*math.Sqrt(larger)))
		}
	}
	slices.Sort(widths)
	t.covered, t.worst, t.width = stat.Mean(covered, nil), slices.Min(covered), widths[len(widths)/2]
	t.bias = max(slices.Max(bias), -slices.Min(bias))
	return t
}

// leastSquares is the line that fits all of a cohort's costs. Age, the habits and what age
// leaves of each number are independent, so each slope follows from a moment generating function.
func (c cohort) leastSquares() []float64 {
	effects := c.effects()
	smokers := 0.25 * math.Exp(c.smoking)
	mean, perAge := math.Exp(7.5-0.25*c.smoking)*(0.75+smokers), 12*effects[0]
	for _, effect := range effects[3:] {
		mean, perAge = mean/(1-effect), perAge+0.3*effect
	}
	mean *= math.Exp(perAge * perAge / 2)
	slopes := []float64{mean * perAge / 12, 0, mean * (math.Exp(c.smoking) - 1) / (0.75 + smokers)}
	for _, effect := range effects[3:] {
		slope := mean * effect / (1 - effect)
		slopes[0] -= 0.3 * slope / 12
		slopes = append(slopes, slope)
	}
	return slopes
}

func TestIntervalsCoverAndAreNarrow(t *testing.T) {
	for _, c := range []cohort{{"odds-ratio-23", event(-2), 1000, 1, math.Log(23)}, {"cost", cost, 5000, 0, 0.7}, {"overdispersed", visits, 2000, 0, 0.7}} {
		if got := c.try(40); got.covered < 0.92 || got.worst < 0.85 || got.bias > 0.6 || got.width > 1.6 || got.cautioned > 0.1 {
			t.Errorf("%s: %+v", c.name, got)
		}
	}
}

func BenchmarkCoverage(b *testing.B) {
	for _, c := range cohorts {
		b.Run(fmt.Sprintf("%s/%dx%d", c.name, c.records, 4+c.numbers), func(b *testing.B) {
			t := c.try(b.N)
			b.ReportMetric(t.covered, "covered")
			b.ReportMetric(t.worst, "worst")
			b.ReportMetric(t.bias, "bias")
			b.ReportMetric(t.width, "width")
			b.ReportMetric(t.cautioned, "cautioned")
		})
	}
}
