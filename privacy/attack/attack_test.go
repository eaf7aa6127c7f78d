package attack

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

const victim = "sample-and-scale"

// draw runs the backend's circuit in the clear.
func draw(t *testing.T, backend string, spec noise.Spec, seed uint64, count int) (noise.Sampler, []uint64) {
	t.Helper()
	sampler, err := noise.New(backend, spec)
	if err != nil {
		t.Fatal(err)
	}
	samples := make([]uint64, count)
	if err := sampler.Sample(t.Context(), mpc.Simulated(seed), samples); err != nil {
		t.Fatal(err)
	}
	return sampler, samples
}

type success struct{ baseline, reachability, likelihoodRatio float64 }

// play attacks random candidates that lie the given distance apart.
func play(t *testing.T, backend string, spec noise.Spec, trials, length int, distance float64) success {
	t.Helper()
	sampler, samples := draw(t, backend, spec, 1, trials*length)
	attacker, random := mustNew(t, spec), rand.New(rand.NewPCG(5, 6))
	step := math.Ldexp(distance, spec.Precision) / math.Sqrt(float64(length))
	var tallies [3]Tally
	for trial := range trials {
		candidates := [2][]int64{make([]int64, length), make([]int64, length)}
		for j := range length {
			candidates[0][j] = random.Int64N(1<<24) - 1<<23
			candidates[1][j] = candidates[0][j] + int64(step*random.NormFloat64())
		}
		noise.SnapQuery(sampler, candidates[0])
		noise.SnapQuery(sampler, candidates[1])
		truth, release := random.IntN(2), make([]int64, length)
		for j := range release {
			release[j] = candidates[truth][j] + int64(samples[trial*length+j])
		}
		guesses, err := attacker.Guess(release, candidates)
		if err != nil {
			t.Fatal(err)
		}
		for i, guess := range []int{guesses.Baseline, guesses.Reachability, guesses.LikelihoodRatio} {
			tallies[i].Add(truth, guess)
		}
	}
	rate := func(i int) float64 { return float64(tallies[i].Wins()) / float64(trials) }
	return success{rate(0), rate(1), rate(2)}
}

func TestTrueDatasetAlwaysPassesReachability(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		spec := gaussian(rapid.Float64Range(0.1, 1000).Draw(r, "scale"), rapid.IntRange(4, 32).Draw(r, "precision"), noise.Scaling{
			Method:        rapid.SampledFrom([]noise.Method{noise.BoxMuller, noise.IrwinHall, noise.InverseCDF}).Draw(r, "method"),
			FloatingPoint: rapid.IntRange(0, 3).Draw(r, "floating") == 3,
		})
		if spec.Scaling.Method == noise.InverseCDF {
			spec.Distribution = noise.Laplace
		}
		if !spec.Scaling.FloatingPoint {
			spec.Scaling.Truncation = rapid.SampledFrom([]noise.Truncation{noise.Floor, noise.Probabilistic}).Draw(r, "truncation")
			spec.Scaling.Repair = rapid.SampledFrom([]noise.Repair{noise.NoRepair, noise.Snap, noise.GuardBits}).Draw(r, "repair")
		}
		attacker := mustNew(r, spec)
		_, samples := draw(t, victim, spec, rapid.Uint64().Draw(r, "seed"), 512)
		for _, sample := range samples {
			if !attacker.Reachable(int64(sample)) {
				r.Fatalf("the backend gave %d, which the attack calls unreachable", int64(sample))
			}
		}
	})
}

func TestWhichAttackBreaksWhichVariant(t *testing.T) {
	for name, test := range map[string]struct {
		scale                         float64
		scaling                       noise.Scaling
		reachability, likelihoodRatio bool
	}{
		"floor just above 1":           {1.05, noise.Scaling{}, true, true},
		"floor at 1":                   {1, noise.Scaling{}, false, false},
		"probabilistic at 2":           {2, noise.Scaling{Truncation: noise.Probabilistic}, true, true},
		"probabilistic at 1.5":         {1.5, noise.Scaling{Truncation: noise.Probabilistic}, false, true},
		"guard bits at 3":              {3, noise.Scaling{Repair: noise.GuardBits}, false, true},
		"guard bits at a power of 2":   {4, noise.Scaling{Repair: noise.GuardBits}, false, false},
		"snap at 2.5":                  {2.5, noise.Scaling{Repair: noise.Snap}, true, true},
		"snap at a whole-number scale": {3, noise.Scaling{Repair: noise.Snap}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			got := play(t, victim, gaussian(test.scale, 20, test.scaling), 60, 1024, test.scale/2)
			expect := func(breaks bool) float64 {
				if breaks {
					return 1
				}
				return got.baseline
			}
			if got.baseline > 0.8 || got.reachability != expect(test.reachability) || got.likelihoodRatio != expect(test.likelihoodRatio) {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestSecureNoiseLeavesOnlyTheAnalyticBaseline(t *testing.T) {
	const trials, scale, distance = 2000, 3, 4
	for _, backend := range []string{"coin", "table", "dng"} {
		spec := gaussian(scale, 20, noise.Scaling{})
		spec.Honest = spec.Parties
		got, want := play(t, backend, spec, trials, 64, distance), GaussianSuccess(distance, scale)
		if got.reachability != got.baseline || got.likelihoodRatio != got.baseline || math.Abs(got.baseline-want) > 0.035 {
			t.Errorf("%s: got %+v, want %.3f", backend, got, want)
		}
	}
}

func TestBaselineUsesTheNormOfItsDistribution(t *testing.T) {
	release, candidates := []int64{0, 0}, [2][]int64{{3, 3}, {0, 5}}
	for distribution, want := range map[noise.Distribution]int{noise.Gaussian: 0, noise.Laplace: 1} {
		attacker := mustNew(t, noise.Spec{Distribution: distribution, Scale: 1})
		if got, err := attacker.Guess(release, candidates); err != nil || got != (Guesses{want, want, want}) {
			t.Errorf("%s: got %+v, %v; want %d", distribution, got, err, want)
		}
	}
}

func TestGuessRefusesUnequalLengths(t *testing.T) {
	_, err := mustNew(t, gaussian(3, 20, noise.Scaling{})).Guess([]int64{1, 2}, [2][]int64{{1, 2}, {1}})
	if err == nil || !strings.Contains(err.Error(), "candidate 1 has 1 coordinates") {
		t.Errorf("got %v", err)
	}
}
