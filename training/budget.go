package training

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
)

// maxEpsilon is far past any guarantee; experiments on broken samplers go high.
const maxEpsilon = 1e15

// planWithinBudget refuses multipliers that overspend.
func (t *Task) planWithinBudget(d *design) (*mechanism.Plan, *unamplified, error) {
	if err := task.Positive("privacy.epsilon", t.Privacy.Epsilon, maxEpsilon); err != nil {
		return nil, nil, err
	}
	knobs := t.knobs()
	for _, owner := range d.owners {
		if knob := knobs[owner.analysis]; *knob.multiplier == 0 && t.Noise.Backend != mechanism.NoNoise {
			return nil, nil, fmt.Errorf("%s is missing; %s", knob.key, t.suggestMultipliers(d))
		}
	}
	account, brem, err := t.account(d, t.Privacy.Epsilon)
	if err != nil {
		return nil, nil, err
	}
	plan, err := account.Plan()
	if !errors.Is(err, mechanism.ErrOverBudget) {
		return plan, brem, d.blameEpsilon(account.Spent(account.Full()), err)
	}
	spent := display.Epsilon(new(account.Spent(account.Full())))
	cause := "the steps' noise multipliers spend epsilon " + spent
	if d.onlyTrains() {
		cause = fmt.Sprintf("privacy.noise_multiplier %v spends epsilon %s in %d rounds", t.Privacy.NoiseMultiplier, spent, t.Training.Rounds)
	}
	return nil, nil, fmt.Errorf("%s, over the budget of %v; %s", cause, t.Privacy.Epsilon, t.suggestMultipliers(d))
}

func (d *design) onlyTrains() bool { return d.rule.Rounds > 0 && len(d.owners) == 1 }

func (t *Task) suggestMultipliers(d *design) string {
	trial := *t
	if err := trial.Calibrate(); err != nil {
		return err.Error()
	}
	if d.onlyTrains() {
		return fmt.Sprintf("set noise_multiplier = %v", trial.Privacy.NoiseMultiplier)
	}
	var settings []string
	for _, owner := range d.owners {
		if knob := trial.knobs()[owner.analysis]; owner.stage == 0 {
			settings = append(settings, fmt.Sprintf("%s = %v", knob.key, *knob.multiplier))
		}
	}
	return "set " + strings.Join(settings, ", ")
}

// account finds the task's λ and its accountants. It stops early once ε is over limit.
func (t *Task) account(d *design, limit float64) (*mechanism.Account, *unamplified, error) {
	for index, knob := range t.knobs() {
		err := task.Positive(knob.key, *knob.multiplier, maxSetting)
		if !slices.Contains(d.owners, owner{analysis: index}) || t.Noise.Backend == mechanism.NoNoise {
			err = task.Between(knob.key, *knob.multiplier, 0, math.MaxFloat64)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	settings := d.withMultipliers(t)
	if settings.Epsilon = limit; t.Training.Algorithm == DPBREM && t.Noise.Backend != mechanism.NoNoise {
		return d.settleUnamplified(settings)
	}
	account, err := mechanism.Settle(settings)
	return account, nil, err
}
