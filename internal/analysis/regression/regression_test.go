package regression

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

var tables = flag.String("tables", "", "a folder for the pinned samples, which testdata/pinned.py reads")

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.2g", what, got, want, tolerance)
	}
}

// The values are those of statsmodels, from testdata/pinned.py. Its errors are HC0 ones, unless the family is logistic.
func TestWithoutNoiseTheFitIsThatOfStatsmodels(t *testing.T) {
	for _, c := range []struct {
		cohort
		estimates, errors []float64
	}{
		{cohort{"logistic", event(-2), 2000, 1, math.Log(23)},
			[]float64{-4.72081, 0.0326561, 0.156467, 3.03858, -0.159221}, []float64{0.417064, 0.0062306, 0.140045, 0.143539, 0.075806}},
		{cohort{"linear", cost, 2000, 1, 0.7},
			[]float64{-2499.42, 65.2905, 14.3482, 1713.24, -140.049}, []float64{391.721, 6.19081, 126.297, 212.653, 50.5438}},
		{cohort{"poisson", visits, 2000, 1, 0.7},
			[]float64{-1.4311, 0.036218, 0.0686524, 0.774239, -0.106956}, []float64{0.177127, 0.0027828, 0.0579589, 0.0605937, 0.0292577}},
	} {
		s := c.sample(c.records, seeded(1))
		if *tables != "" {
			var text strings.Builder
			for i, row := range s.rows {
				fmt.Fprintln(&text, s.records[i].Label, strings.Trim(fmt.Sprint(row), "[]"))
			}
			must(0, os.WriteFile(filepath.Join(*tables, c.name+".txt"), []byte(text.String()), 0o600))
			continue
		}
		// A gap in a number, a gap in a category and an unlisted value each leave a record out.
		for _, values := range [][]float64{{math.NaN(), 1, 1, 9}, {99, math.NaN(), 1, 9}, {99, 1, 2, 9}} {
			s.records = append(s.records, slices.Repeat([]analysis.Record{analysistest.Record(c.task().Data, 1, values...)}, 100)...)
		}
		result, _ := run(c.analysis(), s.records, noNoise, seeded(1))
		fit := result.Regression
		near(t, "the number in the fit", fit.Records.Value, 2000, 0.01)
		if len(result.Cautions) != 1 || !cautions(result, "About 13% of the records") {
			t.Errorf("%s has the cautions %q", c.name, result.Cautions)
		}
		for i, e := range append([]study.Effect{*fit.Intercept}, fit.Effects...) {
			near(t, c.name+": the effect of "+e.Column, e.Estimate, c.estimates[i], 0.02*c.errors[i])
			near(t, "its error", deviation(e), c.errors[i], 0.02*c.errors[i])
			near(t, "its p-value", e.P, math.Erfc(math.Abs(c.estimates[i]/c.errors[i])/math.Sqrt2), 0.02)
		}
	}
}

func TestAReferenceIsMatchedAsACodeIs(t *testing.T) {
	task, random := newTask([]float64{-10, 10}, category("stage", "1", "2", "3")), seeded(2)
	var records []analysis.Record
	for i := range 600 {
		records = append(records, analysistest.Record(task.Data, float64(i%3*(i%3))+0.1*random.NormFloat64(), float64(i%3)))
	}
	result, _ := run(must(New(task, Options{References: map[string]string{"stage": "2.0"}})), records, noNoise, random)
	for i, want := range []study.Effect{{Value: "1", Estimate: -1}, {Value: "3", Estimate: 3}} {
		e := result.Regression.Effects[i]
		if e.Column != "stage" || e.Value != want.Value || e.Reference != "2" || e.Rare {
			t.Errorf("effect %d is %+v", i, e)
		}
		near(t, "the difference", e.Estimate, want.Estimate, 0.04)
	}
}

