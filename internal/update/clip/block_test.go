package clip

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func newBlock(t rapid.TB, kernels *kernelSet, sum []int64, outers []Outer, norm float64, precision int) *Block {
	b, err := NewBlock(sum, outers, norm, precision)
	if err != nil {
		t.Fatal(err)
	}
	b.kernels = kernels
	return b
}

func encodeFactored(t rapid.TB, kernels *kernelSet, gradient []float32, outers []Outer, norm float64, precision int) []int64 {
	sum := make([]int64, len(gradient))
	b := newBlock(t, kernels, sum, outers, norm, precision)
	b.Add(gradient, 1)
	b.Flush()
	return sum
}

func writtenOut(factored []float32, outers []Outer) []float32 {
	whole := slices.Clone(factored)
	for _, o := range outers {
		column, row := o.Factors(factored)
		for i := range o.Rows * o.Columns {
			whole[o.Start+i] = column[i/o.Columns] * row[i%o.Columns]
		}
	}
	return whole
}

func drawOuters(t *rapid.T) (outers []Outer, length int) {
	gap := rapid.OneOf(rapid.Just(0), rapid.IntRange(0, 40))
	for range rapid.IntRange(1, 3).Draw(t, "matrices") {
		o := Outer{length + gap.Draw(t, "gap"), rapid.IntRange(2, 20).Draw(t, "rows"), rapid.IntRange(2, 50).Draw(t, "columns")}
		if rapid.IntRange(0, 15).Draw(t, "wide") == 7 {
			o.Rows, o.Columns = 2, o.Columns+stripColumns-20
		}
		outers, length = append(outers, o), o.Start+o.Rows*o.Columns
	}
	return outers, length + gap.Draw(t, "gap")
}

func filled(length int, value func() float32) []float32 {
	values := make([]float32, length)
	for i := range values {
		values[i] = value()
	}
	return values
}

// The order of the sum of squares has no effect when that sum is exact, or when
// the gradient is too short to be scaled. The integers must then be the same.
func TestInvariant3ABlockAddsWhatAccumulateDoesForJustTheRecordsThatCount(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		outers, length := drawOuters(t)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		norm, value := rapid.Float64Range(0.1, 1e4).Draw(t, "norm"), func() float32 { return float32(random.IntN(201)-100) / 16 }
		if rapid.Bool().Draw(t, "rounded products") {
			norm, value = 1e4, func() float32 { return float32(random.NormFloat64()) }
		}
		precision := rapid.IntRange(0, 45).Draw(t, "precision")
		want, sums, blocks := make([]int64, length), make([][]int64, len(available)), make([]*Block, len(available))
		for k, kernels := range available {
			sums[k] = make([]int64, length)
			blocks[k] = newBlock(t, kernels, sums[k], outers, norm, precision)
		}
		for range random.IntN(2*blockRecords + 3) {
			gradient, weight := filled(length, value), []float64{0, 1, 1, 0.375}[random.IntN(4)]
			if random.IntN(4) == 0 {
				gradient[random.IntN(length)] = float32(math.NaN())
			}
			if weight > 0 {
				AccumulateWeighted(want, writtenOut(gradient, outers), weight, norm, precision)
			}
			for _, b := range blocks {
				b.Add(gradient, weight)
			}
		}
		for k, b := range blocks {
			if b.Flush(); !slices.Equal(sums[k], want) {
				t.Fatalf("%s: got %v, want %v", b.kernels.name, sums[k], want)
			}
		}
	})
}

func TestInvariant2SensitivityOfFactorsIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		outers, length := drawOuters(t)
		values := drawGradient(t) // whose products may underflow or overflow
		gradient := slices.Repeat(values, length/len(values)+1)[:length]
		norm := rapid.OneOf(rapid.Float64Range(1e-3, 10), rapid.Float64Range(1<<18, 1<<30), rapid.Float64Min(0)).Draw(t, "norm")
		precision := rapid.OneOf(rapid.Just(32), rapid.IntRange(0, 32)).Draw(t, "precision")
		want := encode(available[0], writtenOut(gradient, outers), norm, precision)
		for _, kernels := range available {
			steps := encodeFactored(t, kernels, gradient, outers, norm, precision)
			if !withinBound(steps, norm, precision) {
				t.Fatalf("%s: %v is too long", kernels.name, steps)
			}
			for i := range steps {
				if math.Abs(float64(steps[i]-want[i])) > 1+1e-11*math.Abs(float64(want[i])) {
					t.Fatalf("%s: coordinate %d is %d steps, want %d", kernels.name, i, steps[i], want[i])
				}
			}
		}
	})
}

