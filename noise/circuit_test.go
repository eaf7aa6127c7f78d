package noise

// These tests feed a circuit chosen "random" bits and compare it, lane by lane, with plain integer code.

import (
	"math/big"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/coinfold/coinfold/mpc"
)

// tape makes a lane's random choices in plain code and records their bits for the circuit.
type tape struct {
	random *rand.Rand
	bits   []uint64
}

func (t *tape) uniform(width int) uint64 {
	value := t.random.Uint64N(1 << width)
	for i := range width {
		t.bits = append(t.bits, value>>i&1)
	}
	return value
}

// coin compares a number with the threshold. One time in four the two share a long prefix, so that the
// threshold's lowest bits decide as well.
func (t *tape) coin(threshold *big.Int, mu int) bool {
	differences, free := new(big.Int), mu
	if t.random.IntN(4) == 0 {
		free = t.random.IntN(mu)
	}
	for i := range mu {
		if i < free {
			differences.SetBit(differences, i, t.random.UintN(2))
		}
		t.bits = append(t.bits, uint64(differences.Bit(i)))
	}
	return differences.Xor(differences, threshold).Cmp(threshold) < 0
}

func (t *tape) draw(table aliasTable) int64 {
	index := t.uniform(table.width)
	if cell := table.cells[index]; !t.coin(cell.keep, table.mu) {
		return int64(cell.alias)
	}
	return int64(index)
}

func (t *tape) sign() int64 { return 1 - 2*int64(t.uniform(1)) }

func (p coinPlan) inPlainCode(t *tape) (value int64, accepted bool) {
	sign, magnitude, place := t.sign(), int64(0), 0
	for i, threshold := range p.geometricCoins {
		if t.coin(threshold, p.mu) {
			magnitude |= 1 << i
		}
	}
	for _, window := range p.geometricWindows {
		magnitude |= t.draw(window) << place
		place += window.width
	}
	accepted = p.zeroCoin != nil || sign > 0 || magnitude > 0
	if p.zeroCoin != nil {
		if magnitude++; t.coin(p.zeroCoin, p.mu) {
			magnitude = 0
		}
	}
	if p.centre == nil {
		return sign * magnitude, accepted
	}
	x := big.NewInt(magnitude - p.centre.Int64())
	x.Mul(x, x)
	for _, threshold := range p.acceptCoins {
		accepted = (t.coin(threshold, p.mu) || x.Bit(0) == 0) && accepted
		x.Rsh(x, 1)
	}
	for _, thresholds := range p.rejectWindows {
		window := new(big.Int).And(x, big.NewInt(int64(len(thresholds)-1)))
		accepted = !t.coin(thresholds[window.Int64()], p.mu) && accepted
		x.Rsh(x, uint(bits.Len(uint(len(thresholds)-1))))
	}
	return sign * magnitude, accepted && x.Sign() == 0
}

func compareWithPlainCode(t *testing.T, build func(tosser) (weightedBits, mpc.Wire), plain func(*tape) (int64, bool)) {
	t.Helper()
	const lanes = 2048
	b := mpc.NewBuilder()
	value, accept := build(tosser{Builder: b, uniform: b.Input})
	circuit, err := b.Compile(append(value.wires, accept)...)
	if err != nil {
		t.Fatal(err)
	}
	var inputs []mpc.Row
	random, wantValues, wantAccepted := rand.New(rand.NewPCG(1, 2)), make([]int64, lanes), make([]bool, lanes)
	for lane := range lanes {
		choices := tape{random: random}
		wantValues[lane], wantAccepted[lane] = plain(&choices)
		for i, bit := range choices.bits {
			if lane == 0 {
				inputs = append(inputs, mpc.NewRow(lanes))
			}
			inputs[i].Set(lane, bit)
		}
	}
	party, values := mpc.Simulated(0), make([]uint64, lanes)
	outputs, err := party.EvaluateOn(t.Context(), circuit, lanes, inputs)
	if err != nil {
		t.Fatal(err)
	}
	if err := party.ToArithmetic(t.Context(), outputs[:len(value.wires)], value.weights, values); err != nil {
		t.Fatal(err)
	}
	for lane, got := range values {
		if accepted := outputs[len(value.wires)].Bit(lane) == 1; int64(got) != wantValues[lane] || accepted != wantAccepted[lane] {
			t.Fatalf("lane %d: got %d, %t; want %d, %t", lane, int64(got), accepted, wantValues[lane], wantAccepted[lane])
		}
	}
}

var circuitScales = []Spec{{Scale: 1}, {Scale: 2.5}, {Scale: 967}, {Scale: 1.6747, Precision: 20}, {Scale: 10, Precision: 32}}

func TestCoinCircuitComputesItsPlan(t *testing.T) {
	for _, spec := range circuitScales {
		for _, spec.Distribution = range []Distribution{Gaussian, Laplace} {
			for _, spec.Baseline = range []bool{false, true} {
				plan := planCoin(mustResolve(t, spec))
				compareWithPlainCode(t, plan.build, plan.inPlainCode)
			}
		}
	}
}

func TestTableCircuitComputesItsPlan(t *testing.T) {
	r := realsFor(64)
	for _, spec := range circuitScales {
		plan, err := planTable(mustResolve(t, spec))
		if err != nil {
			t.Fatal(err)
		}
		var tables []aliasTable
		for _, d := range plan.digits {
			tables = append(tables, d.table(r, plan.mu))
		}
		compareWithPlainCode(t,
			func(t tosser) (weightedBits, mpc.Wire) { return plan.build(t, r), mpc.One },
			func(t *tape) (value int64, accepted bool) {
				for i, d := range plan.digits {
					value += t.sign() * t.draw(tables[i]) * int64(d.factor)
				}
				return value, true
			})
	}
}
