package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tile keeps rows × width sums in registers. Each step loads one row of b and
// multiplies it by one broadcast value from each row of a.
func (s isa) tile(rows, width int) {
	const signature = "(cRows, aRows, aColumns []int32, c, a, b []float32, stride int, bias []float32, add bool)"
	vectors := width / s.lanes
	s.function(fmt.Sprintf("tile%dx%d", rows, width), signature, func() {
		loop(lengthArgument("cRows"), rows, func(first reg.Register) {
			sums, starts := make([][]reg.VecVirtual, rows), make([]reg.Register, rows)
			a, aRows, bias := base("a"), base("aRows"), base("bias")
			for r := range rows {
				starts[r] = advanced(a, element(aRows, first).Offset(4*r))
				for v := range vectors {
					sums[r] = append(sums[r], s.load(at(bias).Offset(v*s.bytes())))
				}
			}
			s.multiply(sums, starts)
			s.storeTile(sums, first)
		})
	})
}

func (s isa) multiply(sums [][]reg.VecVirtual, starts []reg.Register) {
	b, stride, columns, end := base("b"), byteStride("stride"), base("aColumns"), length("aColumns")
	LEAQ(element(columns, end), end)
	top, column := newLabel("depth"), GP64()
	Label(top)
	MOVLQSX(at(columns), column)
	var row []reg.VecVirtual
	for v := range sums[0] {
		row = append(row, s.load(at(b).Offset(v*s.bytes())))
	}
	for r, start := range starts {
		if s == avx512 && len(row) == 1 {
			VFMADD231PS_BCST(element(start, column), row[0], sums[r][0])
			continue
		}
		factor := s.broadcast(element(start, column))
		for v, sum := range sums[r] {
			VFMADD231PS(row[v], factor, sum)
		}
	}
	ADDQ(stride, b)
	ADDQ(U8(4), columns)
	CMPQ(columns, end)
	JB(LabelRef(top))
}

// storeTile finishes each row before it reads the next, as rows may overlap.
func (s isa) storeTile(sums [][]reg.VecVirtual, first reg.Register) {
	c, cRows := base("c"), base("cRows")
	store := func(add bool) {
		for r := range sums {
			row := advanced(c, element(cRows, first).Offset(4*r))
			for v, sum := range sums[r] {
				place := at(row).Offset(v * s.bytes())
				if add {
					VADDPS(place, sum, sum)
				}
				VMOVUPS(sum, place)
			}
		}
	}
	overwrite, stored := newLabel("overwrite"), newLabel("stored")
	CMPB(argument("add"), U8(0))
	JEQ(LabelRef(overwrite))
	store(true)
	JMP(LabelRef(stored))
	Label(overwrite)
	store(false)
	Label(stored)
}
