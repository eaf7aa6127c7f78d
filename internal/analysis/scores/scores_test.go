package scores

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/study"
)

type record struct {
	outputs []float32
	label   float32
}

// tally adds up records with no care for the ends of its blocks.
type tally struct {
	counts []float64
	starts []int
}

func (*tally) Values() []float32      { return nil }
func (t *tally) Count(block, bin int) { t.counts[t.starts[block]+bin]++ }

func histogram(l *Layout, records []record) []float64 {
	var t tally
	for _, size := range l.Stage.Blocks {
		t.starts, t.counts = append(t.starts, len(t.counts)), append(t.counts, make([]float64, size)...)
	}
	for _, r := range records {
		l.Vector(analysis.Release{}, nil, analysis.Record{Inputs: r.outputs, Label: r.label}, &t)
	}
	return t.counts
}

func forClasses(classes []string, bins int) *Layout {
	return New(analysis.Task{Data: dataset.Schema{Classes: classes}}, bins)
}

func forNumber(low, high float64, bins int) *Layout {
	return New(analysis.Task{Data: dataset.Schema{LabelRange: []float64{low, high}}}, bins)
}

func names(classes int) (list []string) {
	for class := range classes {
		list = append(list, fmt.Sprint(class))
	}
	return list
}

// exactAUC ranks the records, whose scores must differ, by one class's score.
func exactAUC(records []record, class float32, score func(outputs []float32) float64) float64 {
	var negatives, pairs float64
	for _, r := range slices.SortedFunc(slices.Values(records), func(a, b record) int { return cmp.Compare(score(a.outputs), score(b.outputs)) }) {
		if r.label == class {
			pairs += negatives
		} else {
			negatives++
		}
	}
	return pairs / negatives / (float64(len(records)) - negatives)
}

func average(records []record, of func(record) float64) (mean float64) {
	for _, r := range records {
		mean += of(r) / float64(len(records))
	}
	return mean
}

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// cover draws the noise many times. Each interval must hold its true figure at
// least 95% of the time, less three deviations of that count. The estimate of key
// must be within tolerance, as a root mean square, and its interval no wider than width.
func cover(t *testing.T, l *Layout, records []record, noise float64, truth map[string]float64, key string, tolerance, width float64) {
	t.Helper()
	const draws, least = 200, 181
	random, counts := rand.New(rand.NewPCG(1, 2)), histogram(l, records)
	truth["records"] = float64(len(records))
	covered, squares, widths := map[string]int{}, 0.0, 0.0
	for range draws {
		noisy := slices.Clone(counts)
		for i := range noisy {
			noisy[i] += noise * random.NormFloat64()
		}
		m := l.Metrics(noisy, noise)
		for key, want := range truth {
			covered[key] += one(m.Intervals[key][0] <= want && want <= m.Intervals[key][1])
		}
		estimate := map[string]*float64{"auc": m.AUC, "rmse": m.RMSE, "accuracy": m.Accuracy}[key]
		miss := *estimate - truth[key]
		squares, widths = squares+miss*miss, widths+m.Intervals[key][1]-m.Intervals[key][0]
	}
	report := fmt.Sprintf("%s %.3f: error %.3f, width %.3f; of %d intervals, these covered: %v", key, truth[key], math.Sqrt(squares/draws), widths/draws, draws, covered)
	if t.Log(report); slices.Min(slices.Collect(maps.Values(covered))) < least || math.Sqrt(squares/draws) > tolerance || widths/draws > width {
		t.Errorf("want %d covered, an error of %v and a width of %v", least, tolerance, width)
	}
}

func TestIntervalsCoverTheHeldOutFiguresOfTwoClasses(t *testing.T) {
	for name, c := range map[string]struct {
		records, bins          int
		logOdds, spread, shown float64 // the model gives shown × the true log-odds
		tolerance, width       float64
	}{
		"small":      {180, 14, 0, 2, 1, 0.04, 0.27},
		"rare":       {1400, 28, -3.5, 1.2, 1, 0.04, 0.29},
		"large":      {8000, 48, -1, 1.5, 1, 0.004, 0.04},
		"backward":   {1400, 28, -1, 1, -1, 0.015, 0.13},
		"in one bin": {1400, 28, 2, 0.5, 0.01, 0.13, 1},
	} {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(3, 4))
			var records []record
			for range c.records {
				logit := c.logOdds + c.spread*random.NormFloat64()
				records = append(records, record{[]float32{float32(c.shown * logit)}, float32(one(random.Float64() < sigmoid(logit)))})
			}
			rate := average(records, func(r record) float64 { return float64(r.label) })
			cover(t, forClasses(names(2), c.bins), records, 2, map[string]float64{
				"auc":           exactAUC(records, 1, func(outputs []float32) float64 { return float64(outputs[0]) }),
				"accuracy":      average(records, func(r record) float64 { return float64(one(r.outputs[0] > 0 == (r.label == 1))) }),
				"mean_risk":     average(records, func(r record) float64 { return sigmoid(float64(r.outputs[0])) }),
				"observed_rate": rate, "majority_accuracy": max(rate, 1-rate),
			}, "auc", c.tolerance, c.width)
		})
	}
}

