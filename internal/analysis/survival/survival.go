// Package survival is the analysis of the time to an event: curves by group with a
// log-rank test, hazard ratios, and a model's concordance on held-out records.
//
// Parties must agree on its results to the last bit, so it uses only operations that
// IEEE 754 rounds correctly, and no product can be fused with a sum.
package survival

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/newton"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Options are the task's keys of the same names.
type Options struct {
	By         string
	References map[string]string
	// Horizon, if 0, is the top of the time's range.
	Horizon float64
	Bins    int
}

const (
	timesStage = iota
	curvesStage
	// The fitter's stages follow, if there are covariates.
	surveyStage
)

const (
	mostIntervals = 48
	// A group is shown if its records are this many deviations of their noise, which an empty one is once in 4,000 times.
	groupStandsOut = 3.5
)

// Analysis first surveys the times, then releases a life table for each group, and last fits the hazard ratios.
type Analysis struct {
	task    analysis.Task
	options Options
	// time and by are where those columns start among a record's inputs.
	time, by int
	groups   []string
	survey   survey
	chain    packed.Chain // of the times and the curves
	stages   []analysis.Stage
	// fitter is nil without covariates. It has fitShare of the budget.
	fitter   *newton.Fitter
	fitShare float64
}

// New checks the options against the task's columns.
func New(task analysis.Task, o Options) (*Analysis, error) {
	time, timeInput, timed := find(task.Data, task.Data.Time)
	by, byInput, grouped := find(task.Data, o.By)
	switch {
	case !timed || time.IsCategory():
		return nil, fmt.Errorf("survival: data.time is %q, which is not a number among data.columns; name the column of follow-up times", task.Data.Time)
	case time.Log || time.Range[1] <= 0:
		return nil, fmt.Errorf("survival: data.time %q must count up from 0; give it a range that ends above 0, and no log", time.Name)
	case len(task.Data.Classes) != 2:
		return nil, errors.New("survival: data.classes must list two classes; give first that of the censored records, and then the event")
	case !(o.Horizon >= 0 && o.Horizon <= time.Range[1]):
		return nil, fmt.Errorf("survival: horizon %g is not between 0 and %g, where the range of %q ends; change either", o.Horizon, time.Range[1], time.Name)
	case o.By != "" && (!grouped || !by.IsCategory()):
		return nil, fmt.Errorf("survival: by is %q, which is not a category among data.columns; name one, or remove by", o.By)
	}
	if o.Horizon == 0 {
		o.Horizon = time.Range[1]
	}
	a := &Analysis{task: task, options: o, time: timeInput, by: byInput, groups: []string{"all"}, survey: newSurvey(task.Data, o.Horizon)}
	if o.By != "" {
		a.groups = by.Values
	}
	timesShare, curvesShare := shares(task.Data)
	a.fitShare = max(1-timesShare-curvesShare, 0)
	a.stages = []analysis.Stage{
		{Name: "follow-up times", Multiplier: multiplier(timesShare), Length: surveyLength},
		{Name: "survival curves", Multiplier: multiplier(curvesShare), Length: len(a.groups) * cellsFor(mostIntervals)},
	}
	a.chain = packed.NewChain(task.Precision, a.stages...)
	fitter, err := newton.New(task, newton.Options{
		Family: study.Hazards, References: o.References, Omit: time.Name, Bins: o.Bins, Extra: mostPieces - 1, Share: a.fitShare,
	})
	if err != nil {
		return nil, fmt.Errorf("survival: %w", err)
	}
	if fitter.Width() > 1 {
		a.fitter, a.stages = fitter, append(a.stages, fitter.Stages()...)
	}
	return a, nil
}

// shares splits the budget. The fit has the rest, and needs more for each further effect.
func shares(data dataset.Schema) (times, curves float64) {
	effects := -1.0 // the time has none
	for _, column := range data.Columns {
		if effects++; column.IsCategory() {
			effects += float64(len(column.Values) - 2)
		}
	}
	if effects == 0 {
		return 0.1, 0.9
	}
	return 0.04, max(0.45/math.Sqrt(effects), 0.12)
}

// find returns a column, and where it starts among a record's inputs.
func find(data dataset.Schema, name string) (column dataset.Column, input int, ok bool) {
	for _, column := range data.Columns {
		if column.Name == name {
			return column, input, true
		}
		input += column.Width()
	}
	return column, 0, false
}