func TestRefusalsNameARemedy(t *testing.T) {
	age, sex := number("age", 0, 120), category("sex", "F", "M")
	classes, numbers := newTask(nil, age, sex), newTask([]float64{-1, 9}, age)
	three, unlabelled, logged := classes, classes, numbers
	three.Data.Classes, unlabelled.Data.Label, logged.Data.LabelLog = []string{"a", "b", "c"}, "", true
	for _, c := range []struct {
		task    analysis.Task
		options Options
		remedy  string
	}{
		{classes, Options{Family: study.Hazards}, "choose logistic, linear or poisson"},
		{classes, Options{Family: study.Linear}, "choose logistic"},
		{numbers, Options{Family: study.Logistic}, "list data.classes"},
		{numbers, Options{Family: study.Poisson}, "start it at 0"},
		{logged, Options{Family: study.Poisson}, "remove data.label_log"},
		{three, Options{}, "merge them"},
		{unlabelled, Options{}, "name the column"},
		{newTask(nil), Options{}, "declare each column"},
		{classes, Options{References: map[string]string{"age": "1"}}, "not a category"},
		{classes, Options{References: map[string]string{"sex": "X"}}, "choose from F, M"},
		{newTask(nil, slices.Repeat([]dataset.Column{age}, 150)...), Options{}, "remove columns"},
	} {
		if _, err := New(c.task, c.options); err == nil || !strings.Contains(err.Error(), c.remedy) {
			t.Errorf("got %v, want a refusal that says %q", err, c.remedy)
		}
	}
}

// A category that nobody has, a constant and a copy of a column stand beside sound columns.
func TestWhatTheRecordsDoNotDetermineSpoilsNothingElse(t *testing.T) {
	for _, o := range []outcome{event(-1), normal(1), count(0)} {
		task := newTask(o.ends, number("age", 0, 120), number("dose", 0, 200), category("ward", "a", "b", "none"), number("constant", 0, 10), number("x", -9, 9), number("twice", -20, 20))
		a, random := must(New(task, Options{Family: o.family})), seeded(3)
		for _, shift := range []float64{noNoise, analysistest.Shift, analysistest.Shift, analysistest.Shift} {
			var s sample
			for range 4000 {
				age, dose, ward, x := 62+12*random.NormFloat64(), 100*coin(0.04, random), coin(0.5, random), random.NormFloat64()
				label := o.draw(0.04*(age-62)+0.005*dose+0.5*ward+0.3*x, random)
				s.records, s.rows = append(s.records, analysistest.Record(task.Data, label, age, dose, ward, 5, x, 2*x)), append(s.rows, []float64{1, age, dose, ward, x})
			}
			result, _ := run(a, s.records, shift, random)
			beta, errors := s.pooled(o.family)
			effects := result.Regression.Effects
			for i, e := range effects[:3] {
				near(t, fmt.Sprint(o.family, ": the effect of ", e.Column), e.Estimate, beta[1+i], 2.5*deviation(e))
				near(t, fmt.Sprint(o.family, ": the width for ", e.Column), deviation(e)/errors[1+i], 1, []float64{1.5, 3, 1.5}[i])
			}
			for _, e := range effects[3:] {
				if e.P < 0.2 || deviation(e) < 20*errors[4] {
					t.Errorf("%s: %+v looks like a finding", o.family, e)
				}
			}
			if !effects[3].Rare || effects[2].Rare || !cautions(result, ": ward = none, constant") {
				t.Errorf("%s: the effects are %+v, with the cautions %q", o.family, effects, result.Cautions)
			}
		}
	}
}

// The steps overshoot easily for a few records with high counts, and must still end where the intervals cover.
func TestARareValueWithAStrongEffectIsCovered(t *testing.T) {
	const studies = 20
	task, random := newTask([]float64{0, 100}, number("dose", 0, 200), category("ward", "a", "b")), seeded(9)
	a, records, covered := must(New(task, Options{Family: study.Poisson})), make([]analysis.Record, 3000), 0.0
	for range studies {
		for i := range records {
			dose, ward := 100*coin(0.04, random), coin(0.04, random)
			records[i] = analysistest.Record(task.Data, poisson(math.Exp(0.015*dose+2*ward-0.5), random), dose, ward)
		}
		result, _ := run(a, records, analysistest.Shift, random)
		covered += indicator(covers(result.Regression.Effects[0], 0.015)) + indicator(covers(result.Regression.Effects[1], 2))
	}
	near(t, "the coverage", covered/(2*studies), 0.95, 0.08)
}

