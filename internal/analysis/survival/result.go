package survival

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Result implements [analysis.Analysis].
func (a *Analysis) Result(state []byte, _ []float64, result *study.Result) error {
	s := &study.Survival{Horizon: a.options.Horizon, By: a.options.By}
	a.reportCurves(state, s, result)
	a.reportHazards(state, s, result)
	if len(s.Curves)+len(s.Baseline) > 0 {
		result.Survival = s
	}
	return nil
}

func caution(result *study.Result, format string, values ...any) {
	result.Cautions = append(result.Cautions, fmt.Sprintf(format, values...))
}

func (a *Analysis) reportCurves(state []byte, s *study.Survival, result *study.Result) {
	tables, names := a.tables(state)
	for g, t := range tables {
		s.Curves = append(s.Curves, t.curve(names[g]))
	}
	if len(tables) > 1 {
		if chiSquare, freedom := logRank(tables); freedom > 0 {
			s.LogRankP = new(portable.ChiSquareTail(chiSquare, freedom))
		}
	}
	switch released, _ := a.chain.Released(state, curvesStage); {
	case released == nil:
		caution(result, "There are no survival curves, since their release is missing.")
	case len(names) == 0:
		caution(result, "There are no survival curves, since too few records stand out from the noise.")
	case len(names) < len(a.groups):
		hidden := slices.DeleteFunc(slices.Clone(a.groups), func(name string) bool { return slices.Contains(names, name) })
		caution(result, "These values of %s have no curve and no part in the log-rank test, since the noise could account for all their records: %s.", s.By, strings.Join(hidden, ", "))
	}
}

func (a *Analysis) reportHazards(state []byte, s *study.Survival, result *study.Result) {
	p, ok := a.plan(state)
	if !ok {
		caution(result, "There is no model of the hazard, since too few events stand out from the noise.")
		return
	}
	levels := p.bounds
	if a.fitter != nil {
		a.fitter.Report(a.fit(state), result)
		beta := a.fitter.Shrunk(a.fit(state))
		if beta == nil {
			return
		}
		levels = p.levels(beta[0], beta[a.fitter.Width():])
	}
	s.Baseline = p.baseline(levels, s.Horizon)
	if end := last(p.times); end < s.Horizon {
		caution(result, "Few records were followed beyond a time of %g, so predicted risks at later times are extrapolated.", end)
	}
}

// baseline gives on real time the cumulative hazard that has those levels at the bounds. From
// the clock's end to the horizon, it keeps its rate over the later half of the clock's time.
func (p plan) baseline(levels []float64, horizon float64) []study.Point {
	at := func(time float64) float64 {
		return interpolate(p.bounds, levels, interpolate(p.times, p.hazards, time))
	}
	points, end := []study.Point{{}}, last(p.times)
	for _, time := range p.times {
		if time > 0 {
			points = append(points, study.Point{X: time, Y: at(time)})
		}
	}
	if half := float64(end / 2); end < horizon {
		points = append(points, study.Point{X: horizon, Y: between(at(half), at(end), (horizon-half)/half)})
	}
	return points
}

// Model gives the centred log hazard ratio, as a dense layer over the scaled inputs.
// It is ok exactly when the result has a baseline. Without covariates it is always 0.
func (a *Analysis) Model(state []byte) (weights []float32, scaling *inputs.Scaling, ok bool) {
	if _, ok := a.plan(state); !ok {
		return nil, nil, false
	}
	if a.fitter == nil {
		return make([]float32, a.task.Data.Width()+1), inputs.Declared(a.task.Data), true
	}
	return a.fitter.Model(a.fit(state))
}
