package secure

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// exactDistance returns log2 of the exact distance of k·y + x_h from the target, with the overflow of both added.
func (p hybridPlan) exactDistance(spec Spec) float64 { return exactDistance(spec, p.local, p.joint) }

func TestInvariant9HybridLeavesTheTargetWhenAllOtherPartsAreKnown(t *testing.T) {
	specs := []Spec{{Scale: 106.1, Parties: 2}, {Scale: 400, Parties: 2}, {Scale: 500, Parties: 16}, {Scale: 300, Parties: 3, Trust: mpc.HonestMajority}}
	if !testing.Short() {
		// The first has a local part of two digits, and the last no digit that keeps to 1%.
		specs = append(specs, Spec{Scale: 1200, Parties: 2}, Spec{Scale: 150, Parties: 4, Lambda: 128}, Spec{Scale: 120, Parties: 16, Lambda: 256})
	}
	for _, spec := range specs {
		t.Run(fmt.Sprintf("%g/N=%d", spec.Scale, spec.Parties), func(t *testing.T) {
			spec, plan := mustResolve(t, spec), mustPlanHybrid(t, spec)
			checkDistance(t, spec, plan.exactDistance(spec), plan.joint.distance)
		})
	}
}

func TestInvariant9HybridPlansAddUpAtEveryScale(t *testing.T) {
	const widestDigit = 10
	for i, steps := 0, 107.0; steps <= maxSteps; i, steps = i+1, steps*3.1 {
		spec := mustResolve(t, Spec{Scale: steps, Parties: []int{2, 3, 4, 9, 16}[i%5], Lambda: []int{64, 64, 90, 256}[i%4]})
		plan := mustPlanHybrid(t, spec)
		local, y := plan.local.variance(), plan.joint.digits[0]
		if total := new(big.Rat).Add(local, plan.joint.variance()); total.Cmp(spec.variance()) != 0 {
			t.Errorf("%+v: the variance is %s", spec, total.FloatString(3))
		}
		// The lemma's condition, from scratch: exp(-2π²(ab/σ)²) must be a small part of 2^-λ.
		sSquared, _ := ratQuotient(ratProduct(local, y.variance), spec.variance()).Float64()
		if lemma := -2 * math.Pi * math.Pi * sSquared / math.Ln2; lemma > -float64(spec.Lambda)-4.99 {
			t.Errorf("%+v: the lemma gives 2^%.2f", spec, lemma)
		}
		if log2(plan.joint.distance) > -float64(spec.Lambda) || plan.joint.distance.Cmp(plan.local.distance) <= 0 {
			t.Errorf("%+v: bound 2^%.2f, of which the local part has 2^%.2f", spec, log2(plan.joint.distance), log2(plan.local.distance))
		}
		share, _ := ratQuotient(local, spec.variance()).Float64()
		narrower := ratQuotient(ratProduct(y.variance, new(big.Rat).SetUint64(y.factor)), new(big.Rat).SetUint64(max(y.factor-1, 1)))
		isWidest := search.Width(ratProduct(narrower, big.NewRat(12, 10)), spec.Lambda) > widestDigit
		if extra := float64(spec.Parties-1) * share; extra > 0.01 && !isWidest || y.width > widestDigit {
			t.Errorf("%+v: %.2f%% more variance, with a digit of %d bits", spec, 100*extra, y.width)
		}
	}
}

// constant stands in for a joint digit, whose shares would hide the local parts.
type constant uint64

func (constant) Bound() uint64 { return 0 }

func (c constant) Sample(_ context.Context, _ *mpc.Party, shares []uint64) error {
	for i := range shares {
		shares[i] = uint64(c)
	}
	return nil
}

func TestInvariant1EveryPartyAddsALocalPartOfItsOwn(t *testing.T) {
	const count, share = 10000, 1 << 40 // two passes
	spec := mustResolve(t, Spec{Scale: 1.675, Precision: 20, Parties: mpc.MaxParties})
	sampler, err := Hybrid(spec)
	must(t, err)
	s := sampler.(*hybrid)
	s.joint = constant(share)
	aSquared, _ := mustPlanHybrid(t, spec).local.variance().Float64()
	if want := 15 * aSquared / (spec.Steps() * spec.Steps()); math.Abs(s.ExtraVariance()/want-1) > 1e-9 {
		t.Errorf("the extra variance is given as %g, and is %g", s.ExtraVariance(), want)
	}
	draw := func(party *mpc.Party, parts float64) []float64 {
		shares, values := make([]uint64, count), make([]float64, count)
		must(t, s.Sample(t.Context(), party, shares))
		for i := range shares {
			values[i] = float64(int64(shares[i] - share))
		}
		// Eight deviations of the estimate.
		if ratio := stat.MomentAbout(2, values, 0, nil) / (parts * aSquared); math.Abs(ratio-1) > 8*math.Sqrt(2.0/count) {
			t.Errorf("party %d of %d adds %.3f times the planned variance", party.ID(), party.Parties(), ratio)
		}
		return values
	}
	var parts [][]float64
	for id, links := range mpc.Pipes(spec.Parties) {
		party, err := mpc.NewParty(mpc.Config{ID: id, Links: links})
		must(t, err)
		parts = append(parts, draw(party, 1))
	}
	parts = append(parts, draw(mpc.Simulated(1), 16))
	for i, part := range parts {
		for j, other := range parts[:i] {
			if correlation := stat.Correlation(part, other, nil); math.Abs(correlation) > 8/math.Sqrt(count) {
				t.Errorf("the parts of parties %d and %d have correlation %.2f", j, i, correlation)
			}
		}
	}
}

func TestASimulationAddsAllLocalParts(t *testing.T) {
	s, shares := &hybrid{joint: constant(100), local: constant(1), parties: 7}, make([]uint64, 3*passLimit(1)/2)
	must(t, s.Sample(t.Context(), mpc.Simulated(1), shares))
	if slices.Min(shares) != 107 || slices.Max(shares) != 107 {
		t.Errorf("sums from %d to %d, want 107", slices.Min(shares), slices.Max(shares))
	}
}

func TestInvariant6HybridsBoundCoversAllLocalParts(t *testing.T) {
	spec := mustResolve(t, Spec{Scale: 1.675, Precision: 20, Parties: 5})
	sampler, err := Hybrid(spec)
	must(t, err)
	largest := func(p tablePlan) (sum uint64) {
		for _, d := range p.digits {
			sum += d.factor * uint64(len(d.rest.cells)-1)
		}
		return sum
	}
	if plan := mustPlanHybrid(t, spec); sampler.Bound() != largest(plan.joint)+5*largest(plan.local) {
		t.Errorf("the bound is %d, for parts of up to %d and %d", sampler.Bound(), largest(plan.joint), largest(plan.local))
	}
}

func TestHybridIsTableForOneDigitAndForLaplaceNoise(t *testing.T) {
	for _, spec := range []Spec{{Scale: 1}, {Scale: 106}, {Scale: 967, Distribution: Laplace}} {
		spec.Parties = 2
		hybrid, err := Hybrid(mustResolve(t, spec))
		must(t, err)
		table, err := Table(mustResolve(t, spec))
		must(t, err)
		if digest(hybrid) != digest(table) {
			t.Errorf("%+v: the circuits differ", spec)
		}
	}
}
