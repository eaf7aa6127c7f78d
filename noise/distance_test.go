package noise

// These tests compute a circuit's output distribution exactly from its rounded thresholds.
// circuit_test.go checks that the circuits use those thresholds as modelled here.

import (
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"testing"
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

func (p tablePlan) outputMasses(r reals) masses {
	sum, scratch := masses{big.NewInt(1)}, new(big.Int)
	for _, d := range p.digits {
		values := withSign(d.table(r, p.mu).weights())
		next := zeros(len(sum) + (len(values)-1)*int(d.factor))
		for j, y := range values {
			for i, x := range sum {
				at := next[i+j*int(d.factor)]
				at.Add(at, scratch.Mul(x, y))
			}
		}
		sum = next
	}
	return sum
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

func TestCoinIsWithinTwoToTheMinusLambdaOfIdeal(t *testing.T) {
	specs := []Spec{{Scale: 2.5, Lambda: 128}, {Scale: 3, Lambda: 256}, {Scale: 0.7, Precision: 3}}
	// 1.67 and 26.76 are the largest Gaussian scales for their κ, and 1.39 is such a Laplace scale.
	for _, scale := range []float64{1, 1.39, 1.49, 1.67, 2.5, 10, 26.76, 40} {
		specs = append(specs, Spec{Scale: scale})
	}
	for _, spec := range append(specs, Spec{Scale: 967}) {
		for _, spec.Distribution = range []Distribution{Gaussian, Laplace} {
			for _, spec.Baseline = range []bool{false, true} {
				spec := mustResolve(t, spec)
				if distance := distanceFromIdeal(planCoin(spec).outputMasses(), spec); distance > -float64(spec.Lambda) {
					t.Errorf("%+v: distance is 2^%.2f", spec, distance)
				}
			}
		}
	}
}

// digitBoundary returns the scales just below and above the one where a plan outgrows the given digits.
func digitBoundary(t *testing.T, digits int, plan func(Spec) tablePlan) (below, above float64) {
	for below, above = 1, 1e5; above-below > 1e-3; {
		if middle := (below + above) / 2; len(plan(mustResolve(t, Spec{Scale: middle})).digits) <= digits {
			below = middle
		} else {
			above = middle
		}
	}
	return below, above
}

func checkTablePlan(t *testing.T, spec Spec, plan tablePlan) {
	t.Helper()
	distance, claimed := distanceFromIdeal(plan.outputMasses(realsFor(spec.Lambda)), spec), log2(plan.distance)
	t.Logf("σ = %.3f: %d digits, distance 2^%.2f, bound 2^%.2f", spec.steps(), len(plan.digits), distance, claimed)
	if distance > claimed || claimed > -float64(spec.Lambda) {
		t.Errorf("σ = %g: distance 2^%.2f, bound 2^%.2f, λ = %d", spec.steps(), distance, claimed, spec.Lambda)
	}
}

func TestTableBoundHoldsUnderExactConvolution(t *testing.T) {
	chosen := func(spec Spec) tablePlan {
		plan, err := planTable(spec)
		if err != nil {
			t.Fatal(err)
		}
		return plan
	}
	// Narrow digits reach three and four levels at scales small enough to convolve.
	ofWidth := func(width int) func(Spec) tablePlan {
		return func(spec Spec) tablePlan {
			plan, _ := planDigits(spec, width)
			return plan
		}
	}
	for _, c := range []struct {
		name       string
		plan       func(Spec) tablePlan
		boundaries int
		specs      []Spec
	}{
		{"chosen", chosen, 2, []Spec{{Scale: 1}, {Scale: 2.5}, {Scale: 26.5}, {Scale: 470}, {Scale: 967}, {Scale: 200, Lambda: 128}, {Scale: 150, Lambda: 256}}},
		{"8 bits", ofWidth(8), 2, []Spec{{Scale: 967}}},
		{"6 bits", ofWidth(6), 4, nil},
	} {
		if testing.Short() {
			c.boundaries = 1
		}
		for digits := 1; digits <= c.boundaries; digits++ {
			below, above := digitBoundary(t, digits, c.plan)
			c.specs = append(c.specs, Spec{Scale: below}, Spec{Scale: above})
		}
		for _, spec := range c.specs {
			t.Run(fmt.Sprintf("%s/%.3f", c.name, spec.Scale), func(t *testing.T) {
				spec := mustResolve(t, spec)
				checkTablePlan(t, spec, c.plan(spec))
			})
		}
	}
}

// No statistical test could notice this, so the exact one must.
func TestExactConvolutionNoticesTooLargeAFactor(t *testing.T) {
	spec := mustResolve(t, Spec{Scale: 400})
	plan, _ := planDigits(spec, 8)
	top := &plan.digits[1]
	rest := ratProduct(top.variance, big.NewRat(int64(top.factor*top.factor), 1))
	top.factor += 4
	top.variance = ratQuotient(rest, big.NewRat(int64(top.factor*top.factor), 1))
	if distance := distanceFromIdeal(plan.outputMasses(realsFor(64)), spec); distance < -60 {
		t.Errorf("distance is only 2^%.2f", distance)
	}
}

func TestTablePlansAddUpAtEveryScale(t *testing.T) {
	for _, lambda := range []int{64, 100, 256} {
		for steps := 1.0; steps <= maxSteps; steps *= 2.7 {
			spec := mustResolve(t, Spec{Scale: steps, Lambda: lambda})
			plan, err := planTable(spec)
			if err != nil {
				t.Fatal(err)
			}
			variance := new(big.Rat)
			for _, d := range plan.digits {
				factor := new(big.Rat).SetUint64(d.factor)
				variance.Add(variance, ratProduct(d.variance, ratProduct(factor, factor)))
			}
			if variance.Cmp(ratProduct(spec.exactSteps(), spec.exactSteps())) != 0 || log2(plan.distance) > -float64(lambda) {
				t.Errorf("σ = %g, λ = %d: variance %s, bound 2^%.2f", steps, lambda, variance.FloatString(3), log2(plan.distance))
			}
		}
	}
}
