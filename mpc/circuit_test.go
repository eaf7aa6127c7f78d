package mpc_test

import (
	"flag"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/mpc"
)

// check runs a seeded property test among groups of several sizes.
func check(t *testing.T, property func(t *rapid.T, parties group)) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		must(t, flag.Set("rapid.seed", "1"))
	}
	groups := []group{connect(t, mpc.Pipes(1)), connect(t, mpc.Pipes(2)), connect(t, mpc.Pipes(3))}
	rapid.Check(t, func(t *rapid.T) { property(t, groups[rapid.IntRange(0, len(groups)-1).Draw(t, "group")]) })
}

func TestRandomCircuitsMatchPlainLogic(t *testing.T) {
	check(t, func(t *rapid.T, parties group) {
		const width, lanes = 6, 64
		b := mpc.NewBuilder()
		// Lane x has input x, so a wire's whole truth table is one word.
		numbers, truth := make([]uint64, lanes), []uint64{0, ^uint64(0), 0, 0, 0, 0, 0, 0}
		wires := append([]mpc.Wire{mpc.Zero, mpc.One}, inputs(b, width)...)
		for x := range uint64(lanes) {
			numbers[x] = x
			for i := range width {
				truth[2+i] |= x >> i & 1 << x
			}
		}
		pick := func() int { return len(wires) - 1 - rapid.IntRange(0, len(wires)-1).Draw(t, "wire") }
		for range rapid.IntRange(0, 60).Draw(t, "gates") {
			x, y, z := pick(), pick(), pick()
			switch rapid.IntRange(0, 6).Draw(t, "kind") {
			case 0:
				wires, truth = append(wires, b.Xor(wires[x], wires[y], wires[z])), append(truth, truth[x]^truth[y]^truth[z])
			case 1:
				wires, truth = append(wires, b.Not(wires[x])), append(truth, ^truth[x])
			case 2:
				wires, truth = append(wires, b.Or(wires[x], wires[y])), append(truth, truth[x]|truth[y])
			case 3:
				wires, truth = append(wires, b.All(wires[x], wires[y], wires[z])), append(truth, truth[x]&truth[y]&truth[z])
			case 4:
				wires = append(wires, b.AndEach(wires[x], []mpc.Wire{wires[y], wires[z]})...)
				truth = append(truth, truth[x]&truth[y], truth[x]&truth[z])
			case 5:
				wires = append(wires, b.Select(wires[x], wires[y:y+1], wires[z:z+1])...)
				truth = append(truth, truth[x]&truth[y]|^truth[x]&truth[z])
			case 6:
				b.Barrier()
			}
		}
		chosen := []int{pick(), pick(), pick(), pick(), len(wires) - 1}
		var outputs []mpc.Wire
		for _, w := range chosen {
			outputs = append(outputs, wires[w])
		}
		for x, got := range parties.evaluate(t, b, outputs, numbers, width) {
			for i, w := range chosen {
				if got>>i&1 != truth[w]>>x&1 {
					t.Fatalf("output %d is wrong on input %d", i, x)
				}
			}
		}
	})
}

func TestArithmeticMatchesIntegers(t *testing.T) {
	check(t, func(t *rapid.T, parties group) {
		m, n := rapid.IntRange(1, 20).Draw(t, "x bits"), rapid.IntRange(1, 20).Draw(t, "y bits")
		constant := rapid.Int64().Draw(t, "constant")
		b := mpc.NewBuilder()
		if rapid.Bool().Draw(t, "single-bit gates") {
			b.SingleBitGates()
		}
		x, y := inputs(b, m), inputs(b, n)
		operations := []struct {
			wires []mpc.Wire
			want  func(x, y uint64) uint64
		}{
			{b.Add(x, y), func(x, y uint64) uint64 { return x + y }},
			{b.Sub(x, y), func(x, y uint64) uint64 { return (x - y) % (2 << max(m, n)) }},
			{[]mpc.Wire{b.Less(x, y)}, func(x, y uint64) uint64 { return (x - y) >> 63 }},
			{b.Mul(x, y), func(x, y uint64) uint64 { return x * y }},
			{b.Square(x), func(x, _ uint64) uint64 { return x * x }},
			{b.NegateIf(y[0], x), func(x, y uint64) uint64 { return x * (1 - y%2*2) % (1 << m) }},
			{b.Sum(30, x, mpc.ShiftLeft(y, 3), x, mpc.Constant(big.NewInt(constant), 30)), func(x, y uint64) uint64 { return (2*x + 8*y + uint64(constant)) % (1 << 30) }},
		}
		operation := operations[rapid.IntRange(0, len(operations)-1).Draw(t, "operation")]
		numbers := append(randomWords(rapid.Uint64().Draw(t, "seed"), 600), 0, ^uint64(0))
		for lane, got := range parties.evaluate(t, b, operation.wires, numbers, m+n) {
			x, y := numbers[lane]%(1<<m), numbers[lane]>>m%(1<<n)
			if want := operation.want(x, y); got != want {
				t.Fatalf("x = %d, y = %d: got %d, want %d", x, y, got, want)
			}
		}
	})
}

func TestLookupReturnsEveryEntryWithinItsGateCount(t *testing.T) {
	check(t, func(t *rapid.T, parties group) {
		bits, width := rapid.IntRange(0, 10).Draw(t, "index bits"), rapid.IntRange(1, 64).Draw(t, "width")
		entries, numbers := randomWords(rapid.Uint64().Draw(t, "seed"), 1<<bits), make([]uint64, 1<<bits)
		table, mask := make([]*big.Int, len(entries)), rapid.Uint64().Draw(t, "constant columns")
		for i := range entries {
			entries[i] |= mask
			table[i], numbers[i] = new(big.Int).SetUint64(entries[i]), uint64(i)
		}
		b := mpc.NewBuilder()
		outputs := b.Lookup(inputs(b, bits), table, width)
		for i, got := range parties.evaluate(t, b, outputs, numbers, bits) {
			if want := entries[i] << (64 - width) >> (64 - width); got != want {
				t.Fatalf("entry %d: got %x, want %x", i, got, want)
			}
		}
		if circuit, _ := b.Compile(outputs...); circuit.Gates() > bits {
			t.Fatalf("%d gates for %d index bits", circuit.Gates(), bits)
		}
	})
}

// Many lanes and wide gates cut a layer into several flights and messages.
func TestWideLayersAndSixteenParties(t *testing.T) {
	for parties, lanes := range map[int]int{2: 300000, mpc.MaxParties: 100} {
		if testing.Short() {
			parties = min(parties, 4)
		}
		b := mpc.NewBuilder()
		x, numbers := inputs(b, 36), randomWords(1, lanes)
		for lane, got := range connect(t, mpc.Pipes(parties)).evaluate(t, b, b.Mul(x[:3], x[3:]), numbers, len(x)) {
			if want := numbers[lane] % 8 * (numbers[lane] >> 3 % (1 << 33)); got != want {
				t.Fatalf("%d parties, lane %d: got %d, want %d", parties, lane, got, want)
			}
		}
	}
}
