package training

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

func TestDefaultTaskIsCalibrated(t *testing.T) {
	task := MNIST(2, 100)
	plan := must(task.Plan())
	succeed(t, task.Calibrate())
	if task.Hash() != plan.hash || plan.Parameters() != 26010 || plan.Insecure() != "" || plan.Spent(100).String() != "3.000" {
		t.Errorf("multiplier %v, spent %v", task.Privacy.NoiseMultiplier, plan.Spent(100))
	}
	if spec := plan.NoiseSpec(99); spec.Scale != task.Privacy.NoiseMultiplier || spec.Lambda != 64 || spec.Precision != 20 || spec.Parties != 2 {
		t.Errorf("noise %+v", spec)
	}
	previous := -1.0
	for releases := range 101 {
		epsilon := *plan.Spent(releases).Epsilon
		if epsilon <= previous || (releases == 0) != (epsilon == 0) {
			t.Fatalf("ε goes from %v to %v at release %d", previous, epsilon, releases)
		}
		previous = epsilon
	}
}

func TestInvariant7MultiplierIsCheckedAgainstTheBudget(t *testing.T) {
	task := MNIST(2, 100)
	task.Privacy.NoiseMultiplier = 1.674
	wantError(t, failure(task.Plan()), "1.674 spends epsilon 3.003", "set noise_multiplier = 1.6749")
	succeed(t, task.FitBudget())
	if spent := *must(task.Plan()).Spent(100).Epsilon; !near(task.Privacy.Epsilon, spent, 1e-4) {
		t.Errorf("budget %v for ε = %v", task.Privacy.Epsilon, spent)
	}
}

func TestInvariant9EpsilonIncludesEveryCharge(t *testing.T) {
	const multiplier = 2
	for name, c := range map[string]struct {
		edit      func(*Task)
		effective float64
	}{
		"the reserve of δ": {func(*Task) {}, multiplier},
		"η at 16 steps":    {func(t *Task) { t.Noise.Precision = 3 }, multiplier * math.Sqrt(1-2.42295/256)},
		"η at the last clip": {
			func(t *Task) { t.Noise.Precision, t.Training.ClipDecay = 4, 0.5 }, multiplier * math.Sqrt(1-2.42295/256),
		},
		"Laplace": {func(t *Task) { t.Noise.Distribution = noise.Laplace }, multiplier * 0.7978846},
	} {
		task := smallTask(backend("coin"), func(t *Task) { t.Privacy.NoiseMultiplier = multiplier }, c.edit)
		want := must(privacy.Epsilon(privacy.Mechanism{SampleRate: 0.1, NoiseMultiplier: c.effective, Rounds: 10}, 0.999e-5))
		if got := *must(task.Plan()).Spent(10).Epsilon; !near(got, want, 1e-6) {
			t.Errorf("%s: ε = %v, want %v", name, got, want)
		}
		task.Privacy.Epsilon = 0.5
		succeed(t, task.Calibrate())
		if got := *must(task.Plan()).Spent(10).Epsilon; got > 0.5 || got < 0.498 {
			t.Errorf("%s: calibrated to ε = %v, want 0.5", name, got)
		}
	}
}

// The exact δ of discrete Laplace noise on a shift spread over two coordinates.
func TestInvariant9LaplaceEpsilonHoldsExactly(t *testing.T) {
	const scale, reach = 16, 400
	plan := smallPlan(everyRecord, backend("coin"), func(t *Task) {
		t.Noise.Distribution, t.Noise.Precision, t.Training.Clip, t.Training.Rounds = noise.Laplace, 0, 5, 1
		t.Privacy.NoiseMultiplier, t.Privacy.Delta = scale/5.0, 0.05
	})
	ratio := math.Exp(*plan.Spent(1).Epsilon)
	mass := func(x float64) float64 { return math.Tanh(0.5/scale) * math.Exp(-math.Abs(x)/scale) }
	var delta float64
	for x := -1.0 * reach; x <= reach; x++ {
		for y := -1.0 * reach; y <= reach; y++ {
			delta += max(mass(x)*mass(y)-ratio*mass(x-3)*mass(y-4), 0)
		}
	}
	if delta > 0.05 || delta == 0 {
		t.Errorf("exact δ = %v at ε = %v", delta, math.Log(ratio))
	}
}

func TestInvariant9LambdaRisesWithEpsilonAndIsRefusedPast256(t *testing.T) {
	task := MNIST(2, 100)
	task.Privacy.Epsilon = 40
	succeed(t, task.Calibrate())
	if cost := math.Ldexp((1+math.Exp(40))*100*26010, -must(task.Plan()).NoiseSpec(0).Lambda); cost > 1e-8 || cost < 1e-9 {
		t.Errorf("the samplers add %v to δ", cost)
	}
	task.Privacy.NoiseMultiplier, task.Privacy.Epsilon = 0.2, 1000
	wantError(t, failure(task.Plan()), "the limit is 2^-256")
}

func TestInvariant9NoGuaranteeIsNull(t *testing.T) {
	for _, name := range []string{"none", "central", "sample-and-scale"} {
		plan := smallPlan(backend(name))
		if spent := plan.Spent(5); string(must(json.Marshal(spent))) != `{"epsilon":null}` || spent.String() != "none" || plan.Insecure() == "" {
			t.Errorf("%s: spent %v, insecure %q", name, spent, plan.Insecure())
		}
	}
	dng := smallPlan(backend("dng"), func(t *Task) { t.Noise.Honest = 2 })
	want := smallPlan(backend("table")).Spent(5).String() + ", assuming 2 honest of 2 aggregators"
	if got := dng.Spent(5).String(); got != want || dng.Insecure() != "" {
		t.Errorf("dng: spent %q, want %q", got, want)
	}
}
