package training

import (
	"cmp"
	"errors"
	"math"
	"strconv"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/privacy"
	"github.com/coinfold/coinfold/study"
)

// largestBatch bounds the time of a round. Past it, sampling costs little accuracy.
const largestBatch = 50_000

const manyColumns = 50

// cheapestBackend is that of those which hide the noise from every party.
const cheapestBackend = "hybrid"

// Recipe is what one must decide about a study of a table. [Recipe.Task] chooses
// the rest, from these public figures alone.
type Recipe struct {
	// Data must declare its columns.
	Data dataset.Schema
	// Records has a round figure for each client.
	Records []int
	// Aggregators is, if 0, the least that Trust allows.
	Aggregators int
	// Delta is, if 0, a power of ten well under one over the records.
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
	if err := r.Data.Validate(); err != nil {
		return nil, err
	}
	if len(r.Data.Columns) == 0 {
		return nil, errors.New("data: a recipe needs each column's range or values; declare them in columns")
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
	t.Statistics.Share = 1
	if !r.StatisticsOnly {
		t.Evaluation.Holdout = r.Holdout
	}
	// What is chosen next rests on these.
	if err := cmp.Or(t.checkCounts(), task.Fraction("evaluation.holdout", r.Holdout), task.Positive("privacy.epsilon", r.Epsilon, maxEpsilon)); err != nil {
		return nil, err
	}
	whole, err := privacy.Calibrate(1, 1, t.Privacy.Epsilon, t.Privacy.Delta)
	if err != nil {
		return nil, err
	}
	r.choose(t, float64(records), whole)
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

// choose fills in the steps. whole is the noise multiplier of one release that
// takes the whole budget. docs/models.md gives the reasons for the figures.
func (r Recipe) choose(t *Task, records, whole float64) {
	kept := records * (1 - t.Evaluation.Holdout)
	if !r.StatisticsOnly {
		t.Statistics.Share = defaultShare
	}
	// The noise in a count should be small beside a bin's share of the records.
	countNoise := whole * math.Sqrt(float64(len(r.Data.Columns)+1)/t.Statistics.Share)
	t.Statistics.Bins = 8
	for t.Statistics.Bins < 128 && kept/countNoise >= 8*float64(t.Statistics.Bins) {
		t.Statistics.Bins *= 2
	}
	if r.StatisticsOnly {
		return
	}
	if t.hasEvaluation() {
		// Finer bins add noise, and coarser ones hide the order of the scores.
		t.Evaluation.Bins = min(2*int(math.Ceil(1.25*math.Cbrt(records*r.Holdout/whole))), 256)
		if t.Evaluation.Bins = max(t.Evaluation.Bins, 8); len(r.Data.Classes) == 0 {
			t.Evaluation.Bins = max(t.Evaluation.Bins, 24)
		}
	}
	t.Model = Model{Spec: r.network(), ClassWeights: r.ClassWeights, BalanceClasses: r.BalanceClasses}
	t.Training = r.training(records, kept, whole)
}

func (r Recipe) network() (spec model.Spec) {
	for _, width := range r.Hidden {
		spec.Layers = append(spec.Layers, model.Layer{Kind: model.Dense, Outputs: width}, model.Layer{Kind: model.Tanh})
	}
	outputs := 1
	switch classes := len(r.Data.Classes); classes {
	case 0:
		spec.Loss = model.SquaredError
	case 2:
		spec.Loss = model.Logistic
	default:
		spec.Loss, outputs = model.CrossEntropy, classes
	}
	spec.Layers = append(spec.Layers, model.Layer{Kind: model.Dense, Outputs: outputs})
	return spec
}

// training uses Adam, whose steps are small while noise is most of a gradient and
// bounded when it is not, however rare the outcome or wrong the declared records.
func (r Recipe) training(records, kept, whole float64) Training {
	norm := math.Sqrt(float64(len(r.Data.Columns) + 1)) // about that of a scaled record
	// plenty passes 1 where the noise is small enough to afford a wider clip and longer steps.
	plenty := max(1, math.Sqrt(kept/whole/norm/500))
	clip, rate := norm*min(plenty, 1.5), 0.02*plenty
	switch classes := len(r.Data.Classes); {
	case classes == 0: // the gradient of a squared error is twice the error
		clip, rate = 2*clip, 0.8*rate
	case classes > 2:
		clip, rate = 0.75*clip, 2.5*rate
	}
	rule := Training{
		Algorithm: DPSGD, Optimiser: Adam, Rounds: 100, SampleRate: min(1, twoDigits(largestBatch/kept)), Clip: twoDigits(clip),
		Momentum: 0.5, AdamBeta2: 0.9, Average: 0.95,
	}
	// With little noise to shorten them, steps in many related columns add up, and
	// the scores swing from round to round. That would skew the risks.
	if plenty > 1 || len(r.Data.Columns) > manyColumns {
		rule.Momentum, rule.Schedule, rule.LearningRateDecay, rate = 0.9, Cosine, 1, 1.5*rate
	}
	rule.LearningRate = twoDigits(min(rate, 0.1))
	return rule
}

func twoDigits(value float64) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 1, 64), 64) // a formatted float parses
	return short
}
