package newton

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	vectors "gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestDecomposeAgreesWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, size := range []int{1, 2, 7, 40} {
		for _, rank := range []int{0, 1, 2 * size} {
			symmetric := mat.NewSymDense(size, nil)
			for range rank {
				x := make([]float64, size)
				for i := range x {
					x[i] = random.NormFloat64()
				}
				symmetric.SymRankOne(symmetric, random.NormFloat64(), mat.NewVecDense(size, x))
			}
			values := mat.DenseCopyOf(symmetric).RawMatrix().Data
			var want mat.EigenSym
			want.Factorize(symmetric, false)
			got := decompose(view(values, size))
			if !vectors.EqualApprox(slices.Sorted(slices.Values(got.values)), want.Values(nil), 1e-10) || !vectors.EqualApprox(slices.Concat(got.matrix()...), values, 1e-10) {
				t.Errorf("size %d, rank %d: the eigenvalues are %v, want %v", size, rank, got.values, want.Values(nil))
			}
			if vector := got.vectors[0]; math.Abs(got.form(vector)-got.values[0]) > 1e-10 {
				t.Errorf("size %d, rank %d: %v is no unit eigenvector", size, rank, vector)
			}
		}
	}
}
