package training

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

// maxEpsilon is far past any guarantee; experiments on broken samplers go high.
const maxEpsilon = 1e15

// budget is a task's accounting. docs/accounting.md has the arguments.
type budget struct {
	lambda     int
	delta      float64 // the accountant's part
	guaranteed bool    // the backend gives a guarantee
	// outOfReach is set when dp-brem's ε without amplification needs λ past its limit.
	outOfReach bool
	assumption string
	insecure   []string
	// sampled accounts with amplification by sampling. It is nil without noise.
	sampled *privacy.Accountant
	// unsampled, for dp-brem, holds μ² of the first 0, 1, 2, ... releases.
	unsampled []float64
}

// newBudget accounts for the task, and refuses a multiplier that overspends.
func newBudget(t *Task, parameters int) (*budget, error) {
	if err := positive("privacy.epsilon", t.Privacy.Epsilon, maxEpsilon); err != nil {
		return nil, err
	}
	if t.Privacy.NoiseMultiplier == 0 && t.Noise.Backend != backendNone {
		return nil, fmt.Errorf("privacy.noise_multiplier is missing; %s", t.suggestMultiplier())
	}
	b, err := account(t, parameters, t.Privacy.Epsilon)
	if err != nil {
		return nil, err
	}
	if spent := b.nominal(t.Training.Rounds); b.sampled != nil && spent > t.Privacy.Epsilon {
		return nil, fmt.Errorf("privacy.noise_multiplier %v spends epsilon %s in %d rounds, over the budget of %v; %s",
			t.Privacy.NoiseMultiplier, display.Epsilon(&spent), t.Training.Rounds, t.Privacy.Epsilon, t.suggestMultiplier())
	}
	return b, nil
}

func (t *Task) suggestMultiplier() string {
	trial := *t
	if err := trial.Calibrate(); err != nil {
		return err.Error()
	}
	return fmt.Sprintf("set noise_multiplier = %v", trial.Privacy.NoiseMultiplier)
}

// account finds the task's λ and its accountants. A higher λ costs a little ε,
// so the two are settled together. It stops early once ε is over limit.
func account(t *Task, parameters int, limit float64) (*budget, error) {
	b, err := describeTrust(t)
	if err != nil {
		return nil, err
	}
	if t.Noise.Backend == backendNone {
		return b, between("privacy.noise_multiplier", t.Privacy.NoiseMultiplier, 0, math.MaxFloat64)
	}
	rounds := t.Training.Rounds
	lambdaFor := func(epsilon float64) (int, error) {
		// Whole numbers, so that CPUs that differ in ε's last digits build the same circuit.
		return privacy.Lambda(math.Ceil(epsilon), t.Privacy.Delta, float64(rounds)*float64(parameters))
	}
	for {
		if err := b.compose(t, parameters); err != nil {
			return nil, err
		}
		if !b.guaranteed || b.nominal(rounds) > limit {
			return b, nil
		}
		needed, err := lambdaFor(b.nominal(rounds))
		if err != nil {
			return nil, err
		}
		if b.unsampled != nil {
			// dp-brem runs as insecure anyway, so it loses its figure instead of being refused.
			unamplified, err := lambdaFor(b.unamplified(rounds))
			needed, b.outOfReach = max(needed, unamplified), err != nil
		}
		if needed <= b.lambda {
			return b, nil
		}
		b.lambda = needed
	}
}

func describeTrust(t *Task) (*budget, error) {
	backend, err := noise.Lookup(t.Noise.Backend)
	if err != nil {
		return nil, err
	}
	b := &budget{lambda: t.Noise.leastLambda(), delta: privacy.Spendable(t.Privacy.Delta), guaranteed: !backend.Insecure}
	if backend.Insecure {
		b.insecure = append(b.insecure, fmt.Sprintf("noise %q gives no privacy guarantee", backend.Name))
	}
	if t.Training.Algorithm == DPBREM {
		b.insecure = append(b.insecure, "the budget of dp-brem assumes an amplification by sampling that is not proven for it")
	}
	if backend.Name == backendDNG {
		b.assumption = fmt.Sprintf("assuming %d honest of %d aggregators", t.Noise.honest(), len(t.Aggregators))
	}
	return b, nil
}

// compose builds the accountants at the current λ.
func (b *budget) compose(t *Task, parameters int) error {
	rule := t.Training
	if err := positive("privacy.noise_multiplier", t.Privacy.NoiseMultiplier, maxSetting); err != nil {
		return err
	}
	fewest := t.fewestRecords()
	steps := func(value float64) float64 { return math.Ldexp(value, t.Noise.Precision) }
	scale := func(release int) float64 { return steps(rule.noiseScale(t.Privacy.NoiseMultiplier, fewest, release)) }

	// The last release has the narrowest noise, and so the largest charge.
	multiplier, err := t.continuous(t.Privacy.NoiseMultiplier, scale(rule.Rounds-1), b.lambda)
	if err != nil {
		return err
	}
	b.sampled, err = privacy.NewAccountant(privacy.Mechanism{SampleRate: rule.SampleRate, NoiseMultiplier: multiplier, Rounds: rule.Rounds}, b.delta)
	if err != nil || rule.Algorithm != DPBREM {
		return err
	}

	// A record's pull on the momentum is an average of past clips, which lags
	// behind a falling R. Truncation adds under a step in each coordinate, and
	// float error far less than the last term.
	slack := math.Sqrt(float64(parameters)) + steps(rule.MomentumClip+rule.Clip)*0x1p-24
	b.unsampled = make([]float64, rule.Rounds+1)
	pull := rule.Clip
	for release := range rule.Rounds {
		pull = rule.Momentum*pull + (1-rule.Momentum)*rule.clipAt(release)
		sensitivity := steps(pull/rule.expectedBatch(fewest)) + slack
		multiplier, err := t.continuous(scale(release)/sensitivity, scale(release), b.lambda)
		if err != nil {
			return err
		}
		b.unsampled[release+1] = b.unsampled[release] + 1/(multiplier*multiplier)
	}
	return nil
}

// continuous returns the multiplier of a continuous Gaussian that is no more
// private than the task's noise at a scale of that many grid steps.
func (t *Task) continuous(multiplier, steps float64, lambda int) (float64, error) {
	discrete, err := privacy.DiscreteMultiplier(multiplier, steps, lambda)
	if t.Noise.Distribution == noise.Laplace {
		return privacy.LaplaceMultiplier(multiplier), err
	}
	return discrete, err
}

func (b *budget) nominal(releases int) float64 {
	if b.sampled == nil {
		return math.Inf(1)
	}
	return b.sampled.Epsilon(releases)
}

func (b *budget) unamplified(releases int) float64 {
	if releases >= len(b.unsampled) {
		return math.Inf(1)
	}
	// Later releases cost more, and a client that missed rounds may have been in just those.
	last := len(b.unsampled) - 1
	epsilon, err := privacy.GaussianEpsilon(math.Sqrt(b.unsampled[last]-b.unsampled[last-max(releases, 0)]), b.delta)
	if err != nil {
		return math.Inf(1)
	}
	return epsilon
}
