package mechanism

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

const (
	statistics = iota
	training
	evaluation
)

func histogram(name string, side Side, multiplier float64, blocks ...int) Stage {
	return Stage{Name: name, Releases: 1, Rate: 1, Side: side, Multiplier: multiplier}.Histogram(blocks)
}

// threeSteps has shifts of 1/5 for statistics, 1/20 for each of 100 rounds and 1/2 for evaluation.
func threeSteps(edits ...func(*Settings)) Settings {
	s := Settings{
		Records: []int{1000, 3}, Holdout: 0.2, Epsilon: 100, Delta: 1e-5, Backend: "dng",
		Noise: noise.Spec{Distribution: noise.Gaussian, Precision: 20, Lambda: 64, Parties: 2, Honest: 1},
		Stages: []Stage{
			histogram("statistics", Kept, 5, 5, 5, 4, 2),
			{Name: "training", Releases: 100, Length: 400, Rate: 1, Norm: 4, Multiplier: 20},
			histogram("evaluation", HeldOut, 2, 36),
		},
	}
	for _, edit := range edits {
		edit(&s)
	}
	return s
}

// anyStages draws a list that the accounting covers. With sampling, one stage samples.
func anyStages(random *rand.Rand, sampling bool) func(*Settings) {
	return func(s *Settings) {
		s.Stages = nil
		count := 1 + random.IntN(8)
		for index, kept := 0, random.IntN(count+1); index < count; index++ {
			st := Stage{
				Name: fmt.Sprint(index), Releases: 1 + random.IntN(2)*random.IntN(9), Length: 1 + random.IntN(50), Side: HeldOut,
				Rate: 1, Norm: 0.5 + 3*random.Float64(), Decay: random.Float64() / 2, Multiplier: 4 + 10*random.Float64(),
			}
			if index < kept {
				st.Side = []Side{Kept, Kept, All}[random.IntN(3)]
			}
			if random.IntN(3) == 0 {
				st = st.Histogram([]int{3, 1 + random.IntN(9), 2}[random.IntN(3):])
			}
			s.Stages = append(s.Stages, st)
		}
		if sampling {
			s.Stages[random.IntN(count)].Rate = 0.05 + random.Float64()/2
		}
	}
}

func bounded(s *Settings) { s.Bounded = true }

func halving(s *Settings) { s.Stages[training].Decay = 0.5 }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-7*want }

func TestInvariant9StatisticsAndTrainingComposeAndEvaluationStandsApart(t *testing.T) {
	a := must(Settle(threeSteps()))
	for counts, squaredShift := range map[wire.Counts]float64{
		{}: 0, {1}: 0.04, {1, 40}: 0.14, {0, 40}: 0.14, {3, 40}: 0.22, {0, 0, 1}: 0.25, {0, 0, 2}: 0.5, {1, 40, 1}: 0.25, {1, 100, 1}: 0.29,
	} {
		if got, want := a.Spent(counts), must(privacy.GaussianEpsilon(math.Sqrt(squaredShift), 0.999e-5)); !near(got, want) {
			t.Errorf("%v: ε = %v, want %v", counts, got, want)
		}
	}
}

// squaredShift is that of a side's releases, from the multipliers alone.
func squaredShift(s Settings, side Side, counts wire.Counts) (sum float64) {
	for index, st := range s.Stages {
		if st.Side == side || st.Side == All {
			sum += float64(counts[index]) / st.Multiplier / st.Multiplier
		}
	}
	return sum
}

func gaussian(squaredShift float64) float64 {
	return must(privacy.GaussianEpsilon(math.Sqrt(squaredShift), 0.999e-5))
}

func TestInvariant9EveryStageOfAnyListIsCharged(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		s := threeSteps(anyStages(random, false))
		a, counts := must(Settle(s)), wire.Counts{}
		for index, st := range s.Stages {
			for range st.Releases {
				before := a.Spent(counts)
				counts[index]++
				if got, least := a.Spent(counts), gaussian(max(squaredShift(s, Kept, counts), squaredShift(s, HeldOut, counts))); got < least*(1-1e-7) || got < before {
					t.Fatalf("%+v at %v: ε = %v after %v, want at least %v", s.Stages, counts, got, before, least)
				}
			}
		}
		want := gaussian(max(squaredShift(s, Kept, counts), squaredShift(s, HeldOut, counts)))
		if got := a.Spent(a.Full()); !near(got, want) {
			t.Fatalf("%+v: ε = %v in full, want %v", s.Stages, got, want)
		}
		s.Epsilon = want * 0.9999
		if _, err := must(Settle(s)).Plan(); !errors.Is(err, ErrOverBudget) {
			t.Fatalf("%+v over its budget: %v", s.Stages, err)
		}
	}
}

