package secure

// A reserve that is used twice leaves each single sample's distribution right, so these tests look at several lanes.

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// escape makes the choices of a coarse draw that escapes.
func (t *tape) escape(table aliasTable) {
	t.bits = append(t.bits, slices.Repeat([]uint64{1}, table.width)...)
	for i := range table.mu { // the highest differing bit is a set bit of the threshold
		t.bits = append(t.bits, uint64(table.cells[len(table.cells)-1].keep.Bit(i)))
	}
}

// inPlainCode fills the tapes and returns each lane's sample. Every lane makes a reserve's choices too, but the circuit
// reads them only from as many lanes as there are reserves. Group q has escapes forced in about q lanes of every 64.
func (p tablePlan) inPlainCode(tapes []tape) []int64 {
	values, groups := make([]int64, len(tapes)), circuit.Pool(p.pool).Groups(len(tapes))
	for _, d := range p.digits {
		signs, coarse, reserves := make([]int64, len(tapes)), make([]int64, len(tapes)), make([]int64, len(tapes))
		escape := int64(len(d.coarse.cells) - 1)
		for lane := range tapes {
			t := &tapes[lane]
			if signs[lane] = t.sign(); t.random.IntN(64) < lane%groups && d.coarse.cells[escape].keep.Sign() > 0 {
				t.escape(d.coarse)
				coarse[lane] = escape
			} else {
				coarse[lane] = t.draw(d.coarse)
			}
			reserves[lane] = t.draw(d.rest)
		}
		taken := make([]int, groups)
		for lane, magnitude := range coarse {
			if group := lane % groups; magnitude == escape {
				magnitude = reserves[taken[group]%p.pool.Reserves*groups+group]
				taken[group]++
			}
			values[lane] += signs[lane] * magnitude * int64(d.factor)
		}
	}
	return values
}

func TestInvariant9TableCircuitComputesItsPlan(t *testing.T) {
	hybrid := mustPlanHybrid(t, Spec{Scale: 1.675, Precision: 20, Parties: 2})
	plans := []tablePlan{eagerPlan(t, 2), hybrid.joint, hybrid.local, mustPlanTable(t, Spec{Scale: 967, Parties: 3, Trust: mpc.HonestMajority})}
	for _, spec := range circuitScales {
		plans = append(plans, mustPlanTable(t, spec))
	}
	for _, plan := range plans {
		tapes := newTapes(rand.New(rand.NewPCG(1, 2)))
		want := plan.inPlainCode(tapes)
		got, _ := runOnTapes(t, tapes, func(t tosser) ([]mpc.Term, mpc.Wire) { return plan.build(t), mpc.One })
		for lane := range want {
			if got[lane] != want[lane] {
				t.Fatalf("%d digits, pool %v, lane %d: got %d, want %d", len(plan.digits), plan.pool, lane, got[lane], want[lane])
			}
		}
	}
}

func TestInvariant4LanesThatShareReservesAreIndependent(t *testing.T) {
	const lanes, bins = 1 << 13, 6
	plan := eagerPlan(t, 1)
	sampler, err := plan.sampler(maxShareBits)
	must(t, err)
	samples := make([]uint64, 8*lanes)
	must(t, sampler.Sample(t.Context(), mpc.Simulated(1), samples))

	// The exact chances of the magnitudes 0 to 4, and of the rest.
	var chances [bins]float64
	for x := -60; x <= 60; x++ {
		chances[min(max(x, -x), bins-1)] += math.Exp(-float64(x*x)/18) / (3 * math.Sqrt(2*math.Pi))
	}
	bin := func(i int) int { return int(min(max(int64(samples[i]), -int64(samples[i])), bins-1)) }
	groups := circuit.Pool(plan.pool).Groups(lanes)
	for _, apart := range []int{1, groups, 2 * groups, 4 * groups, lanes} { // other groups, the same, and another pass
		observed, expected := make([]float64, bins*bins), make([]float64, bins*bins)
		for i := range samples {
			if i&apart == 0 {
				observed[bins*bin(i)+bin(i+apart)]++
			}
		}
		for i := range expected {
			expected[i] = chances[i/bins] * chances[i%bins] * float64(len(samples)/2)
		}
		if level := (distuv.ChiSquared{K: bins*bins - 1}).Survival(stat.ChiSquare(observed, expected)); level < 1e-6 {
			t.Errorf("lanes %d apart: p = %g", apart, level)
		}
	}
}

// overflowShare returns the exact chance that more than the pool's reserves of so many lanes escape, for each lane.
func (d digit) overflowShare(r reals, pool mpc.Pool, lanes int) *big.Float {
	weights := d.coarse.weights()
	rho := r.shift(r.new().SetInt(weights[len(weights)-1]), -d.coarse.width-d.coarse.mu)
	escapes, stays, sum := r.powers(rho, lanes+1), r.powers(r.sub(r.int(1), rho), lanes+1), r.new()
	ways := r.int(1)
	for count := 1; count <= lanes; count++ {
		ways = r.quo(r.mul(ways, r.int(int64(lanes-count+1))), r.int(int64(count)))
		if count > pool.Reserves {
			sum = r.add(sum, r.mul(ways, r.mul(escapes[count], stays[lanes-count])))
		}
	}
	return r.quo(sum, r.int(int64(lanes)))
}

func TestInvariant9NoGroupIsChargedLessThanItsOverflow(t *testing.T) {
	r, plan := realsFor(minLambda), mustPlanTable(t, Spec{Scale: 26})
	d := plan.digits[0]
	rho := newMagnitudes(r, d, minLambda).escapeRate(search.Split{Width: d.coarse.width, Mu: d.coarse.mu})
	for _, pool := range []mpc.Pool{plan.pool, {Lanes: 16, Reserves: 2}} {
		charged := big.NewFloat(overflowBound(pool, rho))
		for _, lanes := range []int{pool.Reserves + 1, pool.Lanes / 3, pool.Lanes - 1, pool.Lanes} {
			if exact := d.overflowShare(r, pool, lanes); exact.Cmp(charged) > 0 || exact.Sign() == 0 {
				t.Errorf("pool %v, a group of %d: its share is %g and the charge %g", pool, lanes, exact, charged)
			}
		}
	}
}
