package training

// What a recipe chooses. docs/models.md gives the reasons for the figures.

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
)

const (
	// largestBatch bounds the time of a round. Past it, sampling costs little accuracy.
	largestBatch = 50_000
	manyColumns  = 50

	// The shares of the statistics with their means, and of the recalibration.
	meansShare, recalibrationShare = 0.23, 0.25
	// describeCounts is about the part of describe's budget that its histograms get.
	describeCounts = 0.2
	// enoughForMeans is the held-out records, over the noise of one release, from which sums beat a histogram alone.
	enoughForMeans = 250
)

// choose fills in the steps. whole is the noise multiplier of one release that takes the whole budget.
func (r Recipe) choose(t *Task, records, whole float64) error {
	if !r.StatisticsOnly && r.Analysis != Describe {
		t.Evaluation.Holdout = r.Holdout
	}
	kept := records * (1 - t.Evaluation.Holdout)
	entry := Analysis{Kind: r.Analysis, By: r.By, Family: r.Family, References: r.References, Horizon: r.Horizon}
	switch r.Analysis {
	case Validate:
		if err := r.adoptModel(t); err != nil {
			return err
		}
	case Describe:
		entry.Bins = r.bins(kept, whole, describeCounts)
		t.Analyses = []Analysis{entry}
	case Regress, Survival:
		if entry.Bins = r.bins(kept, whole, defaultShare); r.Analysis == Regress {
			entry.Family = entry.family(r.Data)
		}
		t.Analyses = []Analysis{entry}
	default:
		r.choosePrediction(t, records, kept, whole)
	}
	if t.hasEvaluation() && r.Data.Time == "" {
		// Finer bins add noise, and coarser ones hide the order of the scores.
		t.Evaluation.Bins = min(2*int(math.Ceil(1.25*math.Cbrt(records*t.Evaluation.Holdout/whole))), 256)
		if t.Evaluation.Bins = max(t.Evaluation.Bins, 8); len(r.Data.Classes) == 0 {
			t.Evaluation.Bins = max(t.Evaluation.Bins, 24)
		}
		t.Evaluation.Means = r.Analysis != "" && len(r.Data.Classes) == 0 && records*t.Evaluation.Holdout/whole >= enoughForMeans
	}
	return nil
}

// bins keeps the noise in a count small beside a bin's part of the records, in histograms with that share.
func (r Recipe) bins(kept, whole, share float64) int {
	noise, bins := whole*math.Sqrt(float64(len(r.Data.Columns)+1)/share), 8
	for bins < 128 && kept/noise >= 8*float64(bins) {
		bins *= 2
	}
	return bins
}

func (r Recipe) choosePrediction(t *Task, records, kept, whole float64) {
	numeric := len(r.Data.Classes) == 0
	means := r.Analysis == Predict && (numeric || slices.ContainsFunc(r.Data.Columns, func(c dataset.Column) bool { return !c.IsCategory() }))
	if r.StatisticsOnly {
		t.Statistics = Statistics{Share: 1, Bins: r.bins(kept, whole, 1), Means: means}
		return
	}
	if t.Statistics = (Statistics{Share: defaultShare, Bins: r.bins(kept, whole, defaultShare), Means: means}); means {
		t.Statistics.Share = meansShare
	}
	t.Model = Model{Spec: r.network(), ClassWeights: r.ClassWeights, BalanceClasses: r.BalanceClasses}
	if t.Training = r.training(records, kept, whole); numeric && r.Analysis == Predict {
		t.Analyses = []Analysis{{Kind: Recalibrate, Share: recalibrationShare}}
	}
}

// adoptModel makes the task measure the recipe's model on all records.
func (r Recipe) adoptModel(t *Task) error {
	finished, err := study.Decode(r.Model)
	switch {
	case err != nil:
		return fmt.Errorf("the model to validate: %w", err)
	case finished.Network == nil:
		return errors.New("the file to validate holds statistics and no model; give that of a task that fitted one")
	}
	hash := sha256.Sum256(r.Model)
	t.Evaluation.Holdout, t.Model = 1, Model{
		Spec: *finished.Network, Link: finished.Link, FrozenSHA256: finished.Task.FrozenSHA256,
		Weights: filepath.ToSlash(r.ModelPath), WeightsSHA256: hex.EncodeToString(hash[:]),
	}
	return t.CheckResult(finished)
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
