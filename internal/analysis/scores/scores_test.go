package scores

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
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

// exactAUC ranks the records by one class's score. Ties must be rare.
func exactAUC(records []record, class float32, score func(outputs []float32) float64) float64 {
	var negatives, pairs float64
	ranked := make([][2]float64, len(records))
	for i, r := range records {
		ranked[i] = [2]float64{score(r.outputs), float64(r.label)}
	}
	slices.SortFunc(ranked, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
	for _, r := range ranked {
		if r[1] == float64(class) {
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

func TestNoiseDoesNotShowInTheConfusionMatrix(t *testing.T) {
	random, p := rand.New(rand.NewPCG(3, 4)), risks("no risk passes a half", 800, 20, -2, 0.3, 0, 1)
	shown := 0
	for range 100 {
		result, _ := run(t, New(p.task(), p.bins), p.sample(random, p.records), analysistest.Shift, random)
		c := result.Holdout.Confusion
		if shown += one(c[0][1]+c[1][1] > 0); c[0][0] < 600 || c[1][0] < 50 {
			t.Fatalf("records are missing from %v", c)
		}
	}
	if shown > 4 {
		t.Errorf("%d of 100 matrices show records that are not there", shown)
	}
}

func TestAnEmptyClassIsNotInTheMeanAUC(t *testing.T) {
	random, p := rand.New(rand.NewPCG(3, 4)), several(4)
	p.data.OtherClass = p.data.Classes[3]
	counted := 0
	for range 50 {
		records := slices.DeleteFunc(p.sample(random, p.records), func(r record) bool { return r.label == 3 })
		result, _ := run(t, New(p.task(), p.bins), records, analysistest.Shift, random)
		if counted += one(len(result.Holdout.Curves) > 3); len(result.Holdout.Curves) < 3 {
			t.Fatalf("only %d classes have a curve", len(result.Holdout.Curves))
		}
	}
	if counted > 1 {
		t.Errorf("the empty class has a curve in %d of 50 trials", counted)
	}
}

func TestCalibrationPointsCoverTheirRates(t *testing.T) {
	random, p := rand.New(rand.NewPCG(5, 6)), classifiers[0]
	var points, covered, width float64
	for range 50 {
		result, _ := run(t, New(p.task(), p.bins), p.sample(random, p.records), analysistest.Shift, random)
		for _, point := range result.Holdout.Curves[0].Calibration { // the model is calibrated
			points, covered, width = points+1, covered+float64(one(point.Low <= point.X && point.X <= point.High)), width+point.High-point.Low
		}
	}
	if covered/points < 0.92 || width/points > 0.25 {
		t.Errorf("%v of %v covered, with a mean width of %v", covered, points, width/points)
	}
}

func staged(task analysis.Task) []analysis.Analysis {
	return []analysis.Analysis{WithMeans(task, New(task, 8)), NewRecalibration(task)}
}

func TestTheStagedAnalysesConform(t *testing.T) {
	p := regressions[0]
	var predictions, labels []float32
	for _, r := range p.sample(rand.New(rand.NewPCG(7, 8)), 200) {
		predictions, labels = append(predictions, r.outputs[0]), append(labels, r.label)
	}
	set, err := dataset.New(predictions, labels, 1)
	for i := 0; i < 2 && err == nil; i++ {
		err = analysis.Check(func(task analysis.Task) (analysis.Analysis, error) { return staged(task)[i], nil }, p.task(), set)
	}
	if err != nil {
		t.Error(err)
	}
}

func TestTheMeansBeginWithTheHistogramsStageAndState(t *testing.T) {
	task := regressions[0].task()
	l := New(task, 2)
	a, sum := WithMeans(task, l), analysis.Sum{Values: []int64{1, 2, 3, 4}, Noise: 1}
	want, _ := l.Apply(l.Start(), analysis.Release{}, sum)
	if got, _ := a.Apply(a.Start(), analysis.Release{}, sum); !bytes.HasPrefix(got, want) || !reflect.DeepEqual(a.Stages()[0], l.Stage) {
		t.Errorf("state %v, stage %+v", got, a.Stages()[0])
	}
}

func TestAnyReleasesOrNoneGiveFiniteFigures(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ends := rapid.SampledFrom([][]float64{{0, 120000}, {-1e18, 1e18}, {1, 1.001}}).Draw(t, "range")
		count := rapid.OneOf(rapid.Int64(), rapid.Int64Range(-100, 5000), rapid.Just[int64](0))
		for _, a := range staged(analysis.Task{Data: dataset.Schema{LabelRange: ends}, Precision: 4}) {
			state, noise := a.Start(), rapid.SampledFrom([]float64{0, 2}).Draw(t, "noise")
			for i, stage := range a.Stages() {
				size := stage.Length
				for _, bins := range stage.Blocks {
					size += bins
				}
				if rapid.IntRange(0, 4).Draw(t, "lost") < 4 {
					state, _ = a.Apply(state, analysis.Release{Stage: i}, analysis.Sum{Values: rapid.SliceOfN(count, size, size).Draw(t, "sum"), Noise: noise})
				}
			}
			var result study.Result
			err := a.Result(state, []float64{noise, noise, noise}, &result)
			if _, stored := json.Marshal(result); err != nil || stored != nil {
				t.Fatal(err, stored)
			}
			if r, ok := a.(*Recalibration); ok {
				if intercept, slope, _ := r.Line(state); !(slope > 0 && slope <= 4 && math.Abs(intercept) < 1e30) {
					t.Fatalf("the line is %v + %v·prediction", intercept, slope)
				}
			}
		}
	})
}