func TestIntervalsCoverTheHeldOutFiguresOfSeveralClasses(t *testing.T) {
	for classes, key := range map[int]string{3: "auc", 20: "accuracy"} {
		random := rand.New(rand.NewPCG(5, 6))
		var records []record
		for i := range 2000 {
			r := record{label: float32(i % classes)}
			for class := range classes {
				r.outputs = append(r.outputs, float32(random.NormFloat64()+1.5*float64(one(class == i%classes))))
			}
			records = append(records, r)
		}
		truth := map[string]float64{"accuracy": average(records, func(r record) float64 {
			return float64(one(r.outputs[int(r.label)] == slices.Max(r.outputs)))
		})}
		for class := 0; class < classes && key == "auc"; class++ {
			truth["auc"] += exactAUC(records, float32(class), func(o []float32) float64 {
				return math.Exp(float64(o[class])) / (math.Exp(float64(o[0])) + math.Exp(float64(o[1])) + math.Exp(float64(o[2])))
			}) / 3
		}
		l := forClasses(names(classes), 24)
		cover(t, l, records, 2*math.Sqrt(float64(len(l.Stage.Blocks))), truth, key, 0.01, 0.1)
	}
}

func TestIntervalsCoverTheHeldOutErrorsOfARegression(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	var records []record
	for range 1400 {
		estimate := 140 + 12*random.NormFloat64()
		records = append(records, record{[]float32{float32(estimate)}, float32(estimate + 12*random.NormFloat64())})
	}
	miss := func(r record) float64 { return math.Abs(float64(r.outputs[0] - r.label)) }
	l := forNumber(50, 220, 28)
	cover(t, l, records, 2.8, map[string]float64{
		"mae": average(records, miss), "rmse": math.Sqrt(average(records, func(r record) float64 { return miss(r) * miss(r) })),
	}, "rmse", 1, 18)
	if m := l.Metrics(histogram(l, records), 0); math.Abs(*m.BaselineRMSE-17) > 0.6 || math.Abs(*m.R2-0.5) > 0.04 {
		t.Errorf("baseline %v, R² %v", *m.BaselineRMSE, *m.R2)
	}
}

func layouts() *rapid.Generator[*Layout] {
	return rapid.SampledFrom([]*Layout{forClasses(names(2), 4), forClasses(names(3), 2), forClasses(names(17), 2), forNumber(-1e18, 1e18, 4)})
}

func TestInvariant2EveryScoreAndLabelFallsInOneBinOfEachBlock(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		value := rapid.OneOf(rapid.Float32(), rapid.SampledFrom([]float32{float32(math.NaN()), float32(math.Inf(1)), float32(math.Inf(-1))}))
		outputs := max(len(l.classes), 1)
		r := record{rapid.SliceOfN(value, outputs, outputs).Draw(t, "outputs"), value.Draw(t, "label")}
		counts := histogram(l, []record{r})
		for _, size := range l.Stage.Blocks {
			if denoise.Sum(counts[:size]) != 1 {
				t.Fatalf("a block holds %v", counts[:size])
			}
			counts = counts[size:]
		}
	})
}

// A client that cheats can make the release anything, and the model file must still be written.
func TestAnyReleaseGivesFiniteMetrics(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		size := len(histogram(l, nil))
		count := rapid.Map(rapid.Int64(), func(steps int64) float64 { return float64(steps) / 16 })
		m := l.Metrics(rapid.SliceOfN(count, size, size).Draw(t, "counts"), rapid.SampledFrom([]float64{0, 2}).Draw(t, "noise"))
		if _, err := json.Marshal(m); err != nil || slices.ContainsFunc(m.Curves, func(c study.Curve) bool { return c.AUC < 0 || c.AUC > 1 }) {
			t.Fatalf("%+v: %v", m, err)
		}
	})
}
