package survival

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// The values are those of coxph, from testdata/pinned.R.
func TestHazardRatiosMatchR(t *testing.T) {
	for _, c := range []struct {
		scale, horizon    float64
		estimates, errors []float64
	}{
		{10, 12, []float64{0.167483644, 0.304119575, 0.039196638}, []float64{0.0556935, 0.0593932, 0.00208732}},
		{1000, 1500, []float64{0.166714269, 0.305252678, 0.039081780}, []float64{0.0556388, 0.0592738, 0.00208948}},
	} {
		task, records, _ := pinned(c.scale)
		for _, gaps := range [][]float64{{0, 99, math.NaN()}, {0, math.NaN(), 1}, {3, 99, 1}} {
			records = append(records, slices.Repeat([]analysis.Record{analysistest.Record(task.Data, 1, gaps...)}, 5)...)
		}
		result, _ := run(must(New(task, Options{By: "arm", Horizon: c.horizon})), records, noNoise, seeded(1))
		fit := result.Regression
		if fit.Family != study.Hazards || fit.Intercept != nil || len(fit.Effects) != 3 {
			t.Fatalf("the fit is %+v", fit)
		}
		near(t, "the records without a gap", fit.Records.Value, 3000, 2)
		for i, e := range fit.Effects {
			near(t, "the effect of "+e.Column+e.Value, e.Estimate, c.estimates[i], 0.2*c.errors[i])
			near(t, "its error", (e.High-e.Low)/(2*portable.Z), c.errors[i], 0.05*c.errors[i])
		}
	}
}

// If a record's weight did not keep its vector within the norm, the clip would, and that depends on the outcome.
func TestNoOutcomeIsClipped(t *testing.T) {
	task, records, _ := pinned(1000)
	a := must(New(task, Options{}))
	_, state := run(a, records[:1000], analysistest.Shift, seeded(11))
	at, public, longest := analysis.Release{Stage: len(a.stages) - 1}, a.Public(state), 0.0
	for age := 20.0; age <= 100; age += 20 {
		for time := 0.0; time < 5000; time += 10 {
			for label := range 2 {
				out := make(vector, a.stages[at.Stage].Length)
				a.Vector(at, public, analysistest.Record(task.Data, float64(label), 2, age, time), out)
				var squares float64
				for _, value := range out {
					squares += float64(value * value)
				}
				longest = max(longest, math.Sqrt(squares))
			}
		}
	}
	near(t, "the longest vector", longest, 0.95, 0.0501)
}

type vector []float32

func (v vector) Values() []float32 { return v }
func (vector) Count(int, int)      {}

// A design draws an age, a sex and a habit, and then numbers that are skewed and related to age.
type design struct {
	population
	numbers int
}

func (d design) task() (task analysis.Task, truth []float64) {
	columns := []dataset.Column{number("age", 0, 120), category("sex", 2), category("smoker", 2)}
	truth = []float64{0.04, 0, 0.7}
	for i := range d.numbers {
		columns, truth = append(columns, number(fmt.Sprint("x", i), -5, 20)), append(truth, 0.15*float64(i%3-1))
	}
	return newTask(2*d.horizon, columns...), truth
}

func (d design) draw(data dataset.Schema, truth []float64, random *rand.Rand) (record analysis.Record, score float64) {
	age := random.NormFloat64()
	values := []float64{62 + 12*age, float64(random.IntN(2)), indicator(random.Float64() < 0.25)}
	for range d.numbers {
		values = append(values, 0.3*age+random.ExpFloat64())
	}
	score = portable.Dot(truth, values) - 0.04*62
	time, event := d.follow(score, 500+500*values[1], random)
	return analysistest.Record(data, indicator(event), append(values, time)...), score
}

// A trial is what repeated studies of a design show.
type trial struct {
	// For each effect: whether its interval covers, its error over its deviation, and that deviation.
	covered, bias []rate
	deviations    [][]float64
	// miscalibration is the mean of predicted over true risk, less 1, early, midway and late in follow-up.
	miscalibration [3]rate
}

