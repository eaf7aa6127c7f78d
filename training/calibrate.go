package training

import (
	"cmp"
	"math"
	"strconv"

	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

// Calibrate sets the noise multiplier to the least that fits the budget, or to
// 0 for the backend none. For dp-brem the budget assumes amplification.
func (t *Task) Calibrate() error {
	parameters, err := t.checkBeforeAccounting()
	if err := cmp.Or(err, positive("privacy.epsilon", t.Privacy.Epsilon, maxEpsilon)); err != nil {
		return err
	}
	if t.Noise.Backend == backendNone {
		t.Privacy.NoiseMultiplier = 0
		return nil
	}
	rule := t.Training
	ideal, err := privacy.Calibrate(rule.SampleRate, rule.Rounds, t.Privacy.Epsilon, privacy.Spendable(t.Privacy.Delta))
	if err != nil {
		return err
	}
	trial := *t
	trial.Privacy.NoiseMultiplier = ideal
	if t.Noise.Distribution == noise.Laplace {
		trial.Privacy.NoiseMultiplier = significant(ideal / privacy.LaplaceMultiplier(1))
	}
	// On a coarse grid the discrete charge needs up to 2% more.
	for increase := 1e-4; ; increase *= 1.5 {
		b, err := account(&trial, parameters, t.Privacy.Epsilon)
		if err != nil {
			return err
		}
		if b.nominal(rule.Rounds) <= t.Privacy.Epsilon*(1-cpuMargin) {
			t.Privacy.NoiseMultiplier = trial.Privacy.NoiseMultiplier
			return nil
		}
		trial.Privacy.NoiseMultiplier = significant(trial.Privacy.NoiseMultiplier * (1 + increase))
	}
}

// cpuMargin keeps a task within its budget on a CPU that rounds differently.
const cpuMargin = 1e-7

// FitBudget sets the budget's ε to what the noise multiplier spends. It does
// nothing for the backend none.
func (t *Task) FitBudget() error {
	parameters, err := t.checkBeforeAccounting()
	if err != nil {
		return err
	}
	b, err := account(t, parameters, math.Inf(1))
	if err == nil && b.sampled != nil {
		t.Privacy.Epsilon = significant(max(b.nominal(t.Training.Rounds), 1e-9) * (1 + cpuMargin))
	}
	return err
}

func (t *Task) checkBeforeAccounting() (parameters int, err error) {
	if err := t.checkSettings(); err != nil {
		return 0, err
	}
	network, err := t.network()
	if err != nil {
		return 0, err
	}
	return network.Parameters(), nil
}

// significant returns value rounded up to five digits.
func significant(value float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(value))-4)
	short, _ := strconv.ParseFloat(strconv.FormatFloat(math.Ceil(value/unit)*unit, 'e', 4, 64), 64) // a formatted float parses
	return short
}