// The margin must count the products, which are far more than their factors.
func TestInvariant2SensitivityWhenTheSquaresOfProductsRoundDown(t *testing.T) {
	const norm, precision, side = 1 << 18, 32, 512
	outers, gradient := []Outer{{0, side, side}}, make([]float32, side*side)
	column, row := outers[0].Factors(gradient)
	for i := range side {
		column[i], row[i] = 0x1.6p-23, 1<<20
	}
	column[0] = 1
	for _, kernels := range available {
		if !withinBound(encodeFactored(t, kernels, gradient, outers, norm, precision), norm, precision) {
			t.Errorf("%s: the vector is too long", kernels.name)
		}
	}
}

func TestInvariant2NonFiniteFactorsCountAsZero(t *testing.T) {
	outers, length := []Outer{{3, 5, 19}}, 100
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat32} {
		for at := range length {
			gradient := slices.Repeat([]float32{2}, length)
			gradient[at] = float32(bad)
			want := encode(available[0], writtenOut(gradient, outers), 1, 20)
			if factor := at >= 3 && at < 3+5+19; factor && !slices.Equal(want, make([]int64, length)) {
				t.Fatalf("%g at %d is not a bad factor", bad, at)
			}
			for _, kernels := range available {
				if steps := encodeFactored(t, kernels, gradient, outers, 1, 20); !slices.Equal(steps, want) {
					t.Fatalf("%s: %g at %d adds %v", kernels.name, bad, at, steps)
				}
			}
		}
	}
}

func TestInvariant3ABlocksWorkDoesNotDependOnWhichRecordsCount(t *testing.T) {
	const records = 2*blockRecords + 5
	work := func(batch int, value float32) (calls []int) {
		counting := *available[0]
		counting.addProducts = func(sum []int64, _ []float32, _ int, _ []float32, scales []float64) {
			calls = append(calls, cap(sum), len(sum), len(scales))
		}
		b := newBlock(t, &counting, make([]int64, 64), []Outer{{0, 2, 32}}, 1, 20)
		for i := range records {
			b.Add(slices.Repeat([]float32{value}, 64), float64(min(max(batch-i, 0), 1)))
		}
		b.Flush()
		return calls
	}
	want := work(records, 1)
	for batch := range records {
		for _, value := range []float32{0, 1, float32(math.NaN())} {
			if got := work(batch, value); len(got) == 0 || !slices.Equal(got, want) {
				t.Fatalf("a batch of %d at %g makes the calls %v, want %v", batch, value, got, want)
			}
		}
	}
}

func TestInvariant2MatricesCannotOverlapOrLeaveTheSum(t *testing.T) {
	for _, outers := range [][]Outer{
		{{0, 4, 4}, {15, 4, 4}}, {{20, 4, 4}, {0, 4, 4}}, {{-1, 4, 4}}, {{25, 4, 4}}, {{41, 2, 2}},
		{{0, 1, 4}}, {{0, 4, 0}}, {{0, math.MaxInt/2 + 1, 4}},
	} {
		if _, err := NewBlock(make([]int64, 40), outers, 1, 20); err == nil {
			t.Errorf("%v was accepted", outers)
		}
	}
}

func TestABlockWithAnUnusableNormAddsNothing(t *testing.T) {
	for _, norm := range []float64{0, -1, math.NaN()} {
		if sum := encodeFactored(t, available[0], []float32{1, 1, 1, 1}, []Outer{{0, 2, 2}}, norm, 20); !slices.Equal(sum, make([]int64, 4)) {
			t.Errorf("a norm of %g adds %v", norm, sum)
		}
	}
}

// BenchmarkBlock shows whether the time depends on the values, or on the weight.
func BenchmarkBlock(b *testing.B) {
	const rows, columns = 1260, 784
	for _, kernels := range available {
		for _, c := range []struct {
			value, weight float64
		}{{1e-2, 1}, {1e-2, 0}, {1e-2, 1e-3}, {0, 1}, {1e-21, 1}, {math.NaN(), 1}} {
			gradient := slices.Repeat([]float32{float32(c.value)}, rows*columns)
			block := newBlock(b, kernels, make([]int64, len(gradient)), []Outer{{0, rows, columns}}, 1, 20)
			b.Run(fmt.Sprint(kernels.name, c), func(b *testing.B) {
				for b.Loop() {
					block.Add(gradient, c.weight)
				}
			})
		}
	}
}
