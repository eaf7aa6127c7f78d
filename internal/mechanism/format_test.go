package mechanism

import (
	"testing"

	"gonum.org/v1/gonum/mathext"
)

func TestInvariant3BatchBoundIsRarelyExceededAndTight(t *testing.T) {
	const tail = 1e-10
	for _, records := range []int{1, 60, 600, 60_000, 10_000_000} {
		for _, rate := range []float64{1e-4, 0.1, 0.9} {
			above := func(size int) float64 {
				if size >= records {
					return 0
				}
				return mathext.RegIncBeta(float64(size+1), float64(records-size), rate)
			}
			if bound := binomialBound(records, rate, tail); above(bound) > tail || above(bound-1) < tail/3 {
				t.Errorf("%d records at %v: bound %d is exceeded with probability %v", records, rate, bound, above(bound))
			}
		}
	}
}
