package attack

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/noise"
)

// Attacker guesses which candidate produced a release. It is safe for concurrent use.
type Attacker struct {
	distribution noise.Distribution
	scale        float64 // in grid steps
	lattice      lattice
}

// New returns an attacker who assumes that the noise came from sample-and-scale
// with the distribution, scale, precision and scaling options of spec.
func New(spec noise.Spec) (*Attacker, error) {
	product, err := noise.ScalingProduct(spec)
	if err != nil {
		return nil, err
	}
	a := &Attacker{distribution: spec.Distribution, scale: float64(product.Factor)}
	switch {
	case spec.Scaling.FloatingPoint:
		a.lattice = floatingLattice{}
	case spec.Scaling.Truncation == noise.Probabilistic:
		a.lattice = probabilisticLattice{newMultiples(product)}
	default:
		a.lattice = floorLattice{newMultiples(product)}
	}
	return a, nil
}

// Reachable reports whether the scaling can give this noise, in grid steps.
// The test is exact: it never rejects a value that the scaling can give.
func (a *Attacker) Reachable(value int64) bool { return a.lattice.weight(value) > 0 }

// Guesses holds the candidate, 0 or 1, that each of the three rules picks.
type Guesses struct {
	// Baseline is the candidate nearest the release: the maximum-likelihood
	// guess, and the best possible, when the noise is correct. Ties go to 0.
	Baseline int
	// Reachability is Fu and Wang's guess: the only candidate whose noise is
	// reachable in every coordinate, and otherwise the baseline's.
	Reachability int
	// LikelihoodRatio is the candidate whose noise the scaling gives with the
	// higher probability, or the baseline's when it can give neither.
	LikelihoodRatio int
}

// Guess attacks a vector release. All values are integers on the grid.
func (a *Attacker) Guess(release []int64, candidates [2][]int64) (Guesses, error) {
	for i, candidate := range candidates {
		if len(candidate) != len(release) {
			return Guesses{}, fmt.Errorf("candidate %d has %d coordinates and the release has %d; pass sums of the same query",
				i, len(candidate), len(release))
		}
	}
	return a.guess(release, candidates), nil
}

// GuessScalar attacks a release of one number.
func (a *Attacker) GuessScalar(release int64, candidates [2]int64) Guesses {
	return a.guess([]int64{release}, [2][]int64{candidates[:1], candidates[1:]})
}

func (a *Attacker) guess(release []int64, candidates [2][]int64) Guesses {
	ideal := a.idealLogRatio(release, candidates)
	baseline := favoured(ideal)
	first, firstReachable := a.logWeight(release, candidates[0])
	second, secondReachable := a.logWeight(release, candidates[1])
	switch {
	case firstReachable && secondReachable:
		return Guesses{baseline, baseline, favoured(ideal + (second - first))}
	case firstReachable:
		return Guesses{baseline, 0, 0}
	case secondReachable:
		return Guesses{baseline, 1, 1}
	default:
		return Guesses{baseline, baseline, baseline}
	}
}

func favoured(logRatio float64) int {
	if logRatio > 0 {
		return 1
	}
	return 0
}

// idealLogRatio is the log-likelihood of candidate 1 less that of candidate 0
// under correct noise.
func (a *Attacker) idealLogRatio(release []int64, candidates [2][]int64) float64 {
	var sum float64
	if a.distribution == noise.Laplace {
		for j, out := range release {
			sum += math.Abs(float64(out-candidates[0][j])) - math.Abs(float64(out-candidates[1][j]))
		}
		return sum / a.scale
	}
	for j, out := range release {
		first, second := float64(out-candidates[0][j]), float64(out-candidates[1][j])
		sum += (first - second) * (first + second)
	}
	return sum / (2 * a.scale * a.scale)
}

// logWeight sums the log weights of the noise that the candidate needs.
func (a *Attacker) logWeight(release, candidate []int64) (sum float64, reachable bool) {
	// One logarithm a coordinate would cost more than all the rest.
	const smallest, largest = 1e-200, 1e200
	product := 1.0
	for j, out := range release {
		weight := a.lattice.weight(out - candidate[j])
		if weight == 0 {
			return 0, false
		}
		if product *= weight; product < smallest || product > largest {
			sum, product = sum+math.Log(product), 1
		}
	}
	return sum + math.Log(product), true
}
