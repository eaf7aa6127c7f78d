package regression

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/analysistest"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

var noNoise = math.Inf(1)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func number(name string, low, high float64) dataset.Column {
	return dataset.Column{Name: name, Range: []float64{low, high}}
}

func category(name string, values ...string) dataset.Column {
	return dataset.Column{Name: name, Values: values}
}

func indicator(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func coin(chance float64, random *rand.Rand) float64 { return indicator(random.Float64() < chance) }

func poisson(mean float64, random *rand.Rand) (count float64) {
	for wait := random.ExpFloat64(); wait < mean; wait += random.ExpFloat64() {
		count++
	}
	return count
}

func newTask(labelRange []float64, columns ...dataset.Column) analysis.Task {
	data := dataset.Schema{Label: "outcome", LabelRange: labelRange, Columns: columns}
	if labelRange == nil {
		data.Classes = []string{"no", "yes"}
	}
	return analysis.Task{Data: data, Precision: analysistest.Precision}
}

func run(a *Analysis, records []analysis.Record, shift float64, random *rand.Rand) (*study.Result, []byte) {
	result, state, err := analysistest.Run(a, records, shift, random)
	return must(result, err), state
}

func cautions(result *study.Result, words string) bool {
	return slices.ContainsFunc(result.Cautions, func(caution string) bool { return strings.Contains(caution, words) })
}

func deviation(e study.Effect) float64 { return (e.High - e.Low) / (2 * portable.Z) }

func covers(e study.Effect, truth float64) bool { return e.Low <= truth && truth <= e.High }

// An outcome is drawn from a score that is about 0 on average.
type outcome struct {
	family study.Family
	ends   []float64
	draw   func(score float64, random *rand.Rand) float64
}

func event(logOdds float64) outcome {
	return outcome{study.Logistic, nil, func(s float64, r *rand.Rand) float64 { return coin(portable.Expit(logOdds+s), r) }}
}

func normal(spread float64) outcome {
	return outcome{study.Linear, []float64{-20, 40}, func(s float64, r *rand.Rand) float64 { return 10 + s + spread*r.NormFloat64() }}
}

func count(logMean float64) outcome {
	return outcome{study.Poisson, []float64{0, 100}, func(s float64, r *rand.Rand) float64 { return poisson(math.Exp(logMean+s), r) }}
}

var (
	// cost is skewed, has a spread that grows with its mean, and is not linear in the columns.
	cost = outcome{study.Linear, []float64{0, 300_000}, func(s float64, r *rand.Rand) float64 { return math.Exp(7 + s + r.NormFloat64()) }}
	// visits is negative binomial, with a variance of mean + mean².
	visits = outcome{study.Poisson, []float64{0, 300}, func(s float64, r *rand.Rand) float64 { return poisson(math.Exp(1+s)*r.ExpFloat64(), r) }}
)

// A cohort has an age, a sex and a habit, and then numbers that are skewed and related to age.
type cohort struct {
	name string
	outcome
	records, numbers int
	// smoking is the habit's effect.
	smoking float64
}

func (c cohort) task() analysis.Task {
	columns := []dataset.Column{number("age", 0, 120), category("sex", "F", "M"), category("smoker", "no", "yes")}
	for i := range c.numbers {
		columns = append(columns, number(fmt.Sprint("x", i), -5, 20))
	}
	return newTask(c.ends, columns...)
}

func (c cohort) analysis() *Analysis { return must(New(c.task(), Options{Family: c.family})) }

func (c cohort) effects() []float64 {
	effects := []float64{0.04, 0, c.smoking}
	for i := range c.numbers {
		effects = append(effects, 0.1*float64(i%3-1))
	}
	return effects
}

// A sample has each record's values after a 1, too.
type sample struct {
	records []analysis.Record
	rows    [][]float64
}

func (c cohort) sample(size int, random *rand.Rand) (s sample) {
	data, effects := c.task().Data, c.effects()
	for range size {
		age := random.NormFloat64()
		row := append(make([]float64, 0, 1+len(effects)), 1, 62+12*age, coin(0.5, random), coin(0.25, random))
		for range c.numbers {
			row = append(row, 0.3*age+random.ExpFloat64())
		}
		label := c.draw(portable.Dot(effects, row[1:])-0.04*62-0.25*c.smoking, random)
		s.records, s.rows = append(s.records, analysistest.Record(data, label, row[1:]...)), append(s.rows, row)
	}
	return s
}

// pooled is the maximum-likelihood fit, with sandwich errors unless it is logistic. It shares no code with the analysis.
func (s sample) pooled(family study.Family) (beta, errors []float64) {
	d := len(s.rows[0])
	beta = make([]float64, d)
	var bread mat.Dense
	var meat *mat.SymDense
	for moved := 1.0; moved > 1e-6; {
		score, curvature := mat.NewVecDense(d, nil), mat.NewSymDense(d, nil)
		meat = mat.NewSymDense(d, nil)
		for i, row := range s.rows {
			x, mean, variance := mat.NewVecDense(d, row), portable.Dot(beta, row), 1.0
			switch family {
			case study.Logistic:
				mean = 1 / (1 + math.Exp(-mean))
				variance = mean * (1 - mean)
			case study.Poisson:
				mean = math.Exp(mean)
				variance = mean
			}
			residual := float64(s.records[i].Label) - mean
			score.AddScaledVec(score, residual, x)
			curvature.SymRankOne(curvature, variance, x)
			meat.SymRankOne(meat, residual*residual, x)
		}
		must(0, bread.Inverse(curvature))
		var step mat.VecDense
		step.MulVec(&bread, score)
		moved = mat.Dot(&step, score) / float64(len(s.rows))
		for i := range beta {
			beta[i] += step.AtVec(i) / (1 + indicator(family == study.Poisson && moved > 1))
		}
	}
	for i := range d {
		variance := bread.At(i, i)
		if family != study.Logistic {
			variance = mat.Inner(bread.RowView(i), meat, bread.RowView(i))
		}
		errors = append(errors, math.Sqrt(variance))
	}
	return beta, errors
}

// predictions gives the model's output for each record, on the link's scale.
func predictions(a *Analysis, state []byte, records []analysis.Record) (outputs []float64) {
	weights, scaling, _ := a.Model(state)
	for _, record := range records {
		inputs := slices.Clone(record.Inputs)
		scaling.Scale(inputs)
		output := weights[len(inputs)]
		for i, input := range inputs {
			output += weights[i] * input
		}
		if t := scaling.Target; t != nil {
			output = output*t.Spread + t.Centre
		}
		outputs = append(outputs, float64(output))
	}
	return outputs
}
