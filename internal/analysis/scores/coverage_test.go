package scores

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/study"
)

// A population is a model's outputs and the labels, from which held-out records are drawn.
type population struct {
	name          string
	records, bins int
	data          dataset.Schema
	draw          func(*rand.Rand) record
}

// risks has normal true log-odds, of which the model gives shift + times as much.
func risks(name string, records, bins int, mean, spread, shift, times float64) population {
	return population{name, records, bins, dataset.Schema{Classes: names(2)}, func(random *rand.Rand) record {
		logit := mean + spread*random.NormFloat64()
		return record{[]float32{float32(shift + times*logit)}, float32(one(random.Float64() < sigmoid(logit)))}
	}}
}

func several(classes int) population {
	return population{fmt.Sprint(classes, "-classes"), 2000, 24, dataset.Schema{Classes: names(classes)}, func(random *rand.Rand) record {
		r := record{label: float32(random.IntN(classes))}
		for class := range classes {
			r.outputs = append(r.outputs, float32(random.NormFloat64()+1.5*float64(one(class == int(r.label)))))
		}
		return r
	}}
}

// numbers makes a prediction and a label from two standard normal values.
func numbers(name string, records, bins int, low, high float64, from func(x, e float64) (prediction, label float64)) population {
	return population{name, records, bins, dataset.Schema{LabelRange: []float64{low, high}}, func(random *rand.Rand) record {
		prediction, label := from(random.NormFloat64(), random.NormFloat64())
		return record{[]float32{float32(min(max(prediction, low), high))}, float32(min(max(label, low), high))}
	}}
}

func cost(x, e float64) (float64, float64)     { return 1600 + 750*x, math.Exp(7 + 0.6*x + e) }
func pressure(x, e float64) (float64, float64) { return 140 + 12*x, 140 + 12*x + 12*e }
func visits(x, e float64) (float64, float64) {
	return 2.1 + 0.8*x, math.Floor(math.Exp(0.7 + 0.4*x + 0.95*e))
}

var (
	classifiers = []population{
		risks("common", 800, 20, -1, 1.5, 0, 1),
		risks("rare", 800, 20, -3.5, 1.2, 0, 1),
		risks("overconfident", 4000, 32, -1, 1, 1, 3),
		several(3),
	}
	moreClassifiers = []population{
		risks("small", 180, 14, 0, 2, 0, 1),
		risks("tenth", 800, 20, -2.5, 1, 0, 1),
		risks("rare-strong", 800, 20, -4.5, 2.2, 0, 1),
		risks("very-rare", 20000, 54, -5.5, 1, 0, 1),
		risks("large", 20000, 54, -1, 1.5, 0, 1),
		risks("backward", 1400, 24, -1, 1, 0, -1),
		risks("one-bin", 1400, 24, 2, 0.5, 0, 0.01),
		several(20),
	}
	regressions = []population{
		numbers("cost", 1200, 24, 0, 120000, cost),
		numbers("pressure", 800, 24, 50, 220, pressure),
	}
	moreRegressions = []population{
		numbers("cost-large", 10000, 44, 0, 120000, cost),
		numbers("visits", 1000, 24, 0, 80, visits),
		numbers("small", 200, 24, 50, 220, pressure),
		numbers("pressure-large", 10000, 44, 50, 220, pressure),
		numbers("accurate", 800, 24, 0, 1000, func(x, e float64) (float64, float64) { return 140 + 20*x, 140 + 20*x + 3*e }),
		numbers("far-off", 4000, 32, 50, 220, func(x, e float64) (float64, float64) { return 100 + 5*x, 140 + 12*x + 12*e }),
		numbers("mostly-zero", 2000, 26, 0, 50000, func(x, e float64) (float64, float64) { return 300 + 200*x, 3000 * max(0.5*x+e-1, 0) }),
	}
)

func (p population) task() analysis.Task {
	return analysis.Task{Data: p.data, Precision: analysistest.Precision}
}

func (p population) sample(random *rand.Rand, count int) []record {
	records := make([]record, count)
	for i := range records {
		records[i] = p.draw(random)
	}
	return records
}

func run(tb testing.TB, a analysis.Analysis, records []record, shift float64, random *rand.Rand) (*study.Result, []byte) {
	tb.Helper()
	shown := make([]analysis.Record, len(records))
	for i, r := range records {
		shown[i] = analysis.Record{Inputs: r.outputs, Label: r.label}
	}
	result, state, err := analysistest.Run(a, shown, shift, random)
	if err != nil {
		tb.Fatal(err)
	}
	return result, state
}

