package privacy

import (
	"math"
	"testing"
)

// Other accountants agree with this one only to a percent, which would hide a charge that went missing: for a cut tail,
// or for rounding. So its own figures are pinned, as closely as CPUs that round differently allow.
func TestInvariant9EpsilonIsPinnedInEveryRegime(t *testing.T) {
	for _, c := range []struct {
		regime string
		mu     float64
		Mechanism
		delta, tolerance, want, wantEarly float64
	}{
		{"an ordinary task", 0, Mechanism{0.1, 1.7, 100}, 1e-5, 1e-9, 2.9355909221, 1.7208292842},
		{"after statistics", 0.16, Mechanism{0.05, 1.2, 300}, 1e-6, 1e-8, 4.7806641121, 2.9421841047},
		{"after a release that coarsens the grid", 2, Mechanism{1e-4, 30, 100}, 1e-5, 1e-8, 9.9972637747, 9.9972637095},
		{"after one too wide for a grid", 7, Mechanism{0.1, 2, 100}, 1e-5, 1e-9, 56.690838486, 56.530610893},
		{"little noise", 0, Mechanism{0.3, 0.12, 20}, 1e-5, 1e-9, 537.45845011, 245.27324146},
		{"many rounds", 0, Mechanism{0.004, 0.9, 200_000}, 1e-5, 1e-6, 15.278872949, 7.80710277},
		{"where rounding is charged", 0.3, Mechanism{0.01, 1, 1000}, 3e-11, 3e-4, 3.8776, 3.1140},
		{"Rényi's bound alone", 0.5, Mechanism{0.01, 20, 1000}, 1e-30, 1e-9, 5.8256413854, 5.8236367883},
		{"no sampling", 0.5, Mechanism{1, 0.1, 50}, 1e-5, 1e-9, 2800.7349128, 969.78391554},
	} {
		accountant := must(NewAccountantAfter(c.mu, c.Mechanism, c.delta))
		got, early := accountant.Epsilon(c.Rounds), accountant.Epsilon(c.Rounds/3)
		if !(math.Abs(got/c.want-1) < c.tolerance && math.Abs(early/c.wantEarly-1) < c.tolerance) {
			t.Errorf("%s: ε is %.11g, %.11g at the end and a third of the way; want %v and %v", c.regime, got, early, c.want, c.wantEarly)
		}
	}
}

// Parties calibrate apart, and must get the same five digits.
func TestInvariant7MultipliersArePinned(t *testing.T) {
	for _, c := range []struct {
		mu, rate      float64
		rounds        int
		epsilon, want float64
	}{
		{0, 0.1, 100, 3, 1.6748},
		{0.16, 0.05, 100, 2, 1.3864},
		{0, 0.5, 3, 40, 0.27832},
		{0, 1, 1, 0.01, 243.79},
		{0, 1, 1, 1e6, 0.001},
	} {
		if got := must(CalibrateAfter(c.mu, c.rate, c.rounds, c.epsilon, 1e-5)); got != c.want {
			t.Errorf("%+v: the multiplier is %v", c, got)
		}
	}
}

func TestEveryLimitIsTakenAndWhatLiesPastItIsNot(t *testing.T) {
	failure := func(_ float64, err error) error { return err }
	rate := func(x float64) error { return Mechanism{x, 1, 1}.check(0.5) }
	multiplier := func(x float64) error { return Mechanism{1, x, 1}.check(0.5) }
	rounds := func(x float64) error { return Mechanism{1, 1, int(x)}.check(0.5) }
	delta := func(x float64) error { return failure(GaussianEpsilon(1, x)) }
	mu := func(x float64) error { return failure(GaussianEpsilon(x, 0.5)) }
	epsilon := func(x float64) error { return failure(Calibrate(1, 1, x, 0.5)) }
	steps := func(x float64) error { return failure(DiscreteMultiplier(1, x, MinLambda)) }
	up := func(x float64) float64 { return math.Nextafter(x, math.Inf(1)) }
	down := func(x float64) float64 { return math.Nextafter(x, math.Inf(-1)) }
	for _, c := range []struct {
		try           func(float64) error
		limit, beyond float64
	}{
		{rate, 1e-12, down(1e-12)}, {rate, 1, up(1)}, {multiplier, 1e-3, down(1e-3)}, {multiplier, 1e12, up(1e12)},
		{rounds, 1, 0}, {rounds, MaxRounds, MaxRounds + 1}, {delta, 1e-100, down(1e-100)}, {delta, down(1), 1},
		{mu, 0, down(0)}, {mu, 1e9, up(1e9)}, {epsilon, 1e-3, 0}, {epsilon, 1e6, up(1e6)}, {steps, MinGridSteps, down(MinGridSteps)},
	} {
		if err := c.try(c.limit); err != nil || c.try(c.beyond) == nil {
			t.Errorf("the limit %v gets %v, and %v gets %v", c.limit, err, c.beyond, c.try(c.beyond))
		}
	}
}
