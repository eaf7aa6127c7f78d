package training

// The analyses that are shown the model's outputs in place of a record's inputs.

import (
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/update/step"
)

// modelPart is the length of the published model at the start of a stage's public
// state, and 0 for a stage that does not run it.
func (p *Plan) modelPart(stage int) int {
	if p.owners[stage].analysis == int(step.Evaluation) {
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