func TestTheNumberInTheFitIsCovered(t *testing.T) {
	const studies = 200
	c, random, covered := cohort{"", event(0), 200, 0, 0.7}, seeded(10), 0.0
	a, records := c.analysis(), c.sample(c.records, random).records
	records = append(records, slices.Repeat([]analysis.Record{analysistest.Record(c.task().Data, 1, math.NaN(), 0, 0)}, 50)...)
	for range studies {
		result, _ := run(a, records, analysistest.Shift, random)
		covered += indicator(result.Regression.Records.Low <= 200 && 200 <= result.Regression.Records.High)
	}
	near(t, "the coverage", covered/studies, 0.95, 0.04)
}

func TestCautions(t *testing.T) {
	rare := cohort{"", event(-5), 2000, 2, 0.7}
	if result, _ := run(rare.analysis(), rare.sample(rare.records, seeded(4)).records, analysistest.Shift, seeded(4)); !cautions(result, "too few with each outcome") {
		t.Errorf("a rare outcome has the cautions %q", result.Cautions)
	}
	if result, _ := run(rare.analysis(), nil, analysistest.Shift, seeded(4)); result.Regression != nil || !cautions(result, "too few records") {
		t.Errorf("no records give %+v", result)
	}
}

// losing is an analysis that never sees the releases of some stages.
type losing struct {
	*Analysis
	stages []int
}

func (l losing) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	if slices.Contains(l.stages, at.Stage) {
		return state, nil
	}
	return l.Analysis.Apply(state, at, sum)
}

func TestLostReleasesLeaveASoundFitOrNone(t *testing.T) {
	c := cohort{"", event(-1), 2000, 0, 0.7}
	a, records := c.analysis(), c.sample(c.records, seeded(5)).records
	for lost := range a.Stages() {
		result, state, _ := analysistest.Run(losing{a, []int{lost}}, records, analysistest.Shift, seeded(5))
		_, _, ok := a.Model(state)
		if needed := lost == 0 || lost == len(a.Stages())-1; ok == needed || needed != cautions(result, "missing") || ok != (result.Regression != nil) {
			t.Fatalf("without stage %d the result is %+v", lost, result)
		}
		if ok {
			near(t, "the effect of age", result.Regression.Effects[0].Estimate, 0.04, 0.015)
		}
	}
	steep := cohort{"", event(-3), 4000, 0, 14}
	result, _, _ := analysistest.Run(losing{a, []int{1, 2, 3, 4}}, steep.sample(steep.records, seeded(5)).records, noNoise, seeded(5))
	if !cautions(result, "not settled") {
		t.Errorf("a steep fit with no warm-up gives %+v, and the cautions %q", result.Regression, result.Cautions)
	}
}

