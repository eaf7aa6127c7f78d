package summary

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/study"
)

func describe(t *testing.T, a analysis.Analysis, records []analysis.Record, shift float64, random *rand.Rand) *study.Result {
	t.Helper()
	result, _, err := analysistest.Run(a, records, shift, random)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// The values are R's mean, sd and quantile(type = 1) of the same formulas, for all and for the ill.
func TestWithoutNoiseTheFiguresAreRs(t *testing.T) {
	want := [][5]float64{
		{50.0115, 17.6197, 35, 50, 65},
		{897.259, 4117.4, 130.378, 197.239, 403.226},
		{0.907667, 1.37784, 0, 0, 2},
		{2.5, 15.6151, 0, 0, 0},
		{49.9211, 17.6322, 35, 50, 65},
		{849.463, 3359.84, 130.378, 197.239, 403.226},
		{0.91, 1.37978, 0, 0, 2},
		{2.5, 15.6203, 0, 0, 0},
	}
	task, records := ward(0), []analysis.Record(nil)
	for i := 1; i <= 3000; i++ {
		ill, age, dose := float64(1-min(i%3, 1)), float64(20+i*37%61), float64(100-100*min(i%40, 1))
		if i%10 == 0 {
			age = math.NaN()
		}
		records = append(records, analysistest.Record(task.Data, ill, age, 1e5/float64(1+i*i%1009), float64(max(0, i%11-6)), dose, float64(min(i%4, 1))))
	}
	s := describe(t, must(New(task, Options{By: "outcome"})), records, math.Inf(1), rand.New(rand.NewPCG(1, 1))).Statistics
	ill := s.Groups[1]
	for row, c := range slices.Concat(s.Columns[:4], ill.Columns[:4]) {
		for i, got := range figures(c) {
			slack := 0.004
			if c.Name == "cost" && i >= 2 { // it is on no grid, and is interpolated
				slack = 0.03
			}
			if math.Abs(*got-want[row][i]) > slack*want[row][i] {
				t.Errorf("row %d, %s: the %s is %v, want %v", row, c.Name, keys[i], *got, want[row][i])
			}
		}
	}
	got := []float64{ill.Records.Value, s.Columns[0].Missing, ill.Columns[4].Bins[0].Share.Value, s.Label.Bins[1].Count, ill.Columns[5].Bins[1].Share.Value}
	if !slices.EqualFunc(got, []float64{1000, 0.1, 0.25, 1000, 1}, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Errorf("the counts and shares are %v", got)
	}
}

func TestNoiseDoesNotShowAsData(t *testing.T) {
	task, random := ward(0), rand.New(rand.NewPCG(3, 4))
	for i := range 25 {
		task.Data.Columns[4].Values = append(task.Data.Columns[4].Values, string(rune('a'+i)))
	}
	records, madeUp := patients(task.Data, 1000, random), 0
	for _, a := range []analysis.Analysis{must(New(task, Options{By: "sex"})), statistics.New(task, 32)} {
		for range 50 {
			s := describe(t, a, records, analysistest.Shift, random).Statistics
			sex := s.Columns[4].Bins
			if len(s.Groups) > 2 || s.Columns[1].Missing > 0 ||
				slices.ContainsFunc(sex[2:len(sex)-1], func(b study.Bin) bool { return b.Count > 0 || b.Share.Value > 0 || b.Share.Low > 0 }) {
				madeUp++
			}
			if sex[0].Count < 400 || s.By != "" && len(s.Groups) < 2 {
				t.Fatalf("%v women, and %d groups", sex[0].Count, len(s.Groups))
			}
		}
	}
	if madeUp > 5 {
		t.Errorf("%d of 100 tables show records that nobody has", madeUp)
	}
}

func TestHistogramsAloneGiveOnlyTheMeansThatTheyBearOut(t *testing.T) {
	task, random := ward(0), rand.New(rand.NewPCG(5, 6))
	for name, r := range repeat(t, statistics.New(task, 32), task.Data, 4000, 20, analysistest.Shift/3) {
		if r.covered < 0.85*r.given || r.errors != nil && name != "all/age/mean" {
			t.Errorf("%s: %v of %v cover", name, r.covered, r.given)
		}
	}
	if age := describe(t, statistics.New(task, 32), patients(task.Data, 4000, random), analysistest.Shift/3, random).Statistics.Columns[0]; math.Abs(*age.Mean-60) > 1.5 || math.Abs(*age.Deviation-12) > 1.5 {
		t.Errorf("age is %v ± %v", *age.Mean, *age.Deviation)
	}
}

func TestWithMeansStartsAsTheLayoutDoes(t *testing.T) {
	task := ward(0)
	layout, records := statistics.New(task, 32), patients(task.Data, 200, rand.New(rand.NewPCG(1, 1)))
	a := WithMeans(task, layout)
	_, own, _ := analysistest.Run(layout, records, math.Inf(1), rand.New(rand.NewPCG(1, 1)))
	_, state, _ := analysistest.Run(a, records, math.Inf(1), rand.New(rand.NewPCG(1, 1)))
	if first := a.Stages()[0]; first.Name != "statistics" || first.Multiplier != 1 || !slices.Equal(state[:len(own)], own) {
		t.Errorf("the first stage is %+v, or its state differs", first)
	}
}

func TestAnyReleaseMayBeLostOrWild(t *testing.T) {
	a, random := must(New(ward(0), Options{By: "sex"})), rand.New(rand.NewPCG(7, 8))
	for trial := range 320 {
		state, lost := a.Start(), trial%16
		for index := range a.stages {
			values := make([]int64, len(a.Own(state, index))/8)
			for i := range values {
				values[i] = (random.Int64() - math.MaxInt64/4) >> (3 * (trial / 16))
			}
			if lost>>index&1 == 0 {
				state = must(a.Apply(state, analysis.Release{Stage: index}, analysis.Sum{Values: values, Noise: float64(trial % 3)}))
			}
		}
		var result study.Result
		if err := a.Result(state, nil, &result); err != nil || len(a.Public(state)) != len(a.Public(a.Start())) {
			t.Fatal(trial, err)
		}
		if _, err := json.Marshal(result); err != nil || lost&^(1<<tails) != 0 && len(result.Cautions) == 0 {
			t.Fatal(trial, err, result.Cautions)
		}
	}
}

func TestItConformsWithoutALabel(t *testing.T) {
	task, path := ward(0), filepath.Join(t.TempDir(), "ward.csv")
	task.Data.Label, task.Data.Classes = "", nil
	if err := os.WriteFile(path, []byte("age,cost,stays,dose,sex\n"+strings.Repeat("61,20.5,0,0,F\n,9000.25,3,0,M\n47,130,0,95,\n", 20)), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, maker := range []analysis.Maker{
		func(task analysis.Task) (analysis.Analysis, error) { return New(task, Options{By: "sex"}) },
		func(task analysis.Task) (analysis.Analysis, error) {
			return WithMeans(task, statistics.New(task, 8)), nil
		},
	} {
		if err := analysis.Check(maker, task, must(dataset.Load(path, task.Data))); err != nil {
			t.Error(err)
		}
	}
}

func TestByMustBeACategory(t *testing.T) {
	for by, want := range map[string]string{"age": "is a number", "ward": "not in data.columns"} {
		if _, err := New(ward(0), Options{By: by}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("by %s: %v", by, err)
		}
	}
}

// The studies of TestIntervalsCoverAndSkewedMeansAreUnbiased give an age 1.2 times the pooled width.
func TestForecast(t *testing.T) {
	a := must(New(ward(0), Options{}))
	noise := analysistest.Noise(a, analysistest.Shift)
	if lines, warnings := a.Forecast(5000, noise); !strings.Contains(lines[0], "±1.4 points") || !strings.Contains(lines[1], "1.2 times") || warnings != nil {
		t.Error(lines, warnings)
	}
	if _, warnings := a.Forecast(100, noise); warnings == nil {
		t.Error("no warning for 100 records")
	}
}
