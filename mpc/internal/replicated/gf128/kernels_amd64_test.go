//go:build !purego

package gf128

import (
	"slices"
	"testing"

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
