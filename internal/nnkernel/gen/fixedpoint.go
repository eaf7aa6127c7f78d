package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sumSquares takes 32 values a step, in independent sums.
func (s isa) sumSquares() {
	const step = 32
	s.function("sumSquares", "(x []float32) float64", func() {
		x, sums := base("x"), make([]reg.VecVirtual, 2*step/s.lanes)
		for k := range sums {
			sums[k] = s.zero()
		}
		loop(length("x"), step, func(i reg.Register) {
			for k, sum := range sums {
				wide := s.vector()
				VCVTPS2PD(element(x, i).Offset(k*s.bytes()/2), wide)
				VFMADD231PD(wide, wide, sum)
			}
		})
		for _, sum := range sums[1:] {
			VADDPD(sum, sums[0], sums[0])
		}
		total := s.fold(sums[0], VADDPD)
		VHADDPD(total, total, total)
		result, _ := ReturnIndex(0).Resolve()
		VMOVSD(total, result.Addr)
	})
}

// addTruncated takes 16 values a step.
func (s isa) addTruncated() {
	const step = 16
	s.function("addTruncated", "(sum []int64, x []float32, scale float64, keep uint32)", func() {
		sum, x, scale, keep := base("sum"), base("x"), s.vector(), s.broadcast(argument("keep"))
		VBROADCASTSD(argument("scale"), scale)
		truncate := s.truncation()
		loop(length("x"), step, func(i reg.Register) {
			for k := range 2 * step / s.lanes {
				v, place := s.vector(), Mem{Base: sum, Index: i, Scale: 8, Disp: k * s.bytes()}
				VCVTPS2PD(element(x, i).Offset(k*s.bytes()/2), v)
				VANDPD(keep, v, v)
				VMULPD(scale, v, v)
				truncate(v)
				VPADDQ(place, v, v)
				VMOVUPS(v, place)
			}
		})
	})
}

// truncation returns what turns float64 values into int64, toward zero. AVX2
// has no such instruction, but an integer under 2⁵¹ added to 1.5·2⁵² appears
// in the low bits of the sum.
func (s isa) truncation() func(reg.VecVirtual) {
	if s == avx512 {
		return func(v reg.VecVirtual) { VCVTTPD2QQ(v, v) }
	}
	const towardZero = U8(0x0b)
	bits, shift := GP64(), YMM()
	MOVQ(U64(math.Float64bits(3<<51)), bits)
	VMOVQ(bits, shift.AsX())
	VBROADCASTSD(shift.AsX(), shift)
	return func(v reg.VecVirtual) {
		VROUNDPD(towardZero, v, v)
		VADDPD(shift, v, v)
		VPSUBQ(shift, v, v)
	}
}
