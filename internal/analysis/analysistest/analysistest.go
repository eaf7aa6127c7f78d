// Package analysistest runs an analysis in the clear, with seeded Gaussian noise,
// fast enough for tests of bias and coverage. It gives no privacy.
package analysistest

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/study"
)

const (
	// Precision is the one that the analysis's task must have.
	Precision = 20
	// Shift is μ for ε = 2 at δ = 1e-5.
	Shift = 0.5016
)

// Record encodes one row of declared columns. A value is a number, or the index of a
// category's input. NaN is a gap.
func Record(data dataset.Schema, label float64, values ...float64) analysis.Record {
	r := analysis.Record{Label: float32(label), Inputs: make([]float32, 0, data.Width())}
	for i, column := range data.Columns {
		own := r.Inputs[len(r.Inputs):][:column.Width()]
		switch value := values[i]; {
		case math.IsNaN(value):
			if own[len(own)-1] = 1; !column.IsCategory() {
				own[0] = float32((column.Range[0] + column.Range[1]) / 2)
			}
		case column.IsCategory():
			own[int(value)] = 1
		default:
			own[0] = float32(min(max(value, column.Range[0]), column.Range[1]))
		}
		r.Inputs = r.Inputs[:len(r.Inputs)+len(own)]
	}
	return r
}

// Noise is each stage's deviation when the stages together have that shift.
func Noise(a analysis.Analysis, shift float64) (deviations []float64) {
	var weight float64
	for _, stage := range a.Stages() {
		multiplier := cmp.Or(stage.Multiplier, 1)
		weight += float64(max(stage.Releases, 1)) / (multiplier * multiplier)
		deviations = append(deviations, multiplier*release(stage).Norm)
	}
	for i := range deviations {
		deviations[i] *= math.Sqrt(weight) / shift
	}
	return deviations
}

func release(stage analysis.Stage) update.Release {
	r := update.Release{Length: max(stage.Length, 1), Precision: Precision, Rate: 1, Norm: cmp.Or(stage.Norm, 1), Blocks: stage.Blocks, Clamp: math.MaxInt64}
	if len(stage.Blocks) > 0 {
		r.Length, r.Norm = 0, math.Sqrt(float64(len(stage.Blocks)))
		for _, size := range stage.Blocks {
			r.Length += size
		}
	}
	return r
}

// Run shows every record to every release, through the product's own clipping, and
// returns the result and the last state. An infinite shift adds no noise.
func Run(a analysis.Analysis, records []analysis.Record, shift float64, random *rand.Rand) (*study.Result, []byte, error) {
	state, noise := a.Start(), Noise(a, shift)
	for index, stage := range a.Stages() {
		for number := range max(stage.Releases, 1) {
			at, public := analysis.Release{Stage: index, Number: number}, a.Public(state)
			values := release(stage).Total(len(records), func(i int, out *update.Sink) { a.Vector(at, public, records[i], out) })
			for i := range values {
				values[i] += int64(math.Round(math.Ldexp(noise[index]*random.NormFloat64(), Precision)))
			}
			var err error
			if state, err = a.Apply(state, at, analysis.Sum{Values: values, Noise: noise[index], Clients: 1, Records: int64(len(records))}); err != nil {
				return nil, nil, err
			}
		}
	}
	result := new(study.Result)
	return result, state, a.Result(state, noise, result)
}
