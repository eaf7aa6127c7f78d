package secure

import (
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// widestMagnitude is more bits than any digit needs.
const widestMagnitude = 16

// digit is a narrow discrete Gaussian, cut off at magnitudes of width bits, and its factor in the sample.
type digit struct {
	variance     *big.Rat
	width        int
	factor       uint64
	coarse, rest aliasTable // see reserve_plan.go
}

// tablePlan writes a wide discrete Gaussian as a sum of digits, by Peikert's convolution theorem.
// docs/samplers.md derives each term of the distance.
type tablePlan struct {
	digits []digit
	pool   mpc.Pool
	// distance bounds the total variation distance from the ideal discrete Gaussian, for each sample of a vector.
	distance *big.Float
}

// planTable checks the cuts that propose finds, and gives their digits tables.
func planTable(variance *big.Rat, lambda int, engine search.Engine,
	propose func(*big.Rat, int, search.Measure) ([]search.Cut, bool)) (tablePlan, error) {
	cuts, found := propose(ratCopy(variance), lambda, func(cuts []search.Cut) ([]int, *big.Float, error) {
		plan, err := planDigits(variance, lambda, cuts)
		return plan.widths(), plan.distance, err
	})
	if !found {
		return tablePlan{}, fmt.Errorf("cannot certify a distance of 2^-%d at this scale; lower the precision or use coin", lambda)
	}
	plan, err := planDigits(variance, lambda, cuts)
	if err == nil {
		err = plan.addReserves(lambda, engine)
	}
	return plan, err
}

// planDigits cuts a variance into digits, which have no tables yet.
func planDigits(variance *big.Rat, lambda int, cuts []search.Cut) (plan tablePlan, err error) {
	plan.distance = realsFor(lambda).new()
	factor := uint64(1)
	for _, cut := range cuts {
		var low *big.Rat
		if low, variance, err = plan.cut(variance, lambda, cut); err != nil {
			return plan, err
		}
		plan.addDigit(lambda, low, factor)
		factor *= uint64(cut.K)
	}
	plan.addDigit(lambda, variance, factor)
	return plan, nil
}

// cut returns a² and b², with σ² = a² + k²b² exactly, and adds the lemma's error to the distance.
func (p *tablePlan) cut(variance *big.Rat, lambda int, cut search.Cut) (aSquared, bSquared *big.Rat, err error) {
	r, k := realsFor(lambda), big.NewRat(max(cut.K, 1), 1)
	aSquared = ratCopy(cut.Low)
	bSquared = ratQuotient(new(big.Rat).Sub(variance, aSquared), ratProduct(k, k))
	// With s ≥ 1, both variances are positive, k is under σ, and the lemma's bound holds.
	sSquared := ratQuotient(ratProduct(aSquared, bSquared), variance)
	if cut.K < 1 || sSquared.Cmp(big.NewRat(1, 1)) < 0 {
		return nil, nil, errors.New("the digits do not overlap")
	}
	p.distance = r.add(p.distance, convolutionBound(r, sSquared))
	return aSquared, bSquared, nil
}

// addDigit adds a digit, and its tail to the distance.
func (p *tablePlan) addDigit(lambda int, variance *big.Rat, factor uint64) {
	r, width := realsFor(lambda), search.Width(ratCopy(variance), lambda)
	d := digit{variance: variance, width: min(max(width, 1), widestMagnitude), factor: factor}
	p.digits, p.distance = append(p.digits, d), r.add(p.distance, tailBound(r, d))
}

func (p tablePlan) widths() (widths []int) {
	for _, d := range p.digits {
		widths = append(widths, d.width)
	}
	return widths
}

// tailBound bounds the mass at magnitudes of M = 2^width and more. From M on, weights fall at least by exp(-M/σ²)
// a step, and all weights sum to at least σ·√(2π) > 2.5σ.
func tailBound(r reals, d digit) *big.Float {
	first, ratio := r.bitDecay(d.variance, 2*d.width-1), r.bitDecay(d.variance, d.width)
	twoTails := r.shift(r.quo(first, r.sub(r.int(1), ratio)), 1)
	return r.quo(twoTails, r.new().Sqrt(r.rat(ratProduct(d.variance, big.NewRat(25, 4)))))
}

// convolutionBound bounds the distance of x + k·y from a discrete Gaussian, given s² = (a·b/σ)². Each probability
// is the ideal one times a factor within 1 ± ε, where ε = 2·Σ exp(-2π²s²j²) over j ≥ 1; the distance is then
// at most ε/2(1-ε). With q = exp(-2π²s²), ε ≤ 2q/(1-q), which gives q/(1-3q).
func convolutionBound(r reals, sSquared *big.Rat) *big.Float {
	twicePiSquared := big.NewFloat(math.Nextafter(2*math.Pi*math.Pi, 0))
	q := r.decay(r.mul(r.rat(sSquared), twicePiSquared))
	return r.quo(q, r.sub(r.int(1), r.mul(r.int(3), q)))
}
