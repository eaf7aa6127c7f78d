package mpc

import (
	"fmt"
	"math/big"
)

// maxLookupBits keeps a table's monomials within a few thousand rows.
const maxLookupBits = 12

// Lookup returns the low width bits of table[index], for a public table of 2^len(index) entries.
// It takes at most len(index) gates, whatever the width, and about 2^len(index) bits on the wire.
//
// Each output bit is a polynomial in the index bits over GF(2). The monomials span the same space as the one-hot
// vector of the index and cost the same: one vector gate doubles their number. The outputs are then XORs.
func (b *Builder) Lookup(index []Wire, table []*big.Int, width int) []Wire {
	if len(index) > maxLookupBits || len(table) != 1<<len(index) {
		b.err = fmt.Errorf("mpc: a lookup by %d bits has %d entries; give 2^bits entries, for at most %d bits", len(index), len(table), maxLookupBits)
		return make([]Wire, width)
	}
	coefficients := polynomial(table)
	half := len(table) / 2
	if width >= half {
		return b.combine(b.monomials(index), width, coefficients)
	}
	// Multiplying the top bit into the outputs sends fewer bits than multiplying it into the monomials.
	top := len(index) - 1
	halves := b.combine(b.monomials(index[:top]), width, coefficients[:half], coefficients[half:])
	return b.xorNumbers(halves[:width], b.AndEach(index[top], halves[width:]))
}

// polynomial is the Möbius transform: entry s becomes the coefficient of the product of the bits set in s.
func polynomial(table []*big.Int) []*big.Int {
	coefficients := make([]*big.Int, len(table))
	for s, entry := range table {
		coefficients[s] = new(big.Int).Set(entry)
	}
	for bit := 1; bit < len(table); bit *= 2 {
		for s, coefficient := range coefficients {
			if s&bit != 0 {
				coefficient.Xor(coefficient, coefficients[s^bit])
			}
		}
	}
	return coefficients
}

func (b *Builder) monomials(index []Wire) []Wire {
	products := []Wire{One}
	for _, bit := range index {
		products = append(products, b.AndEach(bit, products)...)
	}
	return products
}

// combine evaluates width bits of each polynomial. The XORs become siblings, so that they run together while
// the monomials are in cache, and the monomials' memory is freed at once.
func (b *Builder) combine(monomials []Wire, width int, polynomials ...[]*big.Int) []Wire {
	var out, siblings, terms []Wire
	firstNew := Wire(len(b.nodes))
	for _, coefficients := range polynomials {
		for bit := range width {
			terms = terms[:0]
			for s, coefficient := range coefficients {
				if coefficient.Bit(bit) == 1 {
					terms = append(terms, monomials[s])
				}
			}
			sum := b.Xor(terms...)
			out = append(out, sum)
			if sum >= firstNew {
				siblings = append(siblings, sum)
			}
		}
	}
	depth := b.depth(siblings...)
	for _, w := range siblings {
		b.nodes[w].depth, b.nodes[w].siblings = depth, siblings
	}
	return out
}