// The sampled stage's figure is package privacy's, which is held to independent values.
func TestInvariant9TheStagesOfASideComposeWithItsSampledOneInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 12 {
		s := threeSteps(anyStages(random, true))
		a, sampled := must(Settle(s)), slices.IndexFunc(s.Stages, func(st Stage) bool { return st.Rate < 1 })
		st, others := s.Stages[sampled], s.Full()
		others[sampled] = 0
		for _, side := range []Side{Kept, HeldOut} {
			want := gaussian(squaredShift(s, side, others))
			if st.Side == side || st.Side == All {
				mechanism := privacy.Mechanism{SampleRate: st.Rate, NoiseMultiplier: st.Multiplier, Rounds: st.Releases}
				want = must(privacy.NewAccountantAfter(math.Sqrt(squaredShift(s, side, others)), mechanism, 0.999e-5)).Epsilon(st.Releases)
			}
			if got := a.SpentBy(side, s.Full()); math.Abs(got-want) > 1e-4*want || a.Spent(s.Full()) < got {
				t.Errorf("%+v on side %d: ε = %v, want %v", s.Stages, side, got, want)
			}
		}
	}
}

func TestInvariant9AListThatTheAccountingDoesNotCoverIsRefused(t *testing.T) {
	sampled := func(side Side) Stage {
		return Stage{Name: fmt.Sprint("sampled ", side), Releases: 1, Length: 1, Side: side, Rate: 0.5, Norm: 1, Multiplier: 9}
	}
	first := func(change func(*Stage)) func(*Settings) { return func(s *Settings) { change(&s.Stages[0]) } }
	rounds := func(change func(*Stage)) func(*Settings) { return func(s *Settings) { change(&s.Stages[training]) } }
	list := func(stages ...Stage) func(*Settings) { return func(s *Settings) { s.Stages = stages } }
	again := sampled(Kept)
	again.Name = "again"
	for want, edits := range map[string][]func(*Settings){
		"second on its side": {list(sampled(Kept), again), list(sampled(Kept), sampled(All)), list(sampled(All), sampled(Kept)), list(sampled(All), sampled(HeldOut))},
		"after a held-out":   {first(func(st *Stage) { st.Side = HeldOut }), list(histogram("a", HeldOut, 9, 1), histogram("b", All, 9, 1))},
		"holds none out":     {func(s *Settings) { s.Holdout = 0 }},
		"name of its own":    {first(func(st *Stage) { st.Name = "" }), first(func(st *Stage) { st.Name = "training" })},
		"needs from 1 to": {
			list(), list(make([]Stage, wire.MaxStages+1)...), rounds(func(st *Stage) { st.Releases = 0 }), rounds(func(st *Stage) { st.Length = 0 }),
			rounds(func(st *Stage) { st.Releases = MaxReleases + 1 }), rounds(func(st *Stage) { st.Length = MaxLength + 1 }),
		},
		"a known side": {
			rounds(func(st *Stage) { st.Rate = 0 }), rounds(func(st *Stage) { st.Rate = 1.001 }), rounds(func(st *Stage) { st.Norm = math.NaN() }),
			rounds(func(st *Stage) { st.Norm = 0 }), rounds(func(st *Stage) { st.Norm = 2e9 }), rounds(func(st *Stage) { st.Decay = 1 }),
			rounds(func(st *Stage) { st.Decay = -0.1 }), rounds(func(st *Stage) { st.Side = All + 1 }),
		},
		"from its blocks": {
			first(func(st *Stage) { st.Norm = 1.99 }), first(func(st *Stage) { st.Releases, st.Decay = 2, 0.1 }),
			first(func(st *Stage) { st.Length++ }), first(func(st *Stage) { *st = st.Histogram([]int{2, 0}) }),
		},
	} {
		for i, edit := range edits {
			if _, err := Settle(threeSteps(edit)); !strings.Contains(cmp.Or(err, errors.New("")).Error(), want) {
				t.Errorf("case %d: got %v, want %q", i, err, want)
			}
		}
	}
	for _, edit := range []func(*Settings){
		list(sampled(Kept), sampled(HeldOut)), rounds(func(st *Stage) { st.Releases, st.Length, st.Norm = MaxReleases, MaxLength, maxNorm }),
		func(s *Settings) {
			for len(s.Stages) < wire.MaxStages {
				s.Stages = append(s.Stages, histogram(fmt.Sprint(len(s.Stages)), HeldOut, 9, 1))
			}
		},
	} {
		if s := threeSteps(edit); s.Check() != nil {
			t.Error(s.Check())
		}
	}
}

