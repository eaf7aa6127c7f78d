package training

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/internal/update/step"
)

// A forecaster says, from the task alone, how well an analysis will do.
type forecaster interface {
	Forecast(records float64, noise []float64) (lines, warnings []string)
}

// Forecast says about how wide the task's intervals will be, in a few lines. It
// takes every declared record to be in the cohort, and to have no gap.
func (p *Plan) Forecast() []string {
	lines, _ := p.forecast()
	if len(lines) > 0 && len(p.data.Where) > 0 {
		lines = append(lines, "these figures take every record to be in the cohort; if a tenth are, the noise counts ten times as much beside them")
	}
	return lines
}

func (p *Plan) forecast() (lines, warnings []string) {
	noise := p.deviations()
	for stage, owner := range p.owners {
		records := p.core.ExpectedBatch(stage, p.declaredRecords())
		if f, ok := p.analyses[owner.analysis].(forecaster); ok && owner.stage == 0 {
			own, doubts := f.Forecast(records, noise[owner.analysis])
			lines, warnings = append(lines, own...), append(warnings, doubts...)
		}
		if st := p.core.Stages[stage]; stage == p.places[step.Evaluation] && len(p.data.Classes) > 0 && p.data.Time == "" {
			deviation := math.Sqrt(records+float64(st.Blocks[0])*portable.Square(p.core.Deviation(stage, 0))) / 2 / records
			lines = append(lines, fmt.Sprintf("the accuracy on about %.0f records: within about ±%.2g points; an AUC's interval is wider, the rarer the outcome",
				records, 100*min(portable.Z*deviation, 1)))
		}
	}
	return lines, warnings
}

// deviations has, for each analysis, that of the noise in each of its stages.
func (p *Plan) deviations() [][]float64 {
	noise := make([][]float64, len(p.analyses))
	for stage, owner := range p.owners {
		noise[owner.analysis] = append(noise[owner.analysis], p.core.Deviation(stage, 0))
	}
	return noise
}

func (p *Plan) declaredRecords() (records int64) {
	for _, count := range p.core.Records {
		records += int64(count)
	}
	return records
}
