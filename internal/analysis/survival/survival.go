// Package survival is the analysis of the time to an event: curves by group with a
// log-rank test, hazard ratios, and a model's concordance on held-out records.
//
// Parties must agree on its results to the last bit, so it uses only operations that
// IEEE 754 rounds correctly, and no product can be fused with a sum.
package survival

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/inputs"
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
	time, by      int
	groups        []string
	survey        survey
	times, curves slot
	stages        []analysis.Stage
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
	case o.By != "" && !(grouped && by.IsCategory()):
		return nil, fmt.Errorf("survival: by is %q, which is not a category among data.columns; name one, or remove by", o.By)
	}
	if o.Horizon == 0 {
		o.Horizon = time.Range[1]
	}
	a := &Analysis{task: task, options: o, time: timeInput, by: byInput, groups: []string{"all"}, survey: newSurvey(task.Data, o.Horizon)}
	if o.By != "" {
		a.groups = by.Values
	}
	a.times = slot{0, surveyLength}
	a.curves = slot{a.times.end(), len(a.groups) * cellsFor(mostIntervals)}
	timesShare, curvesShare := 0.1, 0.9
	a.stages = []analysis.Stage{
		{Name: "follow-up times", Multiplier: multiplier(timesShare), Length: a.times.length},
		{Name: "survival curves", Multiplier: multiplier(curvesShare), Length: a.curves.length},
	}
	return a, nil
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
func (a *Analysis) Start() []byte { return make([]byte, a.curves.end()) }

// Public implements [analysis.Analysis].
func (a *Analysis) Public(state []byte) []byte { return pack(a.edges(state), mostIntervals+1) }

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
		o.count(public, out.Values()[max(group, 0)*cellsFor(mostIntervals):])
	}
}

// Apply implements [analysis.Analysis].
func (a *Analysis) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	return []slot{a.times, a.curves}[at.Stage].with(state, sum, a.task.Precision), nil
}

func (a *Analysis) followUp(state []byte) followUp {
	values, noise, _ := a.times.read(state)
	return a.survey.read(values, noise, 1)
}

// intervals is how many the curves have. More follow a curve more closely, and add more noise.
func (a *Analysis) intervals(records, noise float64) float64 {
	return portable.Within(math.Sqrt(records/max(noise, 1e-9)/float64(len(a.groups))), 0, mostIntervals)
}

func (a *Analysis) edges(state []byte) []float64 {
	seen := a.followUp(state)
	noise := seen.noise * tableWeight * a.stages[curvesStage].Multiplier / a.stages[timesStage].Multiplier
	return seen.cut(a.intervals(seen.records().count, noise), mostIntervals)
}

// tables returns the life tables of the groups that stand out from the noise, and their names.
func (a *Analysis) tables(state []byte) (tables []lifeTable, names []string) {
	values, noise, _ := a.curves.read(state)
	for g, t := range newLifeTables(a.edges(state), values, mostIntervals, noise) {
		if t.records().exceeds(groupStandsOut) {
			tables, names = append(tables, t), append(names, a.groups[g])
		}
	}
	return tables, names
}

// clock comes from the curves, unless the survey is much the surer.
func (a *Analysis) clock(state []byte) (clock, bool) {
	rough := a.followUp(state).records()
	if tables, _ := a.tables(state); len(tables) > 0 {
		all := pool(tables)
		if records := all.records(); records.noise*rough.count <= 2*rough.noise*records.count {
			if c, ok := all.clock(); ok {
				return c, true
			}
		}
	}
	return a.followUp(state).clock()
}

// Result implements [analysis.Analysis].
func (a *Analysis) Result(state []byte, _ []float64, result *study.Result) error {
	s := &study.Survival{Horizon: a.options.Horizon, By: a.options.By}
	caution := func(format string, values ...any) {
		result.Cautions = append(result.Cautions, fmt.Sprintf(format, values...))
	}
	tables, names := a.tables(state)
	for g, t := range tables {
		s.Curves = append(s.Curves, t.curve(names[g]))
	}
	if len(tables) > 1 {
		if chiSquare, freedom := logRank(tables); freedom > 0 {
			s.LogRankP = new(portable.ChiSquareTail(chiSquare, freedom))
		}
	}
	switch _, _, released := a.curves.read(state); {
	case !released:
		caution("There are no survival curves, since their release was lost.")
	case len(names) == 0:
		caution("There are no survival curves, since too few records stand out from the noise.")
	case len(names) < len(a.groups):
		hidden := slices.DeleteFunc(slices.Clone(a.groups), func(name string) bool { return slices.Contains(names, name) })
		caution("These values of %s have no curve and no part in the log-rank test, since the noise could account for all their records: %s.", s.By, strings.Join(hidden, ", "))
	}
	if c, ok := a.clock(state); ok {
		ends := []float64{0, last(c.hazards)}
		s.Baseline = c.baseline(ends, ends, s.Horizon)
		if end := last(c.times); end < s.Horizon {
			caution("Few records were followed beyond a time of %g, so predicted risks at later times are extrapolated.", end)
		}
	}
	if len(s.Curves)+len(s.Baseline) > 0 {
		result.Survival = s
	}
	return nil
}

// Model gives the centred log hazard ratio, as a dense layer over the scaled inputs.
func (a *Analysis) Model(state []byte) (weights []float32, scaling *inputs.Scaling, ok bool) {
	_, ok = a.clock(state)
	return make([]float32, a.task.Data.Width()+1), inputs.Declared(a.task.Data), ok
}