// exact works out the figures of some records from their definitions.
func (p population) exact(records []record) map[string]float64 {
	label, output := func(r record) float64 { return float64(r.label) }, func(r record) float64 { return float64(r.outputs[0]) }
	mean, classes := average(records, label), len(p.data.Classes)
	switch classes {
	case 0:
		square := average(records, func(r record) float64 { return (label(r) - output(r)) * (label(r) - output(r)) })
		variance := average(records, func(r record) float64 { return (label(r) - mean) * (label(r) - mean) })
		return map[string]float64{
			"mae":  average(records, func(r record) float64 { return math.Abs(label(r) - output(r)) }),
			"rmse": math.Sqrt(square), "baseline_rmse": math.Sqrt(variance), "r2": 1 - square/variance,
			"observed_mean": mean, "mean_prediction": average(records, output),
		}
	case 2:
		return map[string]float64{
			"auc":           exactAUC(records, 1, func(outputs []float32) float64 { return float64(outputs[0]) }),
			"accuracy":      average(records, func(r record) float64 { return float64(one(r.outputs[0] > 0 == (r.label == 1))) }),
			"mean_risk":     average(records, func(r record) float64 { return sigmoid(output(r)) }),
			"brier":         average(records, func(r record) float64 { return (sigmoid(output(r)) - label(r)) * (sigmoid(output(r)) - label(r)) }),
			"observed_rate": mean, "majority_accuracy": max(mean, 1-mean),
		}
	}
	figures := map[string]float64{"majority_accuracy": 1 / float64(classes), "accuracy": average(records, func(r record) float64 {
		return float64(one(r.outputs[int(r.label)] == slices.Max(r.outputs)))
	})}
	if classes <= maxCurves { // the classes are alike
		figures["auc"] = exactAUC(records, 0, func(outputs []float32) (score float64) {
			for _, other := range outputs {
				score -= math.Exp(float64(other - outputs[0]))
			}
			return score
		})
	}
	return figures
}

var trueSlopes = map[string]float64{"overconfident": 1.0 / 3, "backward": -1, "one-bin": 100}

// outcome is how one figure fared, in the trials that gave it.
type outcome struct{ truth, given, covered, bias, width float64 }

func (o outcome) String() string {
	return fmt.Sprintf("%10.4g  given %4.0f  covered %.3f  bias %+10.3g  width %.3g", o.truth, o.given, o.covered, o.bias, o.width)
}

// try draws records and noise anew for each trial, and compares with the figures of a large sample.
func (p population) try(tb testing.TB, a analysis.Analysis, shift float64, trials, large int) map[string]outcome {
	tb.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	all := p.sample(random, large)
	truth, sums := p.exact(all), map[string]outcome{}
	truth["records"], truth["calibration_slope"] = float64(p.records), 1
	if slope, ok := trueSlopes[p.name]; ok {
		truth["calibration_slope"] = slope
	}
	count := func(key string, want, value float64, ends [2]float64) {
		o := sums[key]
		sums[key] = outcome{want, o.given + 1, o.covered + float64(one(ends[0] <= want && want <= ends[1])), o.bias + value - want, o.width + ends[1] - ends[0]}
	}
	cells := map[float64][2][2]float64{} // by threshold, label and call
	records := make([]record, p.records)
	for range trials {
		for i := range records {
			records[i] = all[random.IntN(large)]
		}
		result, _ := run(tb, a, records, shift, random)
		m := result.Holdout
		for key, value := range figures(m) {
			count(key, truth[key], *value, m.Intervals[key])
		}
		for _, t := range m.Thresholds {
			c, known := cells[t.Risk]
			for i := 0; i < large && !known; i++ {
				c[int(all[i].label)][one(float64(all[i].outputs[0]) > math.Log(t.Risk/(1-t.Risk)))]++
			}
			cells[t.Risk] = c
			parts := [][2]float64{{c[1][1], c[1][0]}, {c[0][0], c[0][1]}, {c[1][1], c[0][1]}, {c[0][0], c[1][0]}}
			for i, e := range []*study.Estimate{t.Sensitivity, t.Specificity, t.PositivePredictive, t.NegativePredictive} {
				if total := parts[i][0] + parts[i][1]; e != nil && total > 0 {
					count("thresholds", parts[i][0]/total, e.Value, [2]float64{e.Low, e.High})
				}
			}
		}
	}
	for key, o := range sums {
		sums[key] = outcome{o.truth, o.given, o.covered / o.given, o.bias / o.given, o.width / o.given}
	}
	return sums
}

