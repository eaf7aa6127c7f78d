package clip

import (
	"math"
	"slices"
	"testing"
)

// The other tests use short gradients, and would miss a loop that stops at some size. Here each value's square is at
// least 1, so leaving one out of the norm, or out of the sum, moves the result by many steps.
func TestInvariant2EveryCoordinateOfALongGradientCounts(t *testing.T) {
	const norm, precision = 1.5, 44
	for _, c := range []struct {
		length int
		outers []Outer
	}{
		{26010, []Outer{{9264, 32, 512}}},
		{1<<20 + 77, []Outer{{70001, 130, 4500}, {700000, 4100, 70}}},
	} {
		factored := make([]float32, c.length)
		for i := range factored {
			factored[i] = float32((i%5 + 1) * (1 - i%3%2*2))
		}
		whole, squares := writtenOut(factored, c.outers), 0.0
		for _, value := range whole {
			squares += float64(value * value)
		}
		scale := math.Ldexp(norm/math.Sqrt(squares), precision)
		for _, kernels := range available {
			steps := encode(kernels, whole, norm, precision)
			for i, value := range whole {
				// The margin for rounding is under 2^-31, and truncation takes under one step.
				if ideal := float64(value) * scale; !(float64(steps[i])/ideal <= 1 && float64(steps[i])/ideal > 1-0x1p-31-1/scale) {
					t.Fatalf("%s: coordinate %d of %d is %d steps, want just short of %f", kernels.name, i, c.length, steps[i], ideal)
				}
			}
			if !slices.Equal(encodeFactored(t, kernels, factored, c.outers, norm, precision), steps) {
				t.Errorf("%s: %d coordinates give another sum as factors", kernels.name, c.length)
			}
		}
	}
}
