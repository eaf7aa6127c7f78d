package secure

// These tests compute a circuit's output distribution exactly from its rounded thresholds.
// circuit_test.go checks that the circuits use those thresholds as modelled here.

import (
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/mpc"
)

// masses holds unnormalised integer weights of consecutive integers, centred on zero.
type masses []*big.Int

func product(x, y *big.Int) *big.Int { return new(big.Int).Mul(x, y) }

func complement(threshold *big.Int, mu int) *big.Int {
	whole := new(big.Int).Lsh(big.NewInt(1), uint(mu))
	return whole.Sub(whole, threshold)
}

func zeros(count int) []*big.Int {
	out := make([]*big.Int, count)
	for i := range out {
		out[i] = new(big.Int)
	}
	return out
}

func (a aliasTable) weights() []*big.Int {
	out := zeros(len(a.cells))
	for i, cell := range a.cells {
		out[i].Add(out[i], cell.keep)
		out[cell.alias].Add(out[cell.alias], complement(cell.keep, a.mu))
	}
	return out
}

// withSign spreads each magnitude over a uniform sign.
func withSign(magnitudes []*big.Int) masses {
	negative := slices.Clone(magnitudes[1:])
	slices.Reverse(negative)
	return slices.Concat(negative, []*big.Int{new(big.Int).Lsh(magnitudes[0], 1)}, magnitudes[1:])
}

// weigh multiplies the entries that successive windows of number select. Bits beyond the windows give zero.
func weigh(windows [][]*big.Int, number uint64) *big.Int {
	weight := big.NewInt(1)
	for _, window := range windows {
		weight.Mul(weight, window[number%uint64(len(window))])
		number >>= bits.Len(uint(len(window))) - 1
	}
	if number != 0 {
		return new(big.Int)
	}
	return weight
}

func (p coinPlan) outputMasses() masses {
	var geometric, accept [][]*big.Int
	for _, threshold := range p.geometricCoins {
		geometric = append(geometric, []*big.Int{complement(threshold, p.mu), threshold})
	}
	for _, window := range p.geometricWindows {
		geometric = append(geometric, window.weights())
	}
	for _, threshold := range p.acceptCoins {
		accept = append(accept, []*big.Int{complement(new(big.Int), p.mu), threshold})
	}
	for _, thresholds := range p.rejectWindows {
		var window []*big.Int
		for _, threshold := range thresholds {
			window = append(window, complement(threshold, p.mu))
		}
		accept = append(accept, window)
	}

	magnitudes, total := zeros(1<<p.kappa), new(big.Int)
	for g := range magnitudes {
		magnitudes[g] = weigh(geometric, uint64(g))
		total.Add(total, magnitudes[g])
	}
	if p.zeroCoin != nil {
		for _, weight := range magnitudes {
			weight.Mul(weight, complement(p.zeroCoin, p.mu))
		}
		magnitudes = append([]*big.Int{product(total, p.zeroCoin)}, magnitudes...)
	}
	if p.centre != nil {
		for m, weight := range magnitudes {
			offset := int64(m) - p.centre.Int64()
			weight.Mul(weight, weigh(accept, uint64(offset*offset)))
		}
	}
	signed := withSign(magnitudes)
	if p.zeroCoin == nil {
		signed[len(signed)/2] = magnitudes[0] // -0 is rejected
	}
	return signed
}

// weights returns the chances of a digit's magnitudes while no group overflows: coarse + ρ·Rest.
func (d digit) weights() []*big.Int {
	coarse, weights := d.coarse.weights(), d.rest.weights()
	escape := coarse[len(coarse)-1]
	for m, weight := range weights {
		if weight.Mul(weight, escape); m < len(coarse)-1 {
			weight.Add(weight, new(big.Int).Lsh(coarse[m], uint(d.rest.width+d.rest.mu)))
		}
	}
	return weights
}

// exactDistance convolves all the digits of the plans. It returns log2 of the sum of that distribution's distance
// from the ideal and of a lane's share of each digit's overflow.
func exactDistance(spec Spec, plans ...tablePlan) float64 {
	r := realsFor(spec.Lambda)
	sum, scratch, overflow := masses{big.NewInt(1)}, new(big.Int), r.new()
	for _, p := range plans {
		for _, d := range p.digits {
			values := withSign(d.weights())
			next := zeros(len(sum) + (len(values)-1)*int(d.factor))
			for j, y := range values {
				for i, x := range sum {
					if x.Sign() != 0 && y.Sign() != 0 {
						at := next[i+j*int(d.factor)]
						at.Add(at, scratch.Mul(x, y))
					}
				}
			}
			sum, overflow = next, r.add(overflow, d.overflowShare(r, p.pool, p.pool.Lanes))
		}
	}
	return log2(r.add(overflow, big.NewFloat(math.Exp2(distanceFromIdeal(sum, spec)))))
}

func (p tablePlan) variance() *big.Rat {
	variance := new(big.Rat)
	for _, d := range p.digits {
		factor := new(big.Rat).SetUint64(d.factor)
		variance.Add(variance, ratProduct(d.variance, ratProduct(factor, factor)))
	}
	return variance
}

