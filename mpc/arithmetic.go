package mpc

import "math/big"

// Constant returns the low bits of a public integer, in two's complement.
func Constant(value *big.Int, width int) []Wire {
	wires := make([]Wire, width)
	for i := range wires {
		wires[i] = Wire(value.Bit(i))
	}
	return wires
}

// ShiftLeft returns number times 2^places.
func ShiftLeft(number []Wire, places int) []Wire {
	return append(make([]Wire, places, places+len(number)), number...)
}

// Sum returns the sum of unsigned terms modulo 2^width. Each column is reduced with adders of one AND each,
// earliest bits first, so the depth stays close to width however many terms there are.
func (b *Builder) Sum(width int, terms ...[]Wire) []Wire {
	sum := make([]Wire, width)
	var carries []Wire
	for i := range sum {
		var column []Wire
		for _, term := range terms {
			carries = append(carries, bitOf(term, i))
		}
		for _, bit := range carries {
			if bit != Zero {
				column = append(column, bit)
			}
		}
		carries = nil
		for len(column) > 1 {
			b.sortByDepth(column)
			// An even column needs one half adder, which goes first so that late bits pass through few adders.
			taken := 2 + len(column)%2
			x, y, z := column[0], column[1], bitOf(column[:taken], 2)
			carries = append(carries, b.majority(x, y, z))
			column = append(column[taken:], b.Xor(x, y, z))
		}
		sum[i] = bitOf(column, 0)
	}
	return sum
}

func (b *Builder) majority(x, y, z Wire) Wire {
	return b.Xor(z, b.And(b.Xor(x, z), b.Xor(y, z)))
}

// Add returns x + y for unsigned numbers, one bit wider than the wider of them.
func (b *Builder) Add(x, y []Wire) []Wire { return b.Sum(max(len(x), len(y))+1, x, y) }

// Sub returns x - y for unsigned numbers, in two's complement and one bit wider than the wider of them.
func (b *Builder) Sub(x, y []Wire) []Wire {
	complement := make([]Wire, max(len(x), len(y))+1)
	for i := range complement {
		complement[i] = b.Not(bitOf(y, i))
	}
	return b.Sum(len(complement), x, complement, []Wire{One})
}

// Less reports whether x < y for unsigned numbers.
func (b *Builder) Less(x, y []Wire) Wire {
	difference := b.Sub(x, y)
	return difference[len(difference)-1]
}

// NegateIf returns -x where bit is set and x elsewhere, in two's complement at the width of x.
func (b *Builder) NegateIf(bit Wire, x []Wire) []Wire {
	return b.Sum(len(x), b.XorEach(bit, x), []Wire{bit})
}

// Mul returns the full product of unsigned numbers.
func (b *Builder) Mul(x, y []Wire) []Wire {
	rows := make([][]Wire, len(x))
	for i, bit := range x {
		rows[i] = ShiftLeft(b.AndEach(bit, y), i)
	}
	return b.Sum(len(x)+len(y), rows...)
}

// Square returns x² for an unsigned number, with half the gates of Mul.
func (b *Builder) Square(x []Wire) []Wire {
	var rows [][]Wire
	for i, bit := range x {
		// x_i·2^i adds x_i·4^i and twice its product with the bits below it.
		rows = append(rows, ShiftLeft([]Wire{bit}, 2*i), ShiftLeft(b.AndEach(bit, x[:i]), i+1))
	}
	return b.Sum(2*len(x), rows...)
}
