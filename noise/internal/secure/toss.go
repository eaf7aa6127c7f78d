package secure

import (
	"math/big"

	"github.com/coinfold/coinfold/mpc"
)

// tosser adds random choices to a circuit.
type tosser struct {
	*mpc.Builder
	uniform    func() mpc.Wire // a fresh secret bit; tests feed inputs here instead
	sequential bool
}

func newTosser() tosser {
	b := mpc.NewBuilder()
	return tosser{Builder: b, uniform: b.Random}
}

// coin returns a bit that is set with probability exactly threshold/2^μ, where μ is the threshold's width.
//
// It compares a uniform number with the threshold, lowest bit first. The highest bit at which they differ decides,
// and whether they differ at a bit is itself a uniform bit, so that is what is drawn. One gate a bit.
func (t tosser) coin(threshold []mpc.Wire) mpc.Wire {
	less := mpc.Zero
	for _, bit := range threshold {
		differs := t.uniform()
		less = t.Xor(less, t.And(differs, t.Xor(less, bit)))
	}
	if t.sequential {
		t.Barrier()
	}
	return less
}

// longestChain is the most bits that quickCoin compares one after another.
const longestChain = 8

// quickCoin is coin with logarithmic depth, for an eighth more gates. It also returns whether no bit differs,
// in which case lower bits decide.
func (t tosser) quickCoin(threshold []mpc.Wire) (less, tied mpc.Wire) {
	if half := len(threshold) / 2; len(threshold) > longestChain {
		lowLess, lowTied := t.quickCoin(threshold[:half])
		highLess, highTied := t.quickCoin(threshold[half:])
		low := t.AndEach(highTied, []mpc.Wire{lowLess, lowTied})
		return t.Xor(highLess, low[0]), low[1]
	}
	less, tied = mpc.Zero, mpc.One
	for _, bit := range threshold {
		changes := t.AndEach(t.uniform(), []mpc.Wire{t.Xor(less, bit), tied})
		less, tied = t.Xor(less, changes[0]), t.Xor(tied, changes[1])
	}
	return less, tied
}

// pickCell returns a uniform cell of a table: its index, its threshold, its alias, and flagBits more bits from flags.
func (t tosser) pickCell(table aliasTable, flagBits int, flags func(index int) int) (index, keep, alias, flagged []mpc.Wire) {
	index = make([]mpc.Wire, table.width)
	for i := range index {
		index[i] = t.uniform()
	}
	packed := make([]*big.Int, len(table.cells))
	for i, cell := range table.cells {
		packed[i] = big.NewInt(int64(flags(i)<<table.width | cell.alias))
		packed[i].Lsh(packed[i], uint(table.mu)).Or(packed[i], cell.keep)
	}
	cell := t.Lookup(index, packed, table.mu+table.width+flagBits)
	return index, cell[:table.mu], cell[table.mu:][:table.width], cell[table.mu+table.width:]
}

func noFlags(int) int { return 0 }

// drawQuickly returns a value from an alias table: a uniform cell, one quick coin, and then the cell's index or its alias.
func (t tosser) drawQuickly(table aliasTable) []mpc.Wire {
	index, keep, alias, _ := t.pickCell(table, 0, noFlags)
	kept, _ := t.quickCoin(keep)
	return t.Select(kept, index, alias)
}

// drawOrEscape draws from a table whose last value means escape. There it returns zero, and sets escaped.
func (t tosser) drawOrEscape(table aliasTable) (value []mpc.Wire, escaped mpc.Wire) {
	// One more than the last value, and no other, carries out of the table's width.
	escapes := func(value int) int { return (value + 1) >> table.width }
	index, keep, alias, flags := t.pickCell(table, 2, func(i int) int { return escapes(i) | escapes(table.cells[i].alias)<<1 })
	chosen := t.Select(t.coin(keep), append(flags[:1:1], index...), append(flags[1:2:2], alias...))
	return t.XorEach(chosen[0], chosen[1:]), chosen[0]
}