// distanceFromIdeal returns log2 of the total variation distance, tails included.
func distanceFromIdeal(got masses, spec Spec) float64 {
	r, scale := realsFor(spec.Lambda), spec.exactSteps()
	reach := max(len(got)/2, int(2*spec.tail()))
	ratio, ratioStep := r.bitDecay(scale, 0), r.int(1)
	if spec.Distribution == Gaussian {
		ratio, ratioStep = r.bitDecay(ratProduct(scale, scale), -1), r.bitDecay(ratProduct(scale, scale), 0)
	}
	ideal, idealTotal := []*big.Float{r.int(1)}, r.int(1)
	for x := range reach {
		ideal = append(ideal, r.mul(ideal[x], ratio))
		idealTotal, ratio = r.add(idealTotal, r.shift(ideal[x+1], 1)), r.mul(ratio, ratioStep)
	}
	total := new(big.Int)
	for _, weight := range got {
		total.Add(total, weight)
	}
	sum, unit := r.new(), r.quo(idealTotal, r.new().SetInt(total))
	for x := -reach; x <= reach; x++ {
		gap := ideal[max(x, -x)]
		if i := x + len(got)/2; i >= 0 && i < len(got) {
			gap = r.sub(gap, r.mul(unit, r.new().SetInt(got[i])))
		}
		sum = r.add(sum, r.new().Abs(gap))
	}
	return log2(r.quo(sum, idealTotal)) - 1
}

func log2(x *big.Float) float64 {
	value, _ := x.Float64()
	return math.Log2(value)
}

func TestInvariant9CoinIsWithinTwoToTheMinusLambdaOfIdeal(t *testing.T) {
	specs := []Spec{{Scale: 2.5, Lambda: 128}, {Scale: 3, Lambda: 256}, {Scale: 0.7, Precision: 3}}
	// 1.67 and 26.76 are the largest Gaussian scales for their κ, and 1.39 is such a Laplace scale.
	for _, scale := range []float64{1, 1.39, 1.49, 1.67, 2.5, 10, 26.76, 40} {
		specs = append(specs, Spec{Scale: scale})
	}
	for _, spec := range append(specs, Spec{Scale: 967}) {
		for _, spec.Distribution = range []string{Gaussian, Laplace} {
			for _, spec.Baseline = range []bool{false, true} {
				spec := mustResolve(t, spec)
				if distance := distanceFromIdeal(planCoin(spec).outputMasses(), spec); distance > -float64(spec.Lambda) {
					t.Errorf("%+v: distance is 2^%.2f", spec, distance)
				}
			}
		}
	}
}

// digitBoundary returns the scales just below and above the one where digits of a width outgrow the given number.
func digitBoundary(t *testing.T, digits, width int) (below, above float64) {
	for below, above = 1, 1e5; above-below > 1e-3; {
		if middle := (below + above) / 2; len(mustPlanDigits(t, Spec{Scale: middle}, width).digits) <= digits {
			below = middle
		} else {
			above = middle
		}
	}
	return below, above
}

func checkDistance(t *testing.T, spec Spec, distance float64, bound *big.Float) {
	t.Helper()
	t.Logf("σ = %.3f: distance 2^%.2f, bound 2^%.2f", spec.Steps(), distance, log2(bound))
	if distance > log2(bound) || log2(bound) > -float64(spec.Lambda) {
		t.Errorf("σ = %g: distance 2^%.2f, bound 2^%.2f, λ = %d", spec.Steps(), distance, log2(bound), spec.Lambda)
	}
}

func TestInvariant9TableBoundHoldsUnderExactConvolution(t *testing.T) {
	for _, spec := range []Spec{
		{Scale: 1}, {Scale: 2.5}, {Scale: 26.5}, {Scale: 106}, {Scale: 106.1}, {Scale: 470, Parties: 16}, {Scale: 967},
		{Scale: 300, Parties: 3, Trust: mpc.HonestMajority}, {Scale: 200, Lambda: 128}, {Scale: 150, Lambda: 256},
	} {
		t.Run(fmt.Sprint("chosen/", spec.Scale), func(t *testing.T) {
			spec, plan := mustResolve(t, spec), mustPlanTable(t, spec)
			checkDistance(t, spec, exactDistance(spec, plan), plan.distance)
		})
	}
	// Narrow digits reach four and five levels at scales small enough to convolve.
	for width, boundaries := range map[int]int{8: 2, 6: 4} {
		for digits := 1; digits <= boundaries && (digits == 1 || !testing.Short()); digits++ {
			below, above := digitBoundary(t, digits, width)
			for _, scale := range []float64{below, above} {
				t.Run(fmt.Sprintf("%d bits/%.3f", width, scale), func(t *testing.T) {
					spec := mustResolve(t, Spec{Scale: scale})
					plan := mustPlanDigits(t, spec, width)
					must(t, plan.addReserves(spec.Lambda, jointEngine(spec)))
					checkDistance(t, spec, exactDistance(spec, plan), plan.distance)
				})
			}
		}
	}
}

// No statistical test could notice this, so the exact one must.
func TestExactConvolutionNoticesTooLargeAFactor(t *testing.T) {
	spec := mustResolve(t, Spec{Scale: 400})
	plan := mustPlanDigits(t, spec, 8)
	top := &plan.digits[1]
	rest := ratProduct(top.variance, big.NewRat(int64(top.factor*top.factor), 1))
	top.factor += 4
	top.variance = ratQuotient(rest, big.NewRat(int64(top.factor*top.factor), 1))
	must(t, plan.addReserves(spec.Lambda, jointEngine(spec)))
	if distance := exactDistance(spec, plan); distance < -60 {
		t.Errorf("distance is only 2^%.2f", distance)
	}
}

func TestInvariant9TablePlansAddUpAtEveryScale(t *testing.T) {
	for i, steps := 0, 1.0; steps <= maxSteps; i, steps = i+1, steps*1.9 {
		spec := mustResolve(t, Spec{Scale: steps, Lambda: []int{64, 100, 256}[i%3], Parties: []int{2, 16, 1, 5}[i%4]})
		if plan := mustPlanTable(t, spec); plan.variance().Cmp(spec.variance()) != 0 || log2(plan.distance) > -float64(spec.Lambda) {
			t.Errorf("%+v: variance %s, bound 2^%.2f", spec, plan.variance().FloatString(3), log2(plan.distance))
		}
	}
}
