package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const geometry = "(corners, offsets []int32, width int, "

// eachWindow runs body for each vector of channels of each window. It gives it
// the index of the pooled vector, and a loop over the indexes within the window.
func (s isa) eachWindow(body func(pooled reg.Register, eachPixel func(func(index reg.Register)))) {
	offsets, pooled := base("offsets"), GP64()
	XORL(pooled.As32(), pooled.As32())
	loop(lengthArgument("corners"), 1, func(i reg.Register) {
		corner := GP64()
		MOVLQSX(element(base("corners"), i), corner)
		loop(argument("width"), s.lanes, func(reg.Register) {
			body(pooled, func(visit func(reg.Register)) {
				loop(lengthArgument("offsets"), 1, func(k reg.Register) {
					index := GP64()
					MOVLQSX(element(offsets, k), index)
					ADDQ(corner, index)
					visit(index)
				})
			})
			ADDQ(U8(s.lanes), corner)
			ADDQ(U8(s.lanes), pooled)
		})
	})
}

// reduce emits a pooling that folds each window into start, and then finishes it.
func (s isa) reduce(start reg.VecVirtual, fold func(...Op), finish func(reg.VecVirtual)) {
	y, x, result := base("y"), base("x"), s.vector()
	s.eachWindow(func(pooled reg.Register, eachPixel func(func(reg.Register))) {
		VMOVAPS(start, result)
		eachPixel(func(index reg.Register) { fold(element(x, index), result, result) })
		finish(result)
		VMOVUPS(result, element(y, pooled))
	})
}

func (s isa) maxPool() {
	s.function("maxPool", geometry+"y, x []float32)", func() {
		s.reduce(s.constant(float32(math.Inf(-1))), VMAXPS, func(reg.VecVirtual) {})
	})
}

func (s isa) sumPool() {
	s.function("sumPool", geometry+"y, x []float32, scale float32)", func() {
		scale := s.broadcast(argument("scale"))
		s.reduce(s.zero(), VADDPS, func(sum reg.VecVirtual) { VMULPS(scale, sum, sum) })
	})
}

func (s isa) addTo(place Mem, values reg.VecVirtual) {
	sum := s.vector()
	VADDPS(place, values, sum)
	VMOVUPS(sum, place)
}

func (s isa) maxPoolBackward() {
	s.function("maxPoolBackward", geometry+"dx, dy, x, y []float32)", func() {
		dx, dy, x, y := base("dx"), base("dy"), base("x"), base("y")
		s.eachWindow(func(pooled reg.Register, eachPixel func(func(reg.Register))) {
			largest, unclaimed := s.load(element(y, pooled)), s.load(element(dy, pooled))
			eachPixel(func(index reg.Register) {
				won := s.where(largest, equal, element(x, index), unclaimed)
				VXORPS(won, unclaimed, unclaimed)
				s.addTo(element(dx, index), won)
			})
		})
	})
}

func (s isa) sumPoolBackward() {
	s.function("sumPoolBackward", geometry+"dx, dy []float32, scale float32)", func() {
		dx, dy, scale, share := base("dx"), base("dy"), s.broadcast(argument("scale")), s.vector()
		s.eachWindow(func(pooled reg.Register, eachPixel func(func(reg.Register))) {
			VMULPS(element(dy, pooled), scale, share)
			eachPixel(func(index reg.Register) { s.addTo(element(dx, index), share) })
		})
	})
}