func TestConformsAndTakesAnySums(t *testing.T) {
	for _, o := range []outcome{event(0), cost, visits} {
		c, random := cohort{"", o, 40, 1, 0.7}, seeded(6)
		var features, labels []float32
		records := c.sample(c.records, random).records
		for _, record := range records {
			features, labels = append(features, record.Inputs...), append(labels, record.Label)
		}
		maker := func(task analysis.Task) (analysis.Analysis, error) { return New(task, Options{Family: o.family}) }
		if err := analysis.Check(maker, c.task(), must(dataset.New(features, labels, c.task().Data.Width()))); err != nil {
			t.Error(err)
		}
		a := c.analysis()
		for range 60 {
			state, noise := a.Start(), []float64{0, 1e-3, 5, 1e6}[random.IntN(4)]
			for index, stage := range a.Stages() {
				for range max(stage.Releases, 1) {
					values, bits := make([]int64, stage.Length+sum(stage.Blocks)), random.IntN(70)
					for i := range values {
						values[i] = int64(random.Uint64()) >> bits
					}
					state = must(a.Apply(state, analysis.Release{Stage: index}, analysis.Sum{Values: values, Noise: noise}))
				}
			}
			var result study.Result
			must(0, a.Result(state, nil, &result))
			weights, scaling, _ := a.Model(state)
			if _, err := json.Marshal([]any{result, weights, scaling}); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func sum(values []int) (total int) {
	for _, value := range values {
		total += value
	}
	return total
}

type sink []float32

func (s sink) Values() []float32 { return s }
func (sink) Count(int, int)      {}

// The clip that follows would keep a longer vector private, but would bias the fit.
func TestAVectorIsWithinTheNormAndAllocatesNothing(t *testing.T) {
	for _, o := range []outcome{event(-2), cost, visits} {
		c := cohort{"", o, 500, 1, 0.7}
		a := c.analysis()
		_, state := run(a, c.sample(c.records, seeded(7)).records, analysistest.Shift, seeded(7))
		public, longest := a.Public(state), 0.0
		for stage := 4; stage < 6; stage++ {
			out := analysis.Sink(make(sink, a.Stages()[stage].Length))
			for i := range 200 {
				label := float64(i % 2)
				if o.ends != nil {
					label *= o.ends[1]
				}
				record := analysistest.Record(c.task().Data, label, float64(i)*0.6, 1, float64(i/2%2), float64(i%25-5))
				if testing.AllocsPerRun(1, func() { clear(out.Values()); a.Vector(analysis.Release{Stage: stage}, public, record, out) }) > 0 {
					t.Fatal("Vector allocates")
				}
				var squares float64
				for _, value := range out.Values() {
					squares += portable.Square(float64(value))
				}
				longest = max(longest, squares)
			}
		}
		near(t, "the longest vector", longest, 1, 1e-5)
	}
}

func area(scores []float64, records []analysis.Record) float64 {
	classes := make([]bool, len(records))
	for i, record := range records {
		classes[i] = record.Label == 1
	}
	stat.SortWeightedLabeled(scores, classes, nil)
	var negatives, pairs float64
	for _, positive := range classes {
		pairs, negatives = pairs+indicator(positive)*negatives, negatives+indicator(!positive)
	}
	return pairs / negatives / (float64(len(classes)) - negatives)
}

func TestPredictionsMatchThePooledFit(t *testing.T) {
	c, random := cohort{"", event(-1), 4000, 6, 0.7}, seeded(8)
	a, fitted, fresh := c.analysis(), c.sample(c.records, random), c.sample(10_000, random)
	_, state := run(a, fitted.records, analysistest.Shift, random)
	beta, _ := fitted.pooled(c.family)
	var pooled []float64
	for _, row := range fresh.rows {
		pooled = append(pooled, portable.Dot(beta, row))
	}
	outputs, gap := predictions(a, state, fresh.records), math.NaN()
	near(t, "the mean log-odds", stat.Mean(outputs, nil), stat.Mean(pooled, nil), 0.1)
	blank := analysistest.Record(c.task().Data, 0, gap, gap, 2, gap, gap, gap, gap, gap, gap)
	near(t, "the log-odds of a record of gaps", predictions(a, state, []analysis.Record{blank})[0], stat.Mean(outputs, nil), 0.05)
	near(t, "the AUC", area(outputs, fresh.records), area(pooled, fresh.records), 0.01)

	for _, o := range []outcome{cost, visits} {
		c = cohort{"", o, 5000, 2, 0.7}
		a, fitted = c.analysis(), c.sample(c.records, random)
		_, state = run(a, fitted.records, analysistest.Shift, random)
		var predicted, observed float64
		for i, output := range predictions(a, state, fitted.records) {
			if o.family == study.Poisson {
				output = math.Exp(output)
			}
			predicted, observed = predicted+max(output, 0), observed+float64(fitted.records[i].Label)
		}
		near(t, "the mean prediction over the mean", predicted/observed, 1, 0.1)
	}
}

func TestForecast(t *testing.T) {
	a := cohort{"", event(-1), 0, 16, 0.7}.analysis()
	noise := analysistest.Noise(a, analysistest.Shift)
	if lines, warnings := a.Forecast(10_000, noise); len(warnings) > 0 || !strings.Contains(lines[0], "20 coefficients will be about 1.2 times") {
		t.Errorf("10,000 records give %q and %q", lines, warnings)
	}
	if lines, warnings := a.Forecast(1000, noise); len(warnings) != 1 || !strings.Contains(warnings[0], "remove columns") {
		t.Errorf("1,000 records give %q and %q", lines, warnings)
	}
	if lines, _ := a.Forecast(1000, analysistest.Noise(a, noNoise)); !strings.Contains(lines[0], "about 1.0 times") {
		t.Errorf("no noise gives %q", lines)
	}
}