func figures(m *study.Metrics) map[string]*float64 {
	all := map[string]*float64{
		"records": &m.Records, "auc": m.AUC, "accuracy": m.Accuracy, "majority_accuracy": m.MajorityAccuracy, "mean_risk": m.MeanRisk,
		"observed_rate": m.ObservedRate, "brier": m.Brier, "calibration_slope": m.CalibrationSlope, "mae": m.MAE, "rmse": m.RMSE,
		"baseline_rmse": m.BaselineRMSE, "r2": m.R2, "mean_prediction": m.MeanPrediction, "observed_mean": m.ObservedMean,
	}
	maps.DeleteFunc(all, func(_ string, value *float64) bool { return value == nil })
	return all
}

func (p population) withMeans() analysis.Analysis { return WithMeans(p.task(), New(p.task(), p.bins)) }

// widest holds mean widths that the intervals must not pass, since one that says nothing covers too.
var widest = map[string]float64{
	"common auc": 0.11, "common mean_risk": 0.06, "common brier": 0.045, "common calibration_slope": 0.5, "rare auc": 0.45,
	"overconfident auc": 0.045, "3-classes auc": 0.07, "cost r2": 0.5, "cost rmse": 6500, "cost observed_mean": 1500, "pressure rmse": 5, "pressure r2": 0.6,
}

func TestIntervalsCoverThePopulationsFigures(t *testing.T) {
	const trials, large = 150, 1 << 17
	for _, p := range slices.Concat(classifiers, regressions) {
		outcomes, mean := p.try(t, p.withMeans(), analysistest.Shift, trials, large), 0.0
		if want := map[int]int{0: 7, 2: 9, 3: 4}[len(p.data.Classes)]; len(outcomes) != want {
			t.Errorf("%s has %d figures; want %d", p.name, len(outcomes), want)
		}
		for key, o := range outcomes {
			mean += o.covered / float64(len(outcomes))
			most, limited := widest[p.name+" "+key]
			if o.covered < 0.88 || o.given < 0.8*trials || limited && o.width > most || math.Abs(o.bias) > o.width/3 || key == "auc" && math.Abs(o.bias) > 0.015 {
				t.Errorf("%s, %s: %v", p.name, key, o)
			}
		}
		if mean < 0.93 {
			t.Errorf("%s: on average, %.3f covered", p.name, mean)
		}
	}
}

func TestTheHistogramAloneGivesNoR2OfASkewedLabel(t *testing.T) {
	p := regressions[0]
	outcomes := p.try(t, New(p.task(), p.bins), analysistest.Shift, 100, 1<<17)
	if outcomes["r2"].given > 2 || outcomes["rmse"].covered < 0.9 || outcomes["mae"].covered < 0.9 || outcomes["observed_mean"].covered < 0.9 {
		t.Error(outcomes)
	}
}

// BenchmarkAreaBias prints the AUC's mean error, which takes more trials to see.
func BenchmarkAreaBias(b *testing.B) {
	for _, p := range slices.Concat(classifiers[:2], moreClassifiers[1:3], []population{risks("fiftieth", 800, 20, -4.5, 1.2, 0, 1)}) {
		b.Run(p.name, func(b *testing.B) {
			o := p.try(b, p.withMeans(), analysistest.Shift, 3000, 1<<19)["auc"]
			b.ReportMetric(o.bias, "bias")
			b.ReportMetric(o.covered, "coverage")
		})
	}
}

// BenchmarkCoverage prints every figure's coverage, bias and mean width, at ε = 2 and without noise.
func BenchmarkCoverage(b *testing.B) {
	const trials, large = 300, 1 << 19
	study := func(name string, p population, a analysis.Analysis, shift float64) {
		b.Run(name+"/"+p.name, func(b *testing.B) {
			outcomes := p.try(b, a, shift, trials, large)
			var coverages []float64
			var lines strings.Builder
			for _, key := range slices.Sorted(maps.Keys(outcomes)) {
				fmt.Fprintf(&lines, "\n%-18s %v", key, outcomes[key])
				if o := outcomes[key]; o.given >= trials/5 { // else too few to judge by
					coverages = append(coverages, o.covered)
				}
			}
			b.Log(lines.String())
			b.ReportMetric(denoise.Sum(coverages)/float64(len(coverages)), "mean-coverage")
			b.ReportMetric(slices.Min(coverages), "least-coverage")
		})
	}
	for _, p := range slices.Concat(classifiers, moreClassifiers) {
		study("classes", p, p.withMeans(), analysistest.Shift)
	}
	for _, p := range slices.Concat(regressions, moreRegressions) {
		study("means", p, p.withMeans(), analysistest.Shift)
		study("histogram", p, New(p.task(), p.bins), analysistest.Shift)
	}
	for _, p := range slices.Concat(classifiers, regressions) {
		study("noiseless", p, p.withMeans(), math.Inf(1))
	}
}
