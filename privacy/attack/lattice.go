package attack

import (
	"math/bits"

	"github.com/coinfold/coinfold/noise"
)

// A lattice is the set of values that a scaling rule reaches.
type lattice interface {
	// weight is the expected number of standard samples that the rule turns into
	// value, up to a constant factor. It is zero exactly where there is none.
	weight(value int64) float64
}

// multiples locates the products S·R around H·2^shift, for noise H.
type multiples struct {
	noise.Product
	unit      uint64 // 2^Shift
	quotient  uint64 // of unit by Factor
	remainder uint64
}

func newMultiples(product noise.Product) multiples {
	unit := uint64(1) << product.Shift
	return multiples{product, unit, unit / product.Factor, unit % product.Factor}
}

// count is how many of first, first+S, first+2S, ... are below 2^shift, for first ≤ S.
func (m multiples) count(first uint64) uint64 {
	switch {
	case first < m.remainder:
		return m.quotient + 1
	case first == m.Factor && m.remainder == 0:
		return m.quotient - 1
	default:
		return m.quotient
	}
}

// floorLattice is H = floor(S·R / 2^shift): R gives H when S·R is in [H, H+1)·2^shift.
type floorLattice struct{ multiples }

func (l floorLattice) weight(value int64) float64 {
	return float64(l.count(l.Gap(value)))
}

// probabilisticLattice is H = floor((S·R + U) / 2^shift) with U uniform below
// 2^shift: R gives H with probability 1 - |S·R - H·2^shift| / 2^shift, where positive.
type probabilisticLattice struct{ multiples }

func (l probabilisticLattice) weight(value int64) float64 {
	above := l.Gap(value)
	return (l.side(above) + l.side(l.Factor-above)) / float64(l.unit)
}

// side sums 2^shift - distance over the products on one side, the nearest being at distance first.
func (l probabilisticLattice) side(first uint64) float64 {
	count := l.count(first)
	if count == 0 {
		return 0
	}
	last := first + (count-1)*l.Factor
	return float64(count) * float64(2*l.unit-first-last) / 2
}

// floatingLattice is PrivaDA's: the noise has at most 32 significant bits, so
// beyond 2^32 grid steps one value stands for all the neighbours that it skips.
type floatingLattice struct{}

func (floatingLattice) weight(value int64) float64 {
	magnitude := uint64(max(value, -value))
	spacing := uint64(1) << max(0, bits.Len64(magnitude)-noise.SignificandBits)
	if magnitude%spacing != 0 {
		return 0
	}
	return float64(spacing)
}
