package training

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
)

// CheckResult returns an error if the task contradicts the model: if its inputs,
// its label or its network would give the weights another meaning. Parties,
// budgets and the way in which a file is spelt may differ. A nil result passes.
func (t *Task) CheckResult(r *study.Result) error {
	if r == nil {
		return nil
	}
	d, err := t.design()
	if err != nil {
		return err
	}
	var spec *model.Spec
	if d.network != nil {
		spec = new(d.network.Spec())
	}
	difference := cmp.Or(compareInputs(d.data, r.Data), compareLabels(d.data, r.Data), compareNetworks(spec, r.Network), compareFrozen(t.Model.FrozenSHA256, r), d.compareLink(r))
	if difference != nil {
		return fmt.Errorf("the task contradicts the model: %w; use the task that the model came from, or none", difference)
	}
	return nil
}

// same compares two values as they print, but for how accents are written.
func same[T any](key string, inTask, inModel T) error {
	if norm.NFC.String(fmt.Sprintf("%#v", inTask)) == norm.NFC.String(fmt.Sprintf("%#v", inModel)) {
		return nil
	}
	return fmt.Errorf("%s is %.200s in the task and %.200s in the model", key, fmt.Sprint(inTask), fmt.Sprint(inModel))
}

// sameList names the first entry that differs.
func sameList[T any](key string, inTask, inModel []T, compare func(key string, inTask, inModel T) error) error {
	for i := range min(len(inTask), len(inModel)) {
		if err := compare(fmt.Sprintf("entry %d of %s", i+1, key), inTask[i], inModel[i]); err != nil {
			return err
		}
	}
	return same("the length of "+key, len(inTask), len(inModel))
}

func compareInputs(inTask, inModel dataset.Schema) error {
	return cmp.Or(
		sameList("data.features", inTask.Features, inModel.Features, same),
		sameList("data.columns", inTask.Columns, inModel.Columns, func(key string, a, b dataset.Column) error {
			return cmp.Or(
				same(key, a.Name, b.Name),
				sameList(fmt.Sprintf("the range of %q", a.Name), a.Range, b.Range, same),
				sameList(fmt.Sprintf("the values of %q", a.Name), a.Values, b.Values, same),
				same(fmt.Sprintf("the derivation of %q", a.Name), derivation(a), derivation(b)),
			)
		}),
		sameList("data.shape", inTask.Shape, inModel.Shape, same),
	)
}

// derivation is all that makes a column's input out of a row, but for how the file is spelt.
func derivation(c dataset.Column) string {
	return fmt.Sprintf("%s, prefixes %v, days %q, product %q, curve %q at %v", c.Title(), c.Prefixes, c.Days, c.Product, c.Curve, c.Knots)
}

func compareLabels(inTask, inModel dataset.Schema) error {
	return cmp.Or(
		same("data.label", inTask.Label, inModel.Label),
		sameList("data.classes", inTask.Classes, inModel.Classes, same),
		sameList("data.label_values", inTask.LabelValues, inModel.LabelValues, same),
		same("data.other_class", inTask.OtherClass, inModel.OtherClass),
		sameList("data.label_range", inTask.LabelRange, inModel.LabelRange, same),
		same("data.label_log", inTask.LabelLog, inModel.LabelLog),
		same("data.time", inTask.Time, inModel.Time),
	)
}

// compareNetworks takes inTask with its defaults written out.
func compareNetworks(inTask, inModel *model.Spec) error {
	if inTask == nil || inModel == nil {
		if inTask != inModel {
			return errors.New("one of the task and the model file has statistics only, and no network")
		}
		return nil
	}
	network, err := model.New(*inModel)
	if err != nil {
		return err
	}
	a, b := inTask, network.Spec()
	err = cmp.Or(
		same("model.normalise.divisor", a.Normalise.Divisor, b.Normalise.Divisor),
		sameList("model.normalise.mean", a.Normalise.Mean, b.Normalise.Mean, same),
		sameList("model.normalise.deviation", a.Normalise.Deviation, b.Normalise.Deviation, same),
	)
	// Weights that were trained as tensors may be run as layers, and the reverse.
	if len(a.Layers) > 0 && len(b.Layers) > 0 {
		err = cmp.Or(err, same("model.loss", a.Loss, b.Loss), sameList("model.input", a.Input, b.Input, same), sameList("model.layers", a.Layers, b.Layers, same))
	}
	return err
}

func (d *design) compareLink(r *study.Result) error {
	return same(`model.link = "log"`, d.declared.Log, r.Link == study.LogLink)
}

func compareFrozen(inTask string, r *study.Result) error {
	return same("model.frozen_sha256", strings.ToLower(inTask), strings.ToLower(r.Task.FrozenSHA256))
}
