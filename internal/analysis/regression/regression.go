// Package regression is the analysis that fits a logistic, linear or Poisson regression,
// with intervals. It gives the likelihoods, and package newton does the rest.
package regression

import (
	"errors"
	"fmt"
	"math"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/newton"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Options are the task's keys of the same names.
type Options struct {
	// Family, if empty, is logistic for a label with classes, and otherwise linear.
	Family     study.Family
	References map[string]string
	Bins       int
}

// Analysis has the fitter's stages, state, Model and Forecast.
type Analysis struct {
	*newton.Fitter
	family study.Family
}

// New checks the options against the task's label and columns.
func New(task analysis.Task, o Options) (*Analysis, error) {
	if o.Family == "" {
		if o.Family = study.Linear; len(task.Data.Classes) > 0 {
			o.Family = study.Logistic
		}
	}
	if err := checkFamily(o.Family, task.Data); err != nil {
		return nil, fmt.Errorf("regress: %w", err)
	}
	fitter, err := newton.New(task, newton.Options{Family: o.Family, References: o.References, Bins: o.Bins})
	if err != nil {
		return nil, fmt.Errorf("regress: %w", err)
	}
	return &Analysis{fitter, o.Family}, nil
}

func checkFamily(family study.Family, data dataset.Schema) error {
	switch classes := len(data.Classes); {
	case family != study.Logistic && family != study.Linear && family != study.Poisson:
		return fmt.Errorf("family %q is unknown; choose logistic, linear or poisson", family)
	case data.Label == "":
		return errors.New("data.label is missing; name the column of the outcome")
	case classes > 2:
		return fmt.Errorf("data.classes lists %d classes, and a logistic regression takes two; merge them with data.label_values", classes)
	case classes > 0 && family != study.Logistic:
		return fmt.Errorf("family %q needs a number, and the label %q has classes; choose logistic, or give data.label_range in place of data.classes", family, data.Label)
	case classes > 0:
		return nil
	case family == study.Logistic:
		return fmt.Errorf("family %q needs two classes, and the label %q is a number; choose linear or poisson, or list data.classes", family, data.Label)
	case len(data.LabelRange) != 2:
		return fmt.Errorf("data.label_range is missing; give the least and the greatest value of %q", data.Label)
	case family == study.Poisson && data.LabelLog:
		return fmt.Errorf("family %q already works on a logarithmic scale; remove data.label_log, or choose linear", family)
	case family == study.Poisson && data.LabelRange[0] < 0:
		return fmt.Errorf("family %q needs counts, and data.label_range starts at %g; start it at 0, or choose linear", family, data.LabelRange[0])
	}
	return nil
}

// Vector implements [analysis.Analysis].
func (a *Analysis) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	if at.Stage == newton.SurveyStage {
		a.Count(record, out)
		return
	}
	var room [2][newton.MaxSize]float64
	round := a.Round(at.Stage, public)
	x, z := room[0][:round.Size], room[1][:round.Size]
	complete := round.Inputs(x, record)
	round.Whiten(z, 0, x)
	mean, variance := a.moments(round.Predictor(0, x))

	leverage := max(portable.Dot(z, z), 1e-150)
	bound := max(newton.ResidualBound(a.family, mean, round.Dispersion), 1e-150)
	weight := round.Weight(bound*bound*leverage, variance*leverage)
	if !complete {
		weight = 0
	}
	// A residual beyond its usual bound is cut no further than the norm demands, and leaves the curvature whole.
	residual, most := weight*(float64(record.Label)-mean), round.Room(weight*variance*leverage)/math.Sqrt(leverage)
	values := out.Values()
	round.AddScore(values, z, portable.Within(residual, -most, most))
	round.AddCurvature(values, z, weight*variance)
	if a.family != study.Logistic {
		round.SetSquares(values, z, residual)
		round.SetSkew(values, residual/bound)
	}
}

// moments gives the outcome's mean at a linear predictor, and its variance but for the dispersion.
func (a *Analysis) moments(predictor float64) (mean, variance float64) {
	switch a.family {
	case study.Logistic:
		mean = portable.Expit(predictor)
		return mean, mean * (1 - mean)
	case study.Poisson:
		mean = portable.Exp(min(predictor, 50))
		return mean, mean
	}
	return predictor, 1
}

// Apply implements [analysis.Analysis].
func (a *Analysis) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	return a.Step(state, at.Stage, sum, a.start), nil
}

func (a *Analysis) start(s newton.Survey) newton.Start {
	switch a.family {
	case study.Logistic:
		return newton.Start{Intercept: portable.Log(s.Mean / (1 - s.Mean)), Information: s.Records * s.Mean * (1 - s.Mean)}
	case study.Poisson:
		mean := max(s.Mean, max(s.Noise, 1)/s.Records)
		// Counts that the noise hides would seem to have a vast dispersion.
		dispersion := portable.Within(portable.Square(s.Deviation)/mean, 1, 1+float64(10*mean))
		return newton.Start{Intercept: portable.Log(mean), Information: s.Records * mean, Dispersion: dispersion}
	}
	return newton.Start{Intercept: s.Mean, Information: s.Records, Dispersion: portable.Square(s.Deviation)}
}

// Result implements [analysis.Analysis].
func (a *Analysis) Result(state []byte, _ []float64, result *study.Result) error {
	a.Report(state, result)
	return nil
}
