package survival

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/study"
)

func TestItConforms(t *testing.T) {
	rows, random := "event,age,arm,time\n", seeded(6)
	for i := range 200 {
		time, event := populations[0].follow(0, 500, random)
		rows += fmt.Sprintf("%s,%d,%d,%g\n", map[bool]string{false: "no", true: "yes"}[event], 40+i%40, i%3, time)
	}
	path := filepath.Join(t.TempDir(), "a.csv")
	if err := os.WriteFile(path, []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	curves := func(o Options) analysis.Maker {
		return func(task analysis.Task) (analysis.Analysis, error) { return New(task, o) }
	}
	for name, c := range map[string]struct {
		task  analysis.Task
		maker analysis.Maker
	}{
		"with covariates": {newTask(2000, number("age", 20, 100), category("arm", 2)), curves(Options{By: "arm"})},
		"without":         {newTask(2000), curves(Options{Horizon: 700})},
		"concordance": {newTask(2000, number("age", 20, 100)), func(task analysis.Task) (analysis.Analysis, error) {
			return shifted{NewConcordance(task, 2000)}, nil
		}},
	} {
		if err := analysis.Check(c.maker, c.task, must(dataset.Load(path, c.task.Data))); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// shifted gives a concordance the first number as its score.
type shifted struct{ analysis.Analysis }

func (s shifted) Vector(at analysis.Release, public []byte, r analysis.Record, out analysis.Sink) {
	s.Analysis.Vector(at, public, analysis.Record{Inputs: []float32{r.Inputs[0]/20 - 3, r.Inputs[2], r.Inputs[3]}, Label: r.Label}, out)
}

// troubled loses the releases of one stage, or replaces their sums.
type troubled struct {
	analysis.Analysis
	stage int
	value func() int64
}

func (a troubled) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	if at.Stage == a.stage {
		if a.value == nil {
			return state, nil
		}
		for i := range sum.Values {
			sum.Values[i] = a.value()
		}
	}
	return a.Analysis.Apply(state, at, sum)
}

func TestAnyStageMayBeLostOrForged(t *testing.T) {
	task, records, scored := pinned(1000)
	random := seeded(7)
	forged := func() int64 { return int64(random.Uint64()) >> random.IntN(64) }
	survival := must(New(task, Options{By: "arm"}))
	for a, records := range map[analysis.Analysis][]analysis.Record{survival: records[:1500], NewConcordance(task, 3000): scored[:1500]} {
		for stage := range a.Stages() {
			for _, value := range []func() int64{nil, forged, forged} {
				result, state := run(troubled{a, stage, value}, records, analysistest.Shift, random)
				if _, err := json.Marshal(result); err != nil {
					t.Fatalf("after stage %d, %v", stage, err)
				}
				if result.Survival == nil {
					continue
				}
				for _, curve := range result.Survival.Curves {
					checkShape(t, curve)
				}
				if weights, _, _ := survival.Model(state); slices.ContainsFunc(weights, func(w float32) bool { return math.IsNaN(float64(w - w)) }) {
					t.Fatalf("after stage %d, the weights are %v", stage, weights)
				}
			}
		}
		var nothing study.Result
		if err := a.Result(a.Start(), analysistest.Noise(a, 1), &nothing); err != nil || nothing.Survival != nil || nothing.Regression != nil || nothing.Holdout != nil || len(nothing.Cautions) == 0 {
			t.Errorf("with every release lost, the result is %+v (%v)", nothing, err)
		}
	}
}

func TestWithoutCovariatesTheBaselineIsTheCurve(t *testing.T) {
	task, random := newTask(1500), seeded(8)
	var records []analysis.Record
	for range 3000 {
		time, event := populations[2].follow(0, 500, random)
		records = append(records, analysistest.Record(task.Data, indicator(event), time))
	}
	a := must(New(task, Options{}))
	result, state := run(a, records, analysistest.Shift, random)
	s := result.Survival
	if weights, _, ok := a.Model(state); !ok || !slices.Equal(weights, []float32{0, 0, 0}) || len(s.Curves) != 1 || s.Curves[0].Group != "all" || s.LogRankP != nil || result.Regression != nil {
		t.Fatalf("the weights are %v, and the result %+v", weights, s)
	}
	for k, time := range s.Curves[0].Times {
		near(t, fmt.Sprint("the risk by ", time), s.Risk(0, time), 1-s.Curves[0].Survival[k], 0.005)
	}
}

func TestNoEventsGiveNoRatios(t *testing.T) {
	task, records, _ := pinned(1000)
	for i := range records {
		records[i].Label = 0
	}
	a := must(New(task, Options{}))
	for _, shift := range []float64{analysistest.Shift, noNoise} {
		result, state := run(a, records[:1000], shift, seeded(10))
		if _, _, ok := a.Model(state); ok || result.Regression != nil || result.Survival.Baseline != nil || len(result.Survival.Curves) != 1 {
			t.Errorf("the result has %+v and %+v", result.Regression, result.Survival)
		}
	}
}

func TestTheStagesSpendOneMultiplierAndTheForecastWarns(t *testing.T) {
	for _, task := range []analysis.Task{newTask(10), newTask(10, category("arm", 1)), newTask(10, category("arm", 9), number("age", 0, 1))} {
		a, total := must(New(task, Options{})), 0.0
		for _, stage := range a.Stages() {
			total += float64(max(stage.Releases, 1)) / (stage.Multiplier * stage.Multiplier)
		}
		near(t, "the sum of the shares", total, 1, 1e-9)
		for records, warned := range map[float64]bool{40: true, 20000: false} {
			if lines, warnings := a.Forecast(records, analysistest.Noise(a, analysistest.Shift)); len(lines) == 0 || (len(warnings) > 0) != warned {
				t.Errorf("for %g records, the forecast is %q and %q", records, lines, warnings)
			}
		}
	}
}

func TestBadOptionsNameTheirKey(t *testing.T) {
	for want, change := range map[string]func(*dataset.Schema, *Options){
		`data.time is "arm"`: func(s *dataset.Schema, _ *Options) { s.Time = "arm" },
		"and no log":         func(s *dataset.Schema, _ *Options) { s.Columns[2].Log = true },
		"data.classes":       func(s *dataset.Schema, _ *Options) { s.Classes = nil },
		"horizon 51":         func(_ *dataset.Schema, o *Options) { o.Horizon = 51 },
		"horizon -1":         func(_ *dataset.Schema, o *Options) { o.Horizon = -1 },
		`by is "age"`:        func(_ *dataset.Schema, o *Options) { o.By = "age" },
		`"7"`:                func(_ *dataset.Schema, o *Options) { o.References = map[string]string{"arm": "7"} },
	} {
		task, o := newTask(50, category("arm", 3), number("age", 20, 100)), Options{}
		change(&task.Data, &o)
		if _, err := New(task, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, and lacks %s", err, want)
		}
	}
}
