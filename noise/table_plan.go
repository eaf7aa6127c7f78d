package noise

import (
	"fmt"
	"math"
	"math/big"
)

// The planner tries digits of these widths and keeps the cheapest plan.
const narrowestDigit, widestDigit = 8, 10

// digit is a narrow discrete Gaussian, cut off at magnitudes of width bits, and its factor in the sample.
type digit struct {
	variance *big.Rat
	width    int
	factor   uint64
}

// tablePlan writes a wide discrete Gaussian as a sum of digits, by Peikert's convolution theorem.
// docs/samplers.md derives each term of the distance.
type tablePlan struct {
	digits []digit
	mu     int
	// distance bounds the total variation distance between one sample and the ideal discrete Gaussian.
	distance *big.Float
}

func planTable(spec Spec) (tablePlan, error) {
	var best tablePlan
	for width := narrowestDigit; width <= widestDigit; width++ {
		if plan, ok := planDigits(spec, width); ok && (best.digits == nil || plan.cost() < best.cost()) {
			best = plan
		}
	}
	if best.digits == nil {
		return best, fmt.Errorf("cannot certify a distance of 2^-%d at %g grid steps; lower the precision or use coin", spec.Lambda, spec.steps())
	}
	return best, nil
}

// cost estimates the bits that two parties exchange for a sample: the gates' OTs, the lookup, and the conversion.
func (p tablePlan) cost() int {
	total := 0
	for _, d := range p.digits {
		total += 68*(p.mu+d.width) + 1<<d.width + 96*(d.width+1)
	}
	return total
}

// planDigits plans with digits of at most width bits, and reports whether the distance is within 2^-λ.
func planDigits(spec Spec, width int) (tablePlan, bool) {
	r := realsFor(spec.Lambda)
	plan := tablePlan{distance: r.new()}
	emit := func(variance *big.Rat, factor uint64) {
		d := digit{variance: variance, width: 1, factor: factor}
		for variance.Cmp(widestVariance(spec.Lambda, d.width)) > 0 {
			d.width++
		}
		plan.digits = append(plan.digits, d)
		plan.distance = r.add(plan.distance, tailBound(r, d))
	}

	widest, etaSquared := widestVariance(spec.Lambda, width), new(big.Rat).SetFloat64(spec.smoothingSquared())
	variance, factor := ratProduct(spec.exactSteps(), spec.exactSteps()), uint64(1)
	for variance.Cmp(widest) > 0 {
		// σ² = a² + k²b², with k as large as a·b/σ ≥ η allows.
		low := ratQuotient(variance, big.NewRat(2, 1))
		if low.Cmp(widest) > 0 {
			low = widest
		}
		rest := new(big.Rat).Sub(variance, low)
		overlap := ratQuotient(ratProduct(low, rest), variance) // (a·k·b/σ)²
		k := floorRoot(ratQuotient(overlap, etaSquared))
		kSquared := big.NewRat(k*k, 1)

		emit(low, factor)
		plan.distance = r.add(plan.distance, convolutionBound(r, ratQuotient(overlap, kSquared)))
		variance, factor = ratQuotient(rest, kSquared), factor*uint64(k)
	}
	emit(variance, factor)

	// What is left of 2^-λ goes to rounding, of which each digit's table has 2^-(μ+1) at most.
	unrounded, limit := plan.distance, r.shift(r.int(1), -spec.Lambda)
	for plan.mu = spec.Lambda; plan.mu <= spec.Lambda+16; plan.mu++ {
		plan.distance = r.add(unrounded, r.shift(r.int(int64(len(plan.digits))), -plan.mu-1))
		if plan.distance.Cmp(limit) <= 0 {
			return plan, true
		}
	}
	return plan, false
}

// widestVariance is the largest variance whose tail a magnitude of width bits holds to about 2^-(λ+4):
// a deviation of 26.5 for 8 bits at λ = 64.
func widestVariance(lambda, width int) *big.Rat {
	return big.NewRat(53*53*68<<(2*width), int64(lambda+4)<<18)
}

func floorRoot(x *big.Rat) int64 {
	floor := new(big.Int).Quo(x.Num(), x.Denom())
	return floor.Sqrt(floor).Int64()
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
