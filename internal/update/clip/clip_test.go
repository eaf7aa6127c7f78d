package clip

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func encode(kernels *kernelSet, gradient []float32, norm float64, precision int) []int64 {
	sum := make([]int64, len(gradient))
	accumulate(kernels, sum, gradient, 1, norm, precision)
	return sum
}

// withinBound decides Σ steps² ≤ (norm·2^precision)² without rounding.
func withinBound(steps []int64, norm float64, precision int) bool {
	squares, step := new(big.Int), new(big.Int)
	for _, value := range steps {
		step.SetInt64(value)
		squares.Add(squares, step.Mul(step, step))
	}
	bound := new(big.Rat).SetFloat64(norm)
	bound.Mul(bound, new(big.Rat).SetInt64(1<<precision))
	return new(big.Rat).SetInt(squares).Cmp(bound.Mul(bound, bound)) <= 0
}

// drawGradient draws finite values whose exponents lie in some part of the
// whole range of float32, subnormals included.
func drawGradient(t *rapid.T) []float32 {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	top := rapid.OneOf(rapid.IntRange(0, 254), rapid.IntRange(115, 135)).Draw(t, "largest exponent")
	spread := rapid.IntRange(0, top).Draw(t, "spread")
	gradient := make([]float32, rapid.IntRange(1, 200).Draw(t, "length"))
	for i := range gradient {
		gradient[i] = math.Float32frombits(random.Uint32()&^(0xff<<23) | uint32(top-random.IntN(spread+1))<<23)
	}
	return gradient
}

func TestInvariant2SensitivityIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gradient := drawGradient(t)
		// From 2^53 steps up, truncation no longer hides a missing margin.
		norm := rapid.OneOf(rapid.Float64Range(1e-3, 10), rapid.Float64Range(1<<18, 1<<30), rapid.Float64Min(0)).Draw(t, "norm")
		for precision := 0; precision <= 32; precision++ {
			for _, kernels := range available {
				if steps := encode(kernels, gradient, norm, precision); !withinBound(steps, norm, precision) {
					t.Fatalf("%s at precision %d: %v is too long", kernels.name, precision, steps)
				}
			}
		}
	})
}

// Each small square is lost when it is added to a large one, so the computed
// length is as far under the true one as rounding can take it.
func TestInvariant2SensitivityWhenTheSumOfSquaresRoundsDown(t *testing.T) {
	const norm, precision = 1 << 18, 32
	gradient := slices.Repeat([]float32{0x1.6p-27}, 1<<16)
	copy(gradient, slices.Repeat([]float32{1}, 64))
	for i := range gradient {
		gradient[i] *= 1 << 20
	}
	for _, kernels := range available {
		if !withinBound(encode(kernels, gradient, norm, precision), norm, precision) {
			t.Errorf("%s: the vector is too long", kernels.name)
		}
	}
}

func TestClippingKeepsDirectionAndTruncatesTowardZero(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		gradient := drawGradient(t)
		norm, precision := rapid.Float64Range(1e-3, 1e6).Draw(t, "norm"), rapid.IntRange(0, 32).Draw(t, "precision")
		var length float64
		for _, value := range gradient {
			length = math.Hypot(length, float64(value))
		}
		for _, kernels := range available {
			for i, steps := range encode(kernels, gradient, norm, precision) {
				ideal := math.Ldexp(float64(gradient[i])*min(1, norm/length), precision)
				lost := math.Abs(ideal) - math.Abs(float64(steps))
				if slack := 1e-12 * math.Abs(ideal); lost < -slack || lost >= 1+slack || float64(steps)*ideal < 0 {
					t.Fatalf("%s: coordinate %d is %d steps, want %g truncated", kernels.name, i, steps, ideal)
				}
			}
		}
	})
}

func TestShortGradientIsAddedUnscaled(t *testing.T) {
	sum := slices.Repeat([]int64{100, 100, 100, -100, math.MaxInt64}, 10)
	Accumulate(sum, slices.Repeat([]float32{0.5, -0.74, 0.24, -0.24, 0.25}, 10), 10, 2)
	if want := slices.Repeat([]int64{102, 98, 100, -100, math.MinInt64}, 10); !slices.Equal(sum, want) {
		t.Errorf("got %v, want %v", sum, want)
	}
}

func TestInvariant2NonFiniteGradientCountsAsZero(t *testing.T) {
	const length = 70 // whole vectors and a tail
	for _, bits := range []uint32{0x7f800000, 0xff800000, 0x7fc00000, 0xffc00000, 0x7f800001} {
		for at := range length {
			gradient := slices.Repeat([]float32{math.MaxFloat32}, length)
			gradient[at] = math.Float32frombits(bits)
			for _, kernels := range available {
				if steps := encode(kernels, gradient, 1, 20); !slices.Equal(steps, make([]int64, length)) {
					t.Fatalf("%s: %#x at %d adds %v", kernels.name, bits, at, steps)
				}
			}
		}
	}
}

func TestZeroGradientAndUnusableNormAddNothing(t *testing.T) {
	for _, c := range []struct {
		value float32
		norm  float64
	}{{0, 1}, {0, math.Inf(1)}, {1, 0}, {1, -1}, {1, math.NaN()}} {
		sum := make([]int64, 40)
		Accumulate(sum, slices.Repeat([]float32{c.value}, len(sum)), c.norm, 20)
		if !slices.Equal(sum, make([]int64, len(sum))) {
			t.Errorf("%+v adds %v", c, sum)
		}
	}
}

// BenchmarkAccumulate shows whether the time depends on the values.
func BenchmarkAccumulate(b *testing.B) {
	const length = 26010
	for _, value := range []float64{0, 1e-42, 1e-4, 1e38, math.NaN()} {
		gradient, sum := slices.Repeat([]float32{float32(value)}, length), make([]int64, length)
		b.Run(fmt.Sprint(value), func(b *testing.B) {
			for b.Loop() {
				Accumulate(sum, gradient, 1, 20)
			}
		})
	}
}
