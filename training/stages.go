package training

// How a task's keys become the mechanism's list of stages.

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/noise"
)

// A knob is the key that sets one analysis's noise.
type knob struct {
	key        string
	multiplier *float64
}

// knobs has an entry for each of a design's analyses.
func (t *Task) knobs() []knob {
	knobs := []knob{
		step.Training:   {"privacy.noise_multiplier", &t.Privacy.NoiseMultiplier},
		step.Statistics: {"statistics.noise_multiplier", &t.Statistics.NoiseMultiplier},
		step.Evaluation: {"evaluation.noise_multiplier", &t.Evaluation.NoiseMultiplier},
	}
	for i := range t.Analyses {
		knobs = append(knobs, knob{fmt.Sprintf("the noise_multiplier of entry %d of [[analyses]]", i+1), &t.Analyses[i].NoiseMultiplier})
	}
	return knobs
}

// An owner is the analysis that a stage belongs to, and the stage's place in that.
type owner struct{ analysis, stage int }

// listStages puts the further analyses first, so that a finish during training
// does not cost them, but for one that needs the trained model. Every analysis's
// held-out stages come last.
func (d *design) listStages(t *Task) error {
	d.settings = mechanism.Settings{
		Records: t.records(), Holdout: t.Evaluation.Holdout, Epsilon: t.Privacy.Epsilon, Delta: t.Privacy.Delta,
		Bounded: t.Protocol.BoundUpdates, Backend: t.Noise.Backend,
		Noise: noise.Spec{
			Distribution: t.Noise.Distribution, Precision: t.Noise.Precision, Lambda: t.Noise.leastLambda(), Trust: t.Protocol.Trust,
			Parties: len(t.Aggregators), Honest: t.Noise.honest(), Baseline: t.Noise.Baseline, Scaling: t.Noise.Scaling,
		},
	}
	if t.Privacy.Person != "" {
		d.settings.PersonRows = cmp.Or(t.Privacy.PersonRows, 1)
		for _, client := range t.Clients {
			d.settings.Rows = append(d.settings.Rows, client.Rows)
		}
	}
	var order, after []int
	for index := step.Kinds; index < len(d.analyses); index++ {
		if d.recalibrates(index) {
			after = append(after, index)
		} else {
			order = append(order, index)
		}
	}
	order = slices.Concat(order, []int{int(step.Statistics), int(step.Training)}, after, []int{int(step.Evaluation)})
	for _, late := range []bool{false, true} {
		for _, index := range order {
			if d.analyses[index] == nil {
				continue
			}
			heldOut := false
			for place, stage := range d.analyses[index].Stages() {
				if heldOut = heldOut || stage.Side == analysis.HeldOut; heldOut == late {
					d.owners, d.settings.Stages = append(d.owners, owner{index, place}), append(d.settings.Stages, stageOf(stage))
				}
			}
		}
	}
	for kind := range d.places {
		d.places[kind] = slices.Index(d.owners, owner{analysis: kind})
	}
	if stage := d.places[step.Training]; stage >= 0 {
		rounds := &d.settings.Stages[stage]
		if rounds.Decay = d.rule.ClipDecay; d.rule.Algorithm == DPBREM {
			rounds.Divisor, rounds.Cap = d.settings.ExpectedBatch(stage, int64(slices.Min(d.settings.Records))), d.rule.MomentumClip
		}
	}
	return d.settings.Check()
}

func stageOf(s analysis.Stage) mechanism.Stage {
	stage := mechanism.Stage{
		Name: s.Name, Releases: cmp.Or(s.Releases, 1), Length: cmp.Or(s.Length, 1), Side: mechanism.Side(s.Side),
		Rate: cmp.Or(s.Rate, 1), Norm: cmp.Or(s.Norm, 1), Multiplier: cmp.Or(s.Multiplier, 1),
	}
	if len(s.Blocks) > 0 {
		return stage.Histogram(s.Blocks)
	}
	return stage
}

// withMultipliers returns the design's settings with the task's noise.
func (d *design) withMultipliers(t *Task) mechanism.Settings {
	s, knobs := d.settings, t.knobs()
	s.Stages = slices.Clone(s.Stages)
	for stage, owner := range d.owners {
		s.Stages[stage].Multiplier *= *knobs[owner.analysis].multiplier
	}
	return s
}

func (t *Task) records() (records []int) {
	for _, client := range t.Clients {
		records = append(records, client.Records)
	}
	return records
}
