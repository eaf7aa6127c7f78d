package summary

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/study"
)

var keys = []string{"mean", "deviation", "lower_quartile", "median", "upper_quartile"}

// truth is each key's value in the population, from the distributions' formulas. Cost is held at its range.
var truth = map[string][5]float64{
	"age":   {60, 12.003, 52, 60, 68},
	"cost":  {3369.4, 9199.2, 398.7, 1096.6, 3016.2},
	"stays": {0.7, 2.922, 0, 0, 1},
	"dose":  {3, 17.146, 0, 0, 0},
}

func poisson(random *rand.Rand, mean float64) (count float64) {
	for left := mean - random.ExpFloat64(); left > 0; left -= random.ExpFloat64() {
		count++
	}
	return count
}

// ward has skewed numbers, a sex that nobody has, and further numbers with a common cause.
func ward(further int) analysis.Task {
	data := dataset.Schema{Label: "outcome", Classes: []string{"well", "ill"}, Columns: []dataset.Column{
		{Name: "age", Range: []float64{0, 120}}, {Name: "cost", Range: []float64{0, 400000}},
		{Name: "stays", Range: []float64{0, 50}}, {Name: "dose", Range: []float64{0, 140}},
		{Name: "sex", Values: []string{"F", "M", "X"}},
	}}
	for i := range further {
		data.Columns = append(data.Columns, dataset.Column{Name: fmt.Sprint("lab", i), Range: []float64{0, 100}})
	}
	return analysis.Task{Data: data, Precision: analysistest.Precision}
}

func patients(data dataset.Schema, count int, random *rand.Rand) (records []analysis.Record) {
	for range count {
		values := []float64{math.Round(60 + 12*random.NormFloat64()), math.Exp(7 + 1.5*random.NormFloat64()), poisson(random, 0.3), 0, float64(random.IntN(2))}
		if random.Float64() < 0.1 {
			values[0] = math.NaN()
		}
		if random.Float64() < 0.02 {
			values[2] += poisson(random, 20)
		}
		if random.Float64() < 0.03 {
			values[3] = 100 + 10*random.NormFloat64()
		}
		if random.Float64() < 0.05 {
			values[4] = math.NaN()
		}
		for common := random.NormFloat64(); len(values) < len(data.Columns); {
			values = append(values, math.Exp(0.5*common+0.5*random.NormFloat64()))
		}
		records = append(records, analysistest.Record(data, float64(random.IntN(2)), values...))
	}
	return records
}

// trials follows one figure over many studies. Errors and widths are kept for means.
type trials struct {
	given, covered float64
	errors, widths []float64
}

func figures(s study.Summary) [5]*float64 {
	return [5]*float64{s.Mean, s.Deviation, s.LowerQuartile, s.Median, s.UpperQuartile}
}

func repeat(t testing.TB, a analysis.Analysis, data dataset.Schema, count, studies int, shift float64) map[string]*trials {
	random, all := rand.New(rand.NewPCG(1, 2)), map[string]*trials{}
	note := func(name string, want float64, interval [2]float64) *trials {
		if all[name] == nil {
			all[name] = new(trials)
		}
		if all[name].given++; interval[0] <= want && want <= interval[1] {
			all[name].covered++
		}
		return all[name]
	}
	for range studies {
		result, _, err := analysistest.Run(a, patients(data, count, random), shift, random)
		if err != nil {
			t.Fatal(err)
		}
		s := result.Statistics
		for _, group := range append(s.Groups, study.Group{Name: "all", Records: study.Estimate{Value: s.Records}, Columns: s.Columns}) {
			for _, c := range group.Columns[:min(6, len(data.Columns))] {
				want, known := truth[c.Name]
				if c.Name == "lab0" {
					want, known = [5]float64{1.284, 1.0342, 0.6207, 1, 1.6111}, true
				}
				for i, value := range figures(c) {
					if !known || value == nil {
						continue
					}
					interval := c.Intervals[keys[i]]
					if r := note(group.Name+"/"+c.Name+"/"+keys[i], want[i], interval); i == 0 {
						pooled := 2 * 1.96 * want[1] / math.Sqrt(group.Records.Value*(1-c.Missing))
						r.errors, r.widths = append(r.errors, *value/want[0]-1), append(r.widths, (interval[1]-interval[0])/pooled)
					}
				}
			}
			note(group.Name+"/age/missing", 0.1, group.Columns[0].Intervals["missing"])
			women := group.Columns[4].Bins[0].Share
			note(group.Name+"/sex/share", 0.475, [2]float64{women.Low, women.High})
		}
	}
	return all
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestIntervalsCoverAndSkewedMeansAreUnbiased(t *testing.T) {
	task := ward(0)
	var given, covered float64
	for name, r := range repeat(t, must(New(task, Options{})), task.Data, 5000, 60, analysistest.Shift) {
		given, covered = given+r.given, covered+r.covered
		if r.covered < 0.85*r.given || r.errors != nil && (r.given < 60 || math.Abs(median(r.errors)) > 0.04 || median(r.widths) > 1.7) {
			t.Errorf("%s: %v of %v cover; errors %.2f, widths %.1f", name, r.covered, r.given, r.errors, r.widths)
		}
	}
	if covered < 0.93*given {
		t.Errorf("%v of %v intervals cover", covered, given)
	}
}

// BenchmarkCoverage gives the figures of docs/describe.md. Run it with -benchtime 200x -v.
func BenchmarkCoverage(b *testing.B) {
	few, many := ward(0), ward(24)
	for _, c := range []struct {
		name     string
		task     analysis.Task
		analysis analysis.Analysis
		records  int
		share    float64
	}{
		{"describe", few, must(New(few, Options{})), 5000, 1},
		{"by", few, must(New(few, Options{By: "outcome"})), 5000, 1},
		{"30-columns", many, must(New(many, Options{})), 5000, 1},
		{"1000-records", few, must(New(few, Options{})), 1000, 1},
		{"means", few, WithMeans(few, statistics.New(few, 32)), 4000, 0.22},
		{"means-30-columns", many, WithMeans(many, statistics.New(many, 32)), 4000, 0.22},
		{"histograms", few, statistics.New(few, 32), 4000, 0.1},
	} {
		b.Run(c.name, func(b *testing.B) {
			all := repeat(b, c.analysis, c.task.Data, c.records, b.N, analysistest.Shift*math.Sqrt(c.share))
			given, covered, worst := 0.0, 0.0, 1.0
			for _, name := range slices.Sorted(maps.Keys(all)) {
				r := all[name]
				if given, covered = given+r.given, covered+r.covered; r.given > float64(b.N)/4 {
					worst = min(worst, r.covered/r.given)
				}
				if b.N > 1 && r.errors != nil {
					near := slices.DeleteFunc(slices.Clone(r.errors), func(e float64) bool { return math.Abs(e) > 0.1 })
					b.Logf("%s: given %v, covers %.2f, median error %+.3f, within 10%% %.2f, width %.2f",
						name, r.given, r.covered/r.given, median(r.errors), float64(len(near))/r.given, median(r.widths))
				} else if b.N > 1 && r.covered < 0.91*r.given {
					b.Logf("%s: given %v, covers %.2f", name, r.given, r.covered/r.given)
				}
			}
			b.ReportMetric(covered/given, "coverage")
			b.ReportMetric(worst, "worst")
		})
	}
}
