package training

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

// cpuMargin keeps a task within its budget on a CPU that rounds differently.
const cpuMargin = 1e-7

// Calibrate sets each noise multiplier to the least that fits the budget, or to 0
// for the backend none. Statistics and further analyses get their shares of it,
// training the rest, and evaluation the rest of the held-out records' budget. For
// dp-brem the budget assumes amplification.
func (t *Task) Calibrate() error {
	d, err := t.design()
	if err := cmp.Or(err, task.Positive("privacy.epsilon", t.Privacy.Epsilon, maxEpsilon)); err != nil {
		return err
	}
	return d.blameEpsilon(t.Privacy.Epsilon, t.calibrate(d))
}

func (t *Task) calibrate(d *design) (err error) {
	trial := *t
	trial.Analyses = slices.Clone(t.Analyses)
	knobs, shares := trial.knobs(), d.shares(t)
	for _, knob := range knobs {
		*knob.multiplier = 0
	}
	if t.Noise.Backend == mechanism.NoNoise {
		trial.Statistics.Share = shares[step.Statistics] // which keeps the step without its multiplier
		*t = trial
		return nil
	}
	for _, owner := range d.owners {
		if *knobs[owner.analysis].multiplier, err = d.idealMultiplier(owner.analysis, shares); err != nil {
			return err
		}
	}
	// On a coarse grid the discrete charge needs up to 2% more.
	for increase := 1e-4; ; increase *= 1.5 {
		a, _, err := trial.account(d, t.Privacy.Epsilon)
		if err != nil {
			return err
		}
		raised := false
		for _, side := range sides {
			if a.SpentBy(side, a.Full()) > t.Privacy.Epsilon*(1-cpuMargin) {
				last := knobs[d.lastOn(side)].multiplier
				*last, raised = significant(*last*(1+increase)), true
			}
		}
		if !raised {
			*t = trial
			return nil
		}
	}
}

var sides = []mechanism.Side{mechanism.Kept, mechanism.HeldOut}

// lastOn returns the analysis of the last stage that reads a side, apart from the recalibration.
func (d *design) lastOn(side mechanism.Side) (last int) {
	for stage, owner := range d.owners {
		if d.settings.Stages[stage].Reads(side) && !d.recalibrates(owner.analysis) {
			last = owner.analysis
		}
	}
	return last
}

// weight is an analysis's squared shift on a side at a multiplier of 1, without sampling.
func (d *design) weight(analysis int, side mechanism.Side) (weight float64) {
	for stage, st := range d.settings.Stages {
		if d.owners[stage].analysis == analysis && st.Reads(side) {
			weight += float64(st.Releases) / float64(st.Multiplier*st.Multiplier)
		}
	}
	return weight
}

func (d *design) heavierSide(analysis int) float64 {
	return max(d.weight(analysis, mechanism.Kept), d.weight(analysis, mechanism.HeldOut))
}

// shares gives each analysis its part of the budget's squared shift, on its heavier
// side. The last stage on a side gets what the others leave.
func (d *design) shares(t *Task) []float64 {
	shares := make([]float64, step.Kinds)
	if t.hasStatistics() {
		shares[step.Statistics] = cmp.Or(t.Statistics.Share, defaultShare)
	}
	for _, entry := range t.Analyses {
		shares = append(shares, cmp.Or(entry.Share, defaultShare))
	}
	for _, side := range sides {
		if last := d.lastOn(side); d.weight(last, side) > 0 && (side == mechanism.Kept || last == int(step.Evaluation)) {
			shares[last] = 1 - d.taken(side, last, shares)
		}
	}
	return shares
}

// taken adds the shares on a side, but for one analysis's.
func (d *design) taken(side mechanism.Side, but int, shares []float64) (sum float64) {
	for analysis, share := range shares {
		if weight := d.weight(analysis, side); analysis != but && weight > 0 {
			sum += share * (weight / d.heavierSide(analysis))
		}
	}
	return sum
}

// idealMultiplier is the one that fits an analysis's share on a fine grid.
func (d *design) idealMultiplier(analysis int, shares []float64) (float64, error) {
	s := &d.settings
	if shares[analysis] <= 0 {
		return 0, errors.New("the shares of [statistics] and [[analyses]] add up to 1 or more, which leaves nothing for what follows them; lower them")
	}
	multiplier, err := privacy.Calibrate(1, 1, s.Epsilon, s.Spendable())
	factor := 0.0
	for stage, owner := range d.owners {
		if owner.analysis == analysis {
			factor = max(factor, s.Widening(stage))
		}
	}
	if analysis != int(step.Training) {
		factor /= math.Sqrt(shares[analysis] / d.heavierSide(analysis))
	} else if err == nil {
		before := math.Sqrt(d.taken(mechanism.Kept, analysis, shares)) / multiplier
		multiplier, err = privacy.CalibrateAfter(before, d.rule.SampleRate, d.rule.Rounds, s.Epsilon, s.Spendable())
	}
	laplace := s.Noise.Distribution == noise.Laplace
	if laplace {
		multiplier /= privacy.LaplaceMultiplier(1)
	}
	if laplace || factor != 1 {
		multiplier = significant(multiplier * factor)
	}
	return multiplier, err
}

// FitBudget sets the budget's ε to what the noise multipliers spend. It does
// nothing for the backend none.
func (t *Task) FitBudget() error {
	d, err := t.design()
	if err != nil {
		return err
	}
	a, _, err := t.account(d, math.Inf(1))
	if err == nil && a.Backend != mechanism.NoNoise {
		t.Privacy.Epsilon = significant(max(a.Spent(a.Full()), 1e-9) * (1 + cpuMargin))
	}
	return err
}

// significant returns value rounded up to five digits.
func significant(value float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(value))-4)
	short, _ := strconv.ParseFloat(strconv.FormatFloat(math.Ceil(value/unit)*unit, 'e', 4, 64), 64) // a formatted float parses
	return short
}
