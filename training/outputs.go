package training

// The analyses that give or change the task's model, and those that are shown its
// outputs in place of a record's inputs.

import (
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/scores"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/update/step"
)

// A fitter is an analysis that yields a linear model.
type fitter interface {
	Model(state []byte) (weights []float32, scaling *inputs.Scaling, ok bool)
}

func (d *design) recalibrates(index int) bool {
	_, is := d.analyses[index].(*scores.Recalibration)
	return is
}

// finished returns the model that the states hold. It is not ok if the analysis
// that was to fit it could not.
func (d *design) finished(states [][]byte) (f *fit, ok bool) {
	f = descent{d}.load(states[step.Training])
	for index := step.Kinds; index < len(d.analyses); index++ {
		switch a := d.analyses[index].(type) {
		case *scores.Recalibration:
			if intercept, slope, ok := a.Line(states[index]); ok {
				scaling := d.declared.With(f.scaling)
				*scaling.Target = scaling.Target.Through(intercept, slope)
				f.scaling = scaling.Append(nil)
			}
		case fitter:
			weights, scaling, ok := a.Model(states[index])
			if !ok {
				return f, false
			}
			f.weights, f.scaling = weights, scaling.Append(nil)
		}
	}
	return f, true
}

// modelPart is the length of the published model at the start of a stage's public
// state, and 0 for a stage that does not run it.
func (p *Plan) modelPart(stage int) int {
	if owner := p.owners[stage].analysis; owner == int(step.Evaluation) || p.recalibrates(owner) {
		return floatSize(p.BroadcastLength())
	}
	return 0
}

// withTime scores the rows of a survival model, which is linear. The analysis sees
// the log hazard ratio, the time, and the flag of a gap in the time.
func (v view) withTime(data dataset.Schema) func(analysis.Record, analysis.Sink) {
	time := slices.Index(data.InputNames(), data.Time)
	return func(record analysis.Record, out analysis.Sink) {
		scaled := slices.Clone(record.Inputs)
		v.scaling.Scale(scaled)
		score := v.weights[len(scaled)]
		for i, input := range scaled {
			score += float32(v.weights[i] * input)
		}
		v.score(analysis.Record{Inputs: []float32{score, record.Inputs[time], record.Inputs[time+1]}, Label: record.Label}, out)
	}
}
