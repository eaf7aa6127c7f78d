package survival

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/study"
)

var noNoise = math.Inf(1)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 18)) }

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.6g, not within %.2g of %.6g", what, got, within, want)
	}
}

func number(name string, low, high float64) dataset.Column {
	return dataset.Column{Name: name, Range: []float64{low, high}}
}

func category(name string, values int) dataset.Column {
	c := dataset.Column{Name: name}
	for i := range values {
		c.Values = append(c.Values, strconv.Itoa(i))
	}
	return c
}

// newTask has the time last, with a range that ends at top.
func newTask(top float64, covariates ...dataset.Column) analysis.Task {
	return analysis.Task{Precision: analysistest.Precision, Data: dataset.Schema{
		Label: "event", Classes: []string{"no", "yes"}, Time: "time", Columns: append(covariates, number("time", 0, top)),
	}}
}

func run(a analysis.Analysis, records []analysis.Record, shift float64, random *rand.Rand) (*study.Result, []byte) {
	result, state, err := analysistest.Run(a, records, shift, random)
	return must(result, err), state
}

// curvesOnly loses every release after the curves.
type curvesOnly struct{ *Analysis }

func (c curvesOnly) Stages() []analysis.Stage { return c.stages[:curvesStage+1] }

// pinned is the cohort of testdata/pinned.R, as records to fit and as records with their true scores.
func pinned(scale float64) (task analysis.Task, records, scored []analysis.Record) {
	task = newTask(5*scale, category("arm", 3), number("age", 20, 100))
	for i := 1.0; i <= 3000; i++ {
		draw := func(prime float64) float64 { return math.Mod(i*math.Sqrt(prime), 1) }
		arm, age := math.Floor(3*draw(2)*draw(2)), math.Round(40+40*draw(3))
		score := 0.04*(age-60) + 0.15*arm
		event, censored := math.Floor(scale*math.Pow(-math.Log(draw(5))/math.Exp(score), 1.5)), math.Floor(scale*(2+arm)*draw(7))
		records = append(records, analysistest.Record(task.Data, indicator(event <= censored), arm, age, min(event, censored)))
		scored = append(scored, scoredRecord(math.Round(100*score)/100, min(event, censored), event <= censored))
	}
	return task, records, scored
}

func scoredRecord(score, time float64, event bool) analysis.Record {
	return analysis.Record{Inputs: []float32{float32(score), float32(time), 0}, Label: float32(indicator(event))}
}

// A population has Weibull times, and censoring that is uniform over the later part of follow-up.
type population struct {
	name    string
	records int
	// hazard is the baseline's cumulative hazard at the time 1,000, and shape its power of time.
	hazard, shape float64
	// step, if set, is what times are rounded up to.
	step, horizon float64
}

func (p population) cumulative(time float64) float64 { return p.hazard * math.Pow(time/1000, p.shape) }

// follow draws the outcome of a record whose follow-up ends between from and 1,500.
func (p population) follow(score, from float64, random *rand.Rand) (time float64, event bool) {
	happens, censored := 1000*math.Pow(random.ExpFloat64()/(p.hazard*math.Exp(score)), 1/p.shape), from+(1500-from)*random.Float64()
	if p.step > 0 {
		happens, censored = p.step*math.Ceil(happens/p.step), p.step*math.Ceil(censored/p.step)
	}
	if time, event = min(happens, censored), happens <= censored; p.step > 1 {
		time /= p.step
	}
	return time, event
}

// unit is that of the records' times, in the population's.
func (p population) unit() float64 { return max(p.step, 1) }

var populations = []population{
	{name: "usual", records: 6000, hazard: 0.5, shape: 1, step: 1, horizon: 1500},
	{name: "small", records: 1500, hazard: 0.7, shape: 1.3, horizon: 2000},
	{name: "early", records: 6000, hazard: 1.2, shape: 0.4, step: 1, horizon: 1400},
	{name: "rare", records: 10000, hazard: 0.03, shape: 1, horizon: 1500},
	{name: "far-horizon", records: 6000, hazard: 0.3, shape: 1, horizon: 20000},
	{name: "six-times", records: 6000, hazard: 0.6, shape: 1, step: 250, horizon: 6},
}

// A rate is the share of trials in which something held, or the mean of a figure.
type rate struct{ sum, trials float64 }

func (r *rate) add(value float64) { r.sum, r.trials = r.sum+value, r.trials+1 }
func (r *rate) count(held bool)   { r.add(indicator(held)) }
func (r rate) mean() float64      { return r.sum / r.trials }