func TestInvariant9BoundsChargeRoundingInEveryStageAtTheSmallestClip(t *testing.T) {
	a := must(Settle(threeSteps(bounded, halving, func(s *Settings) { s.Noise.Precision = 8 })))
	for stage, c := range map[int]struct{ sensitivity, rounding, scale float64 }{
		statistics: {512, 8, 2560}, training: {512, 40, 10240}, evaluation: {256, 12, 512},
	} {
		if want := (c.sensitivity + c.rounding) / math.Sqrt(c.scale*c.scale-2.42295); !near(a.shifts[stage], want) {
			t.Errorf("%v: shift %v, want %v", stage, a.shifts[stage], want)
		}
	}
	if !near(a.Spendable(), 0.998e-5) {
		t.Errorf("the accountant gets δ = %v", a.Spendable())
	}
}

func TestInvariant9HidingFitsItsPartOfDelta(t *testing.T) {
	for _, delta := range []float64{1e-5, 1e-9, 0x1p-40 * 1000} {
		for _, epsilon := range []float64{0.1, 2, 8, 20.5} {
			h := (&Settings{Delta: delta}).HidingFor(epsilon)
			if cost := math.Ldexp((1+math.Exp(epsilon))*MaxUploads, -h); cost > delta/1000 || h < 64 || h > 64 && cost < delta/32_000 {
				t.Errorf("ε = %v, δ = %v: h = %d costs %v", epsilon, delta, h, cost)
			}
		}
	}
}

func TestInvariant9LambdaCoversTheSamplesOfEveryStage(t *testing.T) {
	a := must(Settle(threeSteps(func(s *Settings) { s.Stages[evaluation] = histogram("evaluation", HeldOut, 0.25, 1<<24) })))
	epsilon := a.Spent(a.Full())
	if cost := math.Ldexp((1+math.Exp(epsilon))*2*(1<<24+40_016), -a.Noise.Lambda); cost > 1e-8 || a.Noise.Lambda == 64 {
		t.Errorf("at ε = %v and λ = %d the samplers add %v to δ", epsilon, a.Noise.Lambda, cost)
	}
}

func TestInvariant9EachReleaseHasNoiseForItsOwnNorm(t *testing.T) {
	s := threeSteps(halving)
	for release, norm := range map[int]float64{0: 4, 33: 10.0 / 3, 99: 2} {
		if scale, clip := s.Stages[training].Scale(release), s.Stages[training].NormAt(release); !near(scale, 20*norm) || !near(clip, norm) {
			t.Errorf("release %d: scale %v for a clip of %v, want a clip of %v", release, scale, clip, norm)
		}
	}
}

func TestInvariant2AHistogramsNormIsNeverUnderTheRootOfItsBlocks(t *testing.T) {
	for blocks := 1; blocks < 300; blocks++ {
		norm := new(big.Rat).SetFloat64(Stage{}.Histogram(make([]int, blocks)).Norm)
		if square, _ := norm.Mul(norm, norm).Float64(); norm.Cmp(big.NewRat(int64(blocks), 1)) < 0 || !near(square, float64(blocks)) {
			t.Errorf("%d blocks: the norm's square is %v", blocks, square)
		}
	}
}

func TestInvariant6EachStageHasItsOwnBoundsAndWidth(t *testing.T) {
	s := threeSteps(bounded, halving, func(s *Settings) { s.Noise.Precision = 4 })
	for stage, want := range map[int]struct {
		clamp         int64
		radius, small uint64
		bits          int
	}{
		statistics: {32_000, 25_600, 76, 17}, training: {64_000, 25_600, 76, 18}, evaluation: {16_000, 3_200, 16, 16},
	} {
		format, last := must(s.newFormat(stage, 2000, 0)), s.Stages[stage].Releases-1
		radius, small := s.Radius(stage, last, 0), s.Radius(stage, last, 1)
		if format.work[0] != 1000 || format.clamps[0] != want.clamp || radius != want.radius || small != want.small || format.wireBits != want.bits {
			t.Errorf("%v: %+v, and radii of %d and %d", stage, format, radius, small)
		}
	}
	s.Noise.Precision, s.Records[0] = 32, 1<<30
	if _, err := s.newFormat(statistics, 0, 0); err == nil || !strings.Contains(err.Error(), "in statistics") {
		t.Errorf("a sum of 65 bits gives %v", err)
	}
}

func TestLambdaIsRaisedOnlyForAGuaranteeWithinItsBudget(t *testing.T) {
	tiny := func(s *Settings) { s.Delta = 1e-18 }
	for _, edit := range []func(*Settings){func(s *Settings) { s.Backend = "central" }, func(s *Settings) { s.Epsilon = 0.1 }} {
		if raised, left := must(Settle(threeSteps(tiny))), must(Settle(threeSteps(tiny, edit))); raised.Noise.Lambda == 64 || left.Noise.Lambda != 64 {
			t.Errorf("λ is %d and %d", raised.Noise.Lambda, left.Noise.Lambda)
		}
	}
}