func (d design) try(trials int, shift float64) trial {
	task, truth := d.task()
	a, random, records := must(New(task, Options{By: "smoker", Horizon: d.horizon})), seeded(9), make([]analysis.Record, d.records)
	t := trial{covered: make([]rate, len(truth)), bias: make([]rate, len(truth)), deviations: make([][]float64, len(truth))}
	for range trials {
		for i := range records {
			records[i], _ = d.draw(task.Data, truth, random)
		}
		result, state := run(a, records, shift, random)
		if result.Regression == nil {
			continue
		}
		for i, e := range result.Regression.Effects {
			deviation := (e.High - e.Low) / (2 * portable.Z)
			t.covered[i].count(e.Low <= truth[i] && truth[i] <= e.High)
			t.bias[i].add((e.Estimate - truth[i]) / deviation)
			t.deviations[i] = append(t.deviations[i], deviation)
		}
		weights, scaling, _ := a.Model(state)
		var predicted, real [3]float64
		for range 300 {
			record, score := d.draw(task.Data, truth, random)
			scaling.Scale(record.Inputs)
			output := weights[len(record.Inputs)]
			for i, input := range record.Inputs {
				output += weights[i] * input
			}
			for i, time := range []float64{250, 750, 1250} {
				predicted[i] += result.Survival.Risk(float64(output), time/d.unit())
				real[i] -= math.Expm1(-d.cumulative(time) * math.Exp(score))
			}
		}
		for i := range real {
			t.miscalibration[i].add(predicted[i]/real[i] - 1)
		}
	}
	return t
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func TestHazardRatiosCoverAndRisksAreCalibrated(t *testing.T) {
	d := design{populations[2], 0}
	d.records = 1500
	tried, covered := d.try(80, analysistest.Shift), rate{}
	for i := range tried.covered {
		covered.add(tried.covered[i].mean())
		near(t, "an effect's bias, in deviations,", tried.bias[i].mean(), 0, 0.35)
	}
	near(t, "the coverage", covered.mean(), 0.95, 0.035)
	for _, excess := range tried.miscalibration {
		near(t, "the excess of predicted risk", excess.mean(), 0, 0.03)
	}
}

func TestHazardRatiosCoverWithFewEvents(t *testing.T) {
	var covered rate
	for _, c := range (design{population{records: 1500, hazard: 0.02, shape: 1, horizon: 1500}, 2}).try(120, analysistest.Shift).covered {
		covered.add(c.mean())
	}
	near(t, "the coverage", covered.mean(), 0.96, 0.03)
}

// The width is over that of the same fit without noise, which is Cox's to within a few percent.
func BenchmarkHazardRatios(b *testing.B) {
	designs := []design{{populations[0], 7}, {populations[0], 17}}
	for _, p := range populations {
		designs = append(designs, design{p, 0})
	}
	for _, d := range designs {
		b.Run(fmt.Sprintf("%s/%d", d.name, 3+d.numbers), func(b *testing.B) {
			tried, pooled := d.try(b.N, analysistest.Shift), d.try(min(b.N, 3), noNoise)
			var covered rate
			var widths []float64
			worst, bias := 1.0, 0.0
			for i, c := range tried.covered {
				covered.add(c.mean())
				worst, bias = min(worst, c.mean()), max(bias, math.Abs(tried.bias[i].mean()))
				widths = append(widths, median(tried.deviations[i])/median(pooled.deviations[i]))
			}
			b.ReportMetric(covered.mean(), "covered")
			b.ReportMetric(worst, "covered-worst")
			b.ReportMetric(bias, "bias-worst")
			b.ReportMetric(median(widths), "width")
			for i, when := range []string{"early", "midway", "late"} {
				b.ReportMetric(1+tried.miscalibration[i].mean(), "risk-"+when)
			}
		})
	}
}
