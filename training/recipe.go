package training

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/privacy"
	"github.com/coinfold/coinfold/study"
)

// cheapestBackend is that of those which hide the noise from every party.
const cheapestBackend = "hybrid"

// Recipe is what one must decide about a study of a table. [Recipe.Task] chooses
// the rest, from these public figures alone.
type Recipe struct {
	// Data must declare its columns.
	Data dataset.Schema
	// Records has a round figure for each client.
	Records []int
	// Cohort is about the share of them that meets Data.Where. If 0, all do.
	Cohort float64
	// Aggregators is, if 0, the least that Trust allows.
	Aggregators int
	// The task gets a lower Epsilon if it cannot guarantee this one: about 150 at most, or 20
	// with BoundUpdates. Delta is, if 0, a power of ten well under one over the records.
	Epsilon, Delta float64
	// Holdout is the fraction of the records to evaluate on, or 0 for none.
	Holdout float64
	// Hidden lists the widths of hidden layers. With none the model is linear.
	Hidden         []int
	ClassWeights   []float64
	BalanceClasses bool
	// StatisticsOnly leaves out training and evaluation.
	StatisticsOnly bool
	BoundUpdates   bool
	Trust          Trust
	// Backend is, if empty, the cheapest one that hides the noise from every party.
	Backend string

	// Analysis is [Predict], [Describe], [Regress], [Survival] or [Validate]. Empty is Predict
	// with one release for each step, which leaves out the means and the recalibration.
	Analysis string
	// By, Family, References and Horizon are as in [Analysis]. An empty Family follows from
	// the label, and a Horizon of 0 is the top of the time's range.
	By         string
	Family     study.Family
	References []Reference
	Horizon    float64
	// Rows, if Data names a Person, has each client's most rows. PersonRows is as in [Privacy].
	Rows       []int
	PersonRows int
	// Model is the contents of the model file to validate, and ModelPath its path from
	// the task file. Data must declare the model's columns and label.
	Model     []byte
	ModelPath string
}

// Task returns a calibrated task that waits for all its clients. The parties have
// names; a real run must also give them keys and addresses.
func (r Recipe) Task() (*Task, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	t := optionalDefaults()
	t.Version, t.Data = Version, r.Data
	t.Noise.Backend = cmp.Or(r.Backend, cheapestBackend)
	t.Protocol.MinClients, t.Protocol.BoundUpdates, t.Protocol.Trust = len(r.Records), r.BoundUpdates, r.Trust
	aggregators := MinAggregators
	if r.Trust == HonestMajority {
		aggregators = 3
	}
	t.nameParties(cmp.Or(r.Aggregators, aggregators), len(r.Records), func(client int) int { return r.Records[client] })
	t.dropStatedDefaults()
	var records int64
	for _, count := range r.Records {
		records += int64(count)
	}
	t.Privacy = Privacy{Epsilon: r.Epsilon, Delta: cmp.Or(r.Delta, deltaFor(records))}
	t.Privacy.Person, t.Privacy.PersonRows = r.Data.Person, r.PersonRows
	for client, rows := range r.Rows[:min(len(r.Rows), len(t.Clients))] {
		t.Clients[client].Rows = rows
	}
	// What is chosen next rests on these.
	if err := cmp.Or(t.checkCounts(), task.Fraction("evaluation.holdout", r.Holdout), task.Positive("privacy.epsilon", r.Epsilon, maxEpsilon)); err != nil {
		return nil, err
	}
	whole, err := privacy.Calibrate(1, 1, t.Privacy.Epsilon, t.Privacy.Delta)
	if err != nil {
		return nil, err
	}
	// Beside a part of the records, the same noise counts for more.
	if err := r.choose(t, float64(records), whole/cmp.Or(r.Cohort, 1)); err != nil {
		return nil, err
	}
	d, err := t.design()
	if err != nil {
		return nil, err
	}
	if usable := d.usableEpsilon(r.Epsilon); usable < r.Epsilon {
		r.Epsilon = usable
		return r.Task()
	}
	for {
		if err := t.Calibrate(); err != nil {
			return nil, err
		}
		_, err := t.Plan()
		refusal, coarser := errors.AsType[mechanism.TooPrecise](err)
		if !coarser {
			return t, err
		}
		t.Noise.Precision = refusal.Fits
	}
}

// deltaFor is 1e-5, or less to stay under a tenth of one over the records.
func deltaFor(records int64) float64 {
	return math.Pow10(-max(5, len(strconv.FormatInt(max(records-1, 1), 10))+1))
}

func (r Recipe) check() error {
	if err := task.OneOf("the recipe's analysis", r.Analysis, Predict, Describe, Regress, Survival, Validate); err != nil {
		return err
	}
	trains := r.Analysis == "" || r.Analysis == Predict
	switch {
	case !(r.Cohort >= 0 && r.Cohort <= 1):
		return fmt.Errorf("the recipe's cohort is %g; give a share from 0 to 1", r.Cohort)
	case !trains && (r.StatisticsOnly || r.BalanceClasses || len(r.Hidden)+len(r.ClassWeights) > 0):
		return fmt.Errorf("hidden layers, class weights and statistics alone are for the analysis predict; remove them from %s", r.Analysis)
	case (trains || r.Analysis == Validate) && (r.By != "" || r.Family != "" || r.Horizon != 0 || len(r.References) > 0):
		return errors.New("groups, a family, references and a horizon are for describe, regress or survival; remove them, or choose that analysis")
	case r.Analysis == Validate:
		return nil // the task checks its data against the model
	case len(r.Data.Columns) == 0:
		return cmp.Or(r.Data.Validate(), errors.New("data: a recipe needs each column's range or values; declare them in columns"))
	}
	return r.Data.Validate()
}
