package mpc

import (
	"unsafe"

	"github.com/coinfold/coinfold/mpc/ot"
)

// Row holds one wire of many instances of a circuit: lane i is bit i%8 of byte i/8.
type Row []byte

// NewRow returns a row of zeros with at least the given number of lanes, rounded up to whole OT blocks.
func NewRow(lanes int) Row { return make(Row, rowBytes(lanes)) }

func rowBytes(lanes int) int { return (max(lanes, 0) + ot.Block - 1) / ot.Block * (ot.Block / 8) }

// Lanes returns the number of lanes in the row.
func (r Row) Lanes() int { return 8 * len(r) }

// Bit returns the bit in a lane.
func (r Row) Bit(lane int) uint64 { return uint64(r[lane>>3] >> (lane & 7) & 1) }

// Set puts the lowest bit of bit in a lane.
func (r Row) Set(lane int, bit uint64) {
	r[lane>>3] = r[lane>>3]&^(1<<(lane&7)) | byte(bit&1)<<(lane&7)
}

// Gather returns a new row that holds the given lanes, in order. The lane numbers must be public.
func (r Row) Gather(lanes []int) Row {
	gathered := NewRow(len(lanes))
	for i, lane := range lanes {
		gathered[i>>3] |= byte(r.Bit(lane)) << (i & 7)
	}
	return gathered
}

// tile is one OT block of lanes. It is used only for bitwise operations, so byte order does not matter.
type tile [ot.Block / 64]uint64

// words views engine-owned memory, which is aligned and a whole number of tiles long.
func words(row []byte) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(row))), len(row)/8)
}

// xorProduct sets out to out ⊕ a·b.
func xorProduct(out, a, b []byte) {
	o := words(out)
	x, y := words(a)[:len(o)], words(b)[:len(o)]
	for i := range o {
		o[i] ^= x[i] & y[i]
	}
}

// xorTiles sets out to the XOR of the tiles that start at slot·stride in memory, for each slot. The sum stays in
// registers, which matters for table lookups, where it has hundreds of terms.
func xorTiles(out *tile, memory []uint64, slots []slot, stride int) {
	var s0, s1, s2, s3, s4, s5, s6, s7 uint64
	for _, term := range slots {
		t := (*tile)(memory[int(term)*stride:])
		s0, s1, s2, s3 = s0^t[0], s1^t[1], s2^t[2], s3^t[3]
		s4, s5, s6, s7 = s4^t[4], s5^t[5], s6^t[6], s7^t[7]
	}
	*out = tile{s0, s1, s2, s3, s4, s5, s6, s7}
}
