package newton

import (
	"math"

	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Shrunk returns the standardised parameters with which [Fitter.Model] predicts: the
// intercept, the effects and the extra ones. It returns nil if there is no estimate.
func (f *Fitter) Shrunk(state []byte) []float64 { return f.decode(state).shrunk() }

// shrunk is the posterior mean under a normal prior on the effects, whose spread is the
// likeliest. It predicts better than the estimate, but its intervals would not cover.
func (s *fit) shrunk() []float64 {
	if s.failure() != "" {
		return nil
	}
	a, width := s.average(), s.Width()
	dispersion, _ := s.dispersions(a)
	beta, covariance := s.estimate(a), s.p().around(a.variances(dispersion).matrix())
	effects, among := beta[1:width], newMatrix(width-1)
	for i, row := range among {
		copy(row, covariance[1+i][1:])
	}
	errors := decompose(among)

	var best spectrum
	least := math.Inf(1)
	for prior := 1e-3; prior < 4; prior *= 1.5 {
		precision := errors.mapped(func(value float64) float64 { return 1 / (max(value, 0) + float64(prior*s.Unit*s.Unit)) })
		deviance := precision.form(effects)
		for _, value := range precision.values {
			deviance -= portable.Log(value)
		}
		if deviance < least {
			best, least = precision, deviance
		}
	}
	pull := best.times(effects)
	for i, row := range covariance {
		beta[i] -= portable.Dot(pull, row[1:])
	}
	return beta
}

// Model gives the linear predictor as a dense layer over the scaled inputs: a weight for each,
// and then the bias. A gap or an unlisted value counts as its column's mean. For hazards the
// intercept is left out, so that the output is centred.
func (f *Fitter) Model(state []byte) (weights []float32, scaling *inputs.Scaling, ok bool) {
	s := f.decode(state)
	beta := s.shrunk()
	if beta == nil {
		return nil, nil, false
	}
	scaling = inputs.Declared(f.schema)
	exact := make([]float64, len(scaling.Inputs)+1)
	bias := &exact[len(scaling.Inputs)]
	if f.family != study.Hazards {
		*bias = beta[0] / s.Unit
	}
	if scaling.Target != nil {
		scaling.Target = new(inputs.NewScale(f.schema.LabelRange[0], f.schema.LabelRange[1], 0, s.Unit))
	}
	for i, t := range f.terms {
		c, effect := s.scales[i], beta[1+i]/s.Unit
		if !t.isCategory() {
			scaling.Inputs[t.input()], exact[t.input()] = inputs.NewScale(c.Low, c.High, c.Centre, c.Spread), effect
			continue
		}
		exact[t.input()] = effect / c.Spread
		mean, other := float64(c.Centre*exact[t.input()]), t.first+len(f.schema.Columns[t.column].Values)
		exact[other] += mean
		exact[other+1] += mean
		*bias -= mean
	}
	for _, weight := range exact {
		weights = append(weights, float32(portable.Within(weight, -math.MaxFloat32, math.MaxFloat32)))
	}
	return weights, scaling, true
}
