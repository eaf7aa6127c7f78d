//go:build !purego

package gf128

import (
	"slices"
	"testing"

	"golang.org/x/sys/cpu"

	"github.com/coinfold/coinfold/internal/prg/seeded"
)

// avx512 leaves these lengths to avx2, so a CPU without AVX-512 can test all of it but the assembly.
func TestTheWideSetIsRightAtNarrowLengths(t *testing.T) {
	if !slices.Contains(available, &avx2) {
		t.Skip("this CPU has no AVX2")
	}
	for _, length := range []int{1, 2, 3, 5, 130} {
		results := func(set *kernels) []Element {
			source := seeded.Stream(1, "narrow")
			a, b, combined := random[Element](source, length), random[Element](source, 3*length), make([]Element, length)
			set.combine(combined, b, random[Element](source, 3))
			set.multiply(a, b[:length])
			return append(slices.Concat(a, combined), set.dot(a, combined))
		}
		if !slices.Equal(results(&avx512), results(&portable)) {
			t.Errorf("at %d elements, the set differs from its twin", length)
		}
	}
}

// A set that ran without one of its features would crash on some CPU.
func TestNoSetRunsWithoutEachOfItsFeatures(t *testing.T) {
	x, actual := &cpu.X86, cpu.X86
	defer func() { cpu.X86 = actual }()
	setsLeft := map[*bool]int{
		&x.HasAVX2: 0, &x.HasPCLMULQDQ: 0, &x.HasAVX512BW: 1, &x.HasAVX512DQ: 1, &x.HasAVX512VL: 1,
		&x.HasAVX512VBMI: 1, &x.HasAVX512GFNI: 1, &x.HasAVX512VPCLMULQDQ: 1,
	}
	for missing, want := range setsLeft {
		for feature := range setsLeft {
			*feature = feature != missing
		}
		if got := len(accelerated()); got != want {
			t.Errorf("%d sets run without a feature that leaves %d", got, want)
		}
		if *missing = true; len(accelerated()) != 2 {
			t.Error("a set does not run with all of its features")
		}
	}
}