// multiplier is that of a release with that share of the analysis's budget.
func multiplier(share float64) float64 { return 1 / math.Sqrt(share) }

// Stages implements [analysis.Analysis].
func (a *Analysis) Stages() []analysis.Stage { return slices.Clone(a.stages) }

// Start implements [analysis.Analysis].
func (a *Analysis) Start() []byte {
	state := a.chain.Start()
	if a.fitter != nil {
		state = append(state, a.fitter.Start()...)
	}
	return state
}

// fit is the fitter's part of a state.
func (a *Analysis) fit(state []byte) []byte { return state[a.chain.Length():] }

// A public state has the edges of the curves, the plan, and the fitter's part.
const (
	planAt = packed.Size * (mostIntervals + 1)
	fitAt  = planAt + packed.Size*planLength
)

// Public implements [analysis.Analysis].
func (a *Analysis) Public(state []byte) []byte {
	edges := packed.Padded(a.edges(state), mostIntervals+1)
	if a.fitter == nil {
		return edges
	}
	p, _ := a.plan(state)
	return slices.Concat(edges, packed.Floats(p.pack()), a.fitter.Public(a.fit(state)))
}

// Vector implements [analysis.Analysis].
func (a *Analysis) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	o := a.survey.outcome(record, a.time)
	switch at.Stage {
	case timesStage:
		a.survey.vector(o, out.Values())
	case curvesStage:
		group := 0
		if a.options.By != "" {
			group = slices.Index(record.Inputs[a.by:][:len(a.groups)], 1)
		}
		o.weight *= indicator(group >= 0)
		o.count(public[:planAt], out.Values()[max(group, 0)*cellsFor(mostIntervals):])
	case surveyStage:
		a.fitter.Count(record, out)
	default:
		round := a.fitter.Round(at.Stage-surveyStage, public[fitAt:])
		packedPlan(public[planAt:fitAt]).vector(&round, a.fitter.Width(), record, o, out.Values())
	}
}

// Apply implements [analysis.Analysis].
func (a *Analysis) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	if at.Stage < surveyStage {
		return a.chain.Apply(state, at, sum)
	}
	fit := a.fit(state)
	if p, ok := a.plan(state); ok {
		fit = a.fitter.Step(fit, at.Stage-surveyStage, sum, p.start)
	}
	return slices.Concat(state[:a.chain.Length()], fit), nil
}

// shift is μ for the whole analysis, as the first release that came shows it.
func (a *Analysis) shift(state []byte) float64 {
	_, times := a.chain.Released(state, timesStage)
	_, curves := a.chain.Released(state, curvesStage)
	return 1 / cmp.Or(times/a.stages[timesStage].Multiplier, curves/a.stages[curvesStage].Multiplier, 1e-9)
}

func (a *Analysis) followUp(state []byte) followUp {
	values, noise := releasedOrZero(a.chain, state, timesStage)
	return a.survey.read(values, noise, 1)
}

// intervals is how many the curves have. More follow a curve more closely, and add more noise.
func (a *Analysis) intervals(records, noise float64) float64 {
	return portable.Within(math.Sqrt(records/max(noise, 1e-9)/float64(len(a.groups))), 0, mostIntervals)
}

func (a *Analysis) edges(state []byte) []float64 {
	seen := a.followUp(state)
	noise := a.stages[curvesStage].Multiplier / a.shift(state)
	return seen.cut(a.intervals(max(seen.records().count, 0), noise), mostIntervals)
}

// tables returns the life tables of the groups that stand out from the noise, and their names.
func (a *Analysis) tables(state []byte) (tables []lifeTable, names []string) {
	values, noise := releasedOrZero(a.chain, state, curvesStage)
	for g, t := range newLifeTables(a.edges(state), values, mostIntervals, noise) {
		if t.records().exceeds(groupStandsOut) {
			tables, names = append(tables, t), append(names, a.groups[g])
		}
	}
	return tables, names
}

// releasedOrZero takes a release that has not come for one of no records.
func releasedOrZero(chain packed.Chain, state []byte, stage int) (values []float64, noise float64) {
	if values, noise = chain.Released(state, stage); values == nil {
		values = make([]float64, chain.Stages()[stage].Length)
	}
	return values, noise
}
