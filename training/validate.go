package training

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/mpc/ot"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
	"github.com/coinfold/coinfold/study"
)

const (
	maxDeadline   = 7 * 24 * time.Hour
	maxBins       = 1024
	maxPersonRows = 1_000_000
	// maxSetting keeps the clips and the learning rate far from the ends of float64.
	maxSetting = 1e9
)

// Validate checks the task for a real run: all that [Task.Plan] checks, and the
// parties' names, keys and addresses.
func (t *Task) Validate() error {
	if _, err := t.Plan(); err != nil {
		return err
	}
	return t.checkParties()
}

func (t *Task) checkVersion() error {
	switch {
	case t.Version > Version:
		return fmt.Errorf("version is %d, and this program reads version %d; upgrade Coinfold", t.Version, Version)
	case t.Version != Version:
		return fmt.Errorf("version is missing; a task file starts with version = %d", Version)
	}
	return nil
}

// checkSettings checks each value on its own, apart from those that
// calibration fills in.
func (t *Task) checkSettings() error {
	if err := cmp.Or(t.checkVersion(), t.checkCounts(), t.checkPersons(), t.checkAnalyses(), t.checkSteps(), t.checkNoise(), t.checkTrust()); err != nil {
		return err
	}
	if delta := t.Privacy.Delta; !(delta > 0 && delta < 1) {
		return fmt.Errorf("privacy.delta is %v; it must be above 0 and below 1, such as 1e-5", delta)
	}
	return cmp.Or(
		task.Between("protocol.min_clients", t.Protocol.MinClients, 1, len(t.Clients)),
		task.Between("protocol.deadline", t.Protocol.Deadline.Duration, time.Millisecond, maxDeadline),
	)
}

func (t *Task) checkCounts() error {
	if err := cmp.Or(
		task.Counted("aggregators", len(t.Aggregators), MinAggregators, MaxAggregators),
		task.Counted("clients", len(t.Clients), 1, MaxClients),
	); err != nil {
		return err
	}
	for _, client := range t.Clients {
		if err := task.Between("records", client.Records, 1, MaxRecords); err != nil {
			return fmt.Errorf("client %q: %w", client.Name, err)
		}
	}
	return nil
}

func (t *Task) checkPersons() error {
	const needed = "a task that sets privacy.person"
	persons := t.Privacy.Person != ""
	for _, client := range t.Clients {
		err := task.OnlyFor("rows", !persons && client.Rows != 0, needed)
		if persons && (client.Rows < client.Records || client.Rows > MaxRecords) {
			err = fmt.Errorf("rows is %d; with privacy.person, records is the most persons that it holds, and rows the most rows, from %d to %d", client.Rows, client.Records, MaxRecords)
		}
		if err != nil {
			return fmt.Errorf("client %q: %w", client.Name, err)
		}
	}
	return cmp.Or(
		task.OnlyFor("privacy.person_rows", !persons && t.Privacy.PersonRows != 0, needed),
		task.Between("privacy.person_rows", cmp.Or(t.Privacy.PersonRows, 1), 1, maxPersonRows),
	)
}

func (t *Task) checkAnalyses() error {
	for index := range t.Analyses {
		if err := t.checkEntry(index); err != nil {
			return entryError(index, err)
		}
	}
	_, survives := t.entry(Survival)
	switch {
	case t.hasModel() && len(t.Data.Columns) > 0 && t.Data.Label == "":
		return errors.New("data: label is missing; name the column to predict")
	case t.Data.Time != "" && t.hasModel() && !survives && !t.validates():
		return errors.New("data.time is for the analysis survival, and any other model would take the time for an input; remove it and its column")
	case t.validates() && (t.hasTraining() || t.hasStatistics() || len(t.Analyses) > 0):
		return errors.New("evaluation.holdout is 1, which leaves no record for anything else; lower it, or to validate a finished model remove [training], [statistics] and [[analyses]]")
	case t.validates() && t.Model.Weights == "":
		return errors.New("evaluation.holdout is 1, which validates a finished model; name its file in model.weights")
	}
	return cmp.Or(
		task.OneOf("model.link", t.Model.Link, study.LogLink),
		task.OnlyFor("model.link", t.Model.Link != "" && (!t.validates() || len(t.Data.Classes) > 0), "validating a model that predicts a number"),
		task.OnlyFor("statistics.means", t.Statistics.Means && !t.hasStatistics(), "a task that sets statistics.share"),
	)
}

func (t *Task) hasStatistics() bool {
	return t.Statistics.Share != 0 || t.Statistics.NoiseMultiplier != 0
}

func (t *Task) hasTraining() bool {
	return !t.hasStatistics() && len(t.Analyses) == 0 && !t.validates() || t.Training != Training{} && t.Training != Training{Algorithm: DPSGD}
}

func (t *Task) hasEvaluation() bool { return t.Evaluation.Holdout != 0 }

// validates says that all records are held out, to measure a finished model.
func (t *Task) validates() bool { return t.Evaluation.Holdout == 1 }

func (t *Task) hasModel() bool {
	return t.hasTraining() || t.validates() || slices.ContainsFunc(t.Analyses, Analysis.fits)
}

