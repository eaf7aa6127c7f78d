package training

// The kinds of [[analyses]] that every program has.

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/regression"
	"github.com/coinfold/coinfold/internal/analysis/scores"
	"github.com/coinfold/coinfold/internal/analysis/summary"
	"github.com/coinfold/coinfold/internal/analysis/survival"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
)

func (a Analysis) builtIn() bool { return a.fits() || a.Kind == Describe || a.Kind == Recalibrate }

// fits says that the analysis yields the task's model, in place of training.
func (a Analysis) fits() bool { return a.Kind == Regress || a.Kind == Survival }

func (a Analysis) family(data dataset.Schema) study.Family {
	switch {
	case a.Kind == Survival:
		return study.Hazards
	case len(data.Classes) > 0:
		return cmp.Or(a.Family, study.Logistic)
	}
	return cmp.Or(a.Family, study.Linear)
}

// entry returns the task's first analysis of one of those kinds.
func (t *Task) entry(kinds ...string) (Analysis, bool) {
	at := slices.IndexFunc(t.Analyses, func(a Analysis) bool { return slices.Contains(kinds, a.Kind) })
	if at < 0 {
		return Analysis{}, false
	}
	return t.Analyses[at], true
}

// model is the task's own, or the linear one that an analysis fits.
func (t *Task) model() Model {
	entry, fits := t.entry(Regress, Survival)
	if !fits {
		return t.Model
	}
	m := Model{Spec: model.Spec{Loss: model.Logistic, Layers: []model.Layer{{Kind: model.Dense, Outputs: 1}}}}
	if len(t.Data.Classes) == 0 {
		m.Loss = model.SquaredError
	}
	if entry.family(t.Data) == study.Poisson {
		m.Link = study.LogLink
	}
	return m
}

// checkEntry refuses keys that the kind does not have, and entries that would give the same part of the result.
func (t *Task) checkEntry(index int) error {
	a := t.Analyses[index]
	rival := func(other Analysis) bool { return other.Kind == a.Kind || other.fits() && a.fits() }
	switch {
	case !a.builtIn():
	case len(t.Data.Columns) == 0:
		return fmt.Errorf("%s needs each column's range or values; declare them in data.columns", a.Kind)
	case len(a.Columns) > 0:
		return fmt.Errorf("%s is about all of data.columns; remove columns here, and leave out there those that it should not use", a.Kind)
	case slices.ContainsFunc(t.Analyses[:index], rival):
		return errors.New("a task has at most one describe, one recalibrate, and one of regress and survival; give this one a task of its own")
	case a.Kind == Describe && t.hasStatistics():
		return errors.New("describe and [statistics] give the same figures; remove one")
	case a.fits() && (t.hasTraining() || t.validates()):
		return fmt.Errorf("%s fits the task's model itself; remove [training] and [model], and set evaluation.holdout under 1", a.Kind)
	case a.Kind == Regress && len(t.Data.Classes) > 2:
		return fmt.Errorf("regress needs two classes or a number, and data.classes lists %d; merge them with data.label_values", len(t.Data.Classes))
	case a.Kind == Recalibrate && (!t.hasTraining() || len(t.Data.Classes) > 0):
		return errors.New("recalibrate corrects a trained model that predicts a number; remove it")
	}
	return cmp.Or(
		task.Fraction("share", a.Share),
		task.OnlyFor("by", a.By != "" && a.Kind != Describe && a.Kind != Survival, "describe or survival"),
		task.OnlyFor("family", a.Family != "" && a.Kind != Regress, Regress),
		task.OneOf("family", a.Family, study.Logistic, study.Linear, study.Poisson),
		task.OnlyFor("references", len(a.References) > 0 && !a.fits(), "regress or survival"),
		task.OnlyFor("horizon", a.Horizon != 0 && a.Kind != Survival, Survival),
		task.OnlyFor("bins", a.Bins != 0 && a.Kind != Describe && !a.fits(), "describe, regress or survival"),
		task.Between("bins", cmp.Or(a.Bins, defaultBins), 2, maxBins),
	)
}

func (a Analysis) make(shown analysis.Task) (analysis.Analysis, error) {
	references := map[string]string{}
	for _, reference := range a.References {
		if _, repeated := references[reference.Column]; repeated {
			return nil, fmt.Errorf("references names column %q twice; remove one", reference.Column)
		}
		references[reference.Column] = reference.Value
	}
	switch a.Kind {
	case Describe:
		return summary.New(shown, summary.Options{By: a.By, Bins: a.Bins})
	case Regress:
		return regression.New(shown, regression.Options{Family: a.family(shown.Data), References: references, Bins: a.Bins})
	case Survival:
		return survival.New(shown, survival.Options{By: a.By, References: references, Horizon: a.horizon(shown.Data), Bins: a.Bins})
	case Recalibrate:
		return scores.NewRecalibration(shown), nil
	}
	shown.Columns = slices.Clone(a.Columns)
	return analysis.New(a.Kind, shown)
}

// horizon is the top of the time's range, unless the entry has its own.
func (a Analysis) horizon(data dataset.Schema) float64 {
	for _, column := range data.Columns {
		if column.Name == data.Time && len(column.Range) == 2 {
			return cmp.Or(a.Horizon, column.Range[1])
		}
	}
	return a.Horizon
}
