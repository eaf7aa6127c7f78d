// Package newton fits a regression in ten releases, by noisy Newton steps. The
// analyses of regression and of hazard ratios share it, and each adds its likelihood.
//
// The first release surveys the columns. Each of the nine rounds after it sums the
// records' scores and curvatures, in coordinates z = Px in which the curvature is about
// the identity, so that one bound suits every direction. Four warm-up rounds learn P
// and come near the fit. Five final rounds keep P, and their average gives the estimate.
//
// A record is scaled into the bound by a weight that ignores its outcome. Its score then
// keeps a mean of zero, which clipping would not allow. The weight serves the statistics
// alone: privacy rests on the clip that every analysis's vector goes through.
//
// An analysis holds a [Fitter], calls [Fitter.Count] in stage [SurveyStage], and in the others
//
//	round := fitter.Round(stage, public)
//	complete := round.Inputs(x, record)
//	round.Whiten(z, 0, x)
//	w := round.Weight(largest ‖r·z‖² over all outcomes, v·‖z‖²), or 0 if not complete
//	round.AddScore(values, z, w·r)
//	round.AddCurvature(values, z, w·v)
//
// where x and z have [Round.Size] entries, cut from arrays of [MaxSize] on the stack.
//
// Parties must agree on a fit to the last bit, so it uses only operations that
// IEEE 754 rounds correctly, and no product can be fused with a sum.
package newton

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/study"
)

const (
	// MaxSize is the most parameters of a fit. A release grows as their square.
	MaxSize = 150

	// SurveyStage is the first of a fitter's stages, which it always numbers from 0.
	SurveyStage = 0
	finalStage  = len(warmUpShares) + 1

	surveyShare = 0.08
	finalRounds = 5
	finalShare  = 0.78 * (1 - surveyShare)
)

// warmUpShares are parts of what the survey leaves.
var warmUpShares = [...]float64{0.04, 0.05, 0.06, 0.07}

// Options say what to fit.
type Options struct {
	Family study.Family
	// References gives the value of a category that its others are set against. The default is the first.
	References map[string]string
	// Omit names a column that has no coefficient. A gap in it still leaves a record out.
	Omit string
	// Bins is the number of equal bins in which the survey counts a number. 0 means 32.
	Bins int
	// Extra is the most parameters that the likelihood may have after the design's.
	Extra int
	// Share is the part of the analysis's budget that the fit takes. 0 means all.
	Share float64
}

// A Start is the fit without any effect, from which the steps set out.
type Start struct {
	Intercept float64
	// Information is the curvature in the intercept, summed over the records: for hazards, the events.
	Information float64
	// Dispersion is the residuals' variance over the model's, for the linear and Poisson families.
	Dispersion float64
	// Exposure, for hazards, is the cumulative hazard of a usual record that is followed to the end.
	Exposure float64
	// Extra is how many extra parameters the fit has. They start at 0, and their inputs should have a mean square of 1.
	Extra int
}

// A Fitter follows from the task alone. What it learns is in a state.
type Fitter struct {
	design
	family    study.Family
	precision int
	layout    *statistics.Layout
	// capacity is the most parameters, for which states and vectors have room.
	capacity int
	stages   []analysis.Stage
}

// New checks the options against the task's columns. Its errors do not name the analysis.
func New(task analysis.Task, o Options) (*Fitter, error) {
	design, err := newDesign(task.Data, o.References, o.Omit)
	if err != nil {
		return nil, err
	}
	f := &Fitter{design: design, family: o.Family, precision: task.Precision, capacity: design.Width() + o.Extra}
	if f.capacity > MaxSize {
		return nil, fmt.Errorf("data.columns give %d coefficients, and the limit is %d; remove columns, or merge a category's values", design.Width(), MaxSize-o.Extra)
	}
	f.layout = statistics.New(task, cmp.Or(o.Bins, 32))
	multiplier := func(share float64) float64 { return 1 / math.Sqrt(share*cmp.Or(o.Share, 1)) }
	// The last block counts the records in the fit and those out of it. The others count only the former.
	f.stages = []analysis.Stage{{Name: "survey of the columns", Multiplier: multiplier(surveyShare), Blocks: slices.Concat(f.layout.Stage.Blocks, []int{2})}}
	length := f.squaresAt()
	if f.dispersed() {
		length += f.capacity + 1
	}
	for i, share := range warmUpShares {
		f.stages = append(f.stages, analysis.Stage{Name: fmt.Sprint("warm-up ", i+1), Multiplier: multiplier(share * (1 - surveyShare)), Length: length})
	}
	f.stages = append(f.stages, analysis.Stage{Name: "fit", Releases: finalRounds, Multiplier: multiplier(finalShare / finalRounds), Length: length})
	return f, nil
}

// dispersed reports whether the residuals' variance must be measured.
func (f *Fitter) dispersed() bool { return f.family == study.Linear || f.family == study.Poisson }

// A round's vector is the score, the lower triangle of the curvature by rows, and, for a
// dispersed family, the square of each coefficient's score and the residual's skew.
func (f *Fitter) squaresAt() int { return f.capacity + f.capacity*(f.capacity+1)/2 }

// Stages implements [analysis.Analysis].
func (f *Fitter) Stages() []analysis.Stage { return slices.Clone(f.stages) }

// Start implements [analysis.Analysis].
func (f *Fitter) Start() []byte { return f.blank().encode() }

// Step is [analysis.Analysis.Apply]. It calls start once, with what the survey has shown.
// If the survey is lost there is no fit, since nothing else gives the columns' scales.
func (f *Fitter) Step(state []byte, stage int, sum analysis.Sum, start func(Survey) Start) []byte {
	s, values := f.decode(state), make([]float64, len(sum.Values))
	for i, value := range sum.Values {
		values[i] = math.Ldexp(float64(value), -f.precision)
	}
	switch {
	case stage == SurveyStage:
		s.begin(start(s.survey(values, sum.Noise)))
	case !s.begun():
	case stage == finalStage:
		s.finalStep(s.open(values, sum.Noise, s.gains(true)))
	default:
		s.warmUpStep(s.open(values, sum.Noise, s.gains(false)), warmUpShares[stage-1])
	}
	return s.encode()
}
