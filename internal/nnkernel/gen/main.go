// Command gen writes the amd64 kernels of package nnkernel. Each is written
// once, for any width of vector, and has a portable twin that says what it does.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set.
type isa struct {
	name  string
	lanes int
}

var avx2, avx512 = isa{"AVX2", 8}, isa{"AVX512", 16}

func main() {
	ConstraintExpr("!purego")
	for _, rows := range []int{8, 4, 1} {
		avx512.tile(rows, 32)
		avx512.tile(rows, 16)
	}
	for _, rows := range []int{6, 4, 1} {
		avx2.tile(rows, 16)
	}
	transpose()
	for _, s := range []isa{avx512, avx2} {
		s.addDots()
		s.combineRows()
		s.outer()
		s.tanh()
		s.tanhBackward()
		s.relu()
		s.reluBackward()
		s.maxPool()
		s.maxPoolBackward()
		s.sumPool()
		s.sumPoolBackward()
		s.sumSquares()
		s.addTruncated()
	}
	Generate()
}

func (s isa) function(name, signature string, body func()) {
	TEXT(name+s.name, NOSPLIT, "func"+signature)
	Pragma("noescape")
	body()
	VZEROUPPER()
	RET()
}

func (s isa) bytes() int { return 4 * s.lanes }

func (s isa) vector() reg.VecVirtual {
	if s == avx512 {
		return ZMM()
	}
	return YMM()
}

func (s isa) zero() reg.VecVirtual {
	v := s.vector()
	VXORPS(v, v, v)
	return v
}

func (s isa) load(from Mem) reg.VecVirtual {
	v := s.vector()
	VMOVUPS(from, v)
	return v
}

func (s isa) broadcast(from Mem) reg.VecVirtual {
	v := s.vector()
	VBROADCASTSS(from, v)
	return v
}

func base(slice string) reg.Register   { return Load(Param(slice).Base(), GP64()) }
func length(slice string) reg.Register { return Load(Param(slice).Len(), GP64()) }

// argument returns the place of a scalar argument on the stack.
func argument(name string) Mem {
	basic, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// lengthArgument returns the place of a slice argument's length, which saves a register.
func lengthArgument(slice string) Mem {
	basic, err := Param(slice).Len().Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// byteStride loads an argument that counts float32 values, in bytes.
func byteStride(name string) reg.Register {
	stride := Load(Param(name), GP64())
	SHLQ(U8(2), stride)
	return stride
}

func at(pointer reg.Register) Mem { return Mem{Base: pointer} }

// element addresses a slice of 4-byte values.
func element(pointer, index reg.Register) Mem { return Mem{Base: pointer, Index: index, Scale: 4} }

func clone(r reg.Register) reg.Register {
	copied := GP64()
	MOVQ(r, copied)
	return copied
}

// advanced returns pointer moved on by as many values as a table entry says.
func advanced(pointer reg.Register, entry Mem) reg.Register {
	moved := GP64()
	MOVLQSX(entry, moved)
	LEAQ(element(pointer, moved), moved)
	return moved
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

// loop emits: for i := 0; i < limit; i += step { body(i) }.
func loop(limit Op, step int, body func(i reg.Register)) {
	top, test, i := newLabel("loop"), newLabel("test"), GP64()
	XORL(i.As32(), i.As32())
	JMP(LabelRef(test))
	Label(top)
	body(i)
	ADDQ(U8(step), i)
	Label(test)
	CMPQ(i, limit)
	JLT(LabelRef(top))
}