func (t *Task) checkSteps() error {
	if err := cmp.Or(
		task.Between("statistics.share", t.Statistics.Share, 0, 1),
		task.Between("statistics.bins", cmp.Or(t.Statistics.Bins, defaultBins), 2, maxBins),
		task.OnlyFor("statistics.bins", t.Statistics.Bins != 0 && !t.hasStatistics(), "a task that sets statistics.share"),
		task.Between("evaluation.holdout", t.Evaluation.Holdout, 0, 1),
		task.Between("evaluation.bins", cmp.Or(t.Evaluation.Bins, defaultBins), 2, maxBins),
		task.OnlyFor("[evaluation]", t.Evaluation != Holdout{} && !t.hasEvaluation(), "a task that sets evaluation.holdout"),
	); err != nil {
		return err
	}
	switch {
	case t.Evaluation.Bins%2 != 0:
		return fmt.Errorf("evaluation.bins is %d; it must be even, so that a probability of one half is an edge", t.Evaluation.Bins)
	case !t.hasTraining():
		return cmp.Or(
			task.OnlyFor("[model]", !t.validates() && task.Hash(&t.Model) != task.Hash(&Model{}), "a task with [training], or with evaluation.holdout = 1"),
			task.OnlyFor("[evaluation]", t.hasEvaluation() && !t.hasModel(), "a task with [training], regress or survival"),
			task.OnlyFor("privacy.noise_multiplier", t.Privacy.NoiseMultiplier != 0, "a task with [training]"),
		)
	case t.Statistics.Share == 1:
		return errors.New("statistics.share is 1, which leaves nothing for training; lower it, or remove [training] and [model]")
	}
	return t.Training.check()
}

func (t *Task) checkTrust() error {
	if err := t.Protocol.Trust.Check(len(t.Aggregators)); err != nil {
		return fmt.Errorf("protocol.trust: %w", err)
	}
	return nil
}

func (r Training) check() error {
	var momentumClip error
	switch r.Algorithm {
	case DPBREM:
		momentumClip = task.Positive("training.momentum_clip", r.MomentumClip, maxSetting)
	case DPSGD:
		momentumClip = task.OnlyFor("training.momentum_clip", r.MomentumClip != 0, "algorithm dp-brem")
	default:
		return fmt.Errorf("training.algorithm %q is unknown; use %s or %s", r.Algorithm, DPSGD, DPBREM)
	}
	return cmp.Or(
		task.Between("training.rounds", r.Rounds, 1, MaxRounds),
		task.Positive("training.sample_rate", r.SampleRate, 1),
		task.Positive("training.clip", r.Clip, maxSetting),
		task.Positive("training.learning_rate", r.LearningRate, maxSetting),
		task.Fraction("training.momentum", r.Momentum),
		task.Between("training.learning_rate_decay", r.LearningRateDecay, 0, 1),
		task.Fraction("training.clip_decay", r.ClipDecay),
		task.Fraction("training.average", r.Average),
		momentumClip,
		task.OneOf("training.optimiser", r.Optimiser, SGD, Adam),
		task.OnlyFor(`training.optimiser = "adam"`, r.Optimiser == Adam && r.Algorithm == DPBREM, "algorithm dp-sgd"),
		task.Fraction("training.adam_beta2", r.AdamBeta2),
		task.OnlyFor("training.adam_beta2", r.AdamBeta2 != 0 && r.Optimiser != Adam, `optimiser = "adam"`),
		task.Between("training.weight_decay", r.WeightDecay, 0, maxSetting),
		task.Between("training.warmup_rounds", r.WarmupRounds, 0, r.Rounds),
		task.OneOf("training.schedule", r.Schedule, Linear, Cosine),
		r.checkCosine(),
	)
}

func (r Training) checkCosine() error {
	if r.Schedule == Cosine && r.LearningRateDecay == 0 {
		return errors.New("training.schedule is cosine but the rate does not fall; set learning_rate_decay, to 1 for a fall to zero")
	}
	return nil
}

func (t *Task) checkNoise() error {
	n := t.Noise
	if _, err := noise.Lookup(n.Backend); err != nil {
		return fmt.Errorf("noise.backend: %w", err)
	}
	if n.Distribution != noise.Gaussian && n.Distribution != noise.Laplace {
		return fmt.Errorf("noise.distribution %q is unknown; use %s or %s", n.Distribution, noise.Gaussian, noise.Laplace)
	}
	return cmp.Or(
		task.Between("noise.precision", n.Precision, 0, MaxPrecision),
		task.Between("noise.lambda", n.leastLambda(), privacy.MinLambda, privacy.MaxLambda),
		task.Between("noise.honest", n.honest(), 1, len(t.Aggregators)),
		task.Between("noise.softspoken_k", cmp.Or(n.SoftSpokenK, ot.DefaultK), 1, ot.MaxK),
	)
}

func (n Noise) leastLambda() int { return cmp.Or(n.Lambda, privacy.MinLambda) }

func (n Noise) honest() int { return cmp.Or(n.Honest, 1) }

func (t *Task) checkParties() error {
	parties := make([]task.Party, 0, len(t.Aggregators)+len(t.Clients))
	for i, a := range t.Aggregators {
		parties = append(parties, task.Party{Aggregator: true, Index: i, Name: a.Name, Address: a.Address, Key: a.Key})
	}
	for i, c := range t.Clients {
		parties = append(parties, task.Party{Index: i, Name: c.Name, Key: c.Key})
	}
	return task.CheckNames(t.Name, parties)
}
