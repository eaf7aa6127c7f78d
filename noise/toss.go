package noise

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

// publicCoin is coin for a public threshold of mu bits.
func (t tosser) publicCoin(threshold *big.Int, mu int) mpc.Wire {
	return t.coin(mpc.Constant(threshold, mu))
}

// draw returns a value from an alias table: a uniform cell, one coin, and then the cell's index or its alias.
func (t tosser) draw(table aliasTable) []mpc.Wire {
	index := make([]mpc.Wire, table.width)
	for i := range index {
		index[i] = t.uniform()
	}
	packed := make([]*big.Int, len(table.cells))
	for i, cell := range table.cells {
		packed[i] = big.NewInt(int64(cell.alias))
		packed[i].Lsh(packed[i], uint(table.mu)).Or(packed[i], cell.keep)
	}
	cell := t.Lookup(index, packed, table.mu+table.width)
	keep, alias := cell[:table.mu], cell[table.mu:]
	return t.Select(t.coin(keep), index, alias)
}
