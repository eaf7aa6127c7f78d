// Package clip bounds what one record can add to a fixed-point sum.
package clip

import "math"

// largestBound keeps every coordinate within an int64.
const largestBound = 1 << 62

// Accumulate scales the gradient down to an L2 norm of at most norm, truncates
// it toward zero on the grid of step 2^-precision, and adds it to sum, which
// must be at least as long. The integer vector that it adds has a length of at
// most norm·2^precision, exactly, for every input.
//
// A gradient that holds a NaN or an infinity adds nothing, in the same time as
// any other. So does every gradient when norm is not positive.
func Accumulate(sum []int64, gradient []float32, norm float64, precision int) {
	AccumulateWeighted(sum, gradient, 1, norm, precision)
}

// AccumulateWeighted multiplies the gradient by a weight from 0 to 1, after the clip
// and before the truncation. The length is then at most weight·norm·2^precision.
func AccumulateWeighted(sum []int64, gradient []float32, weight, norm float64, precision int) {
	accumulate(available[0], sum, gradient, weight, norm, precision)
}

func accumulate(kernels *kernelSet, sum []int64, gradient []float32, weight, norm float64, precision int) {
	if math.IsNaN(norm) || norm <= 0 {
		return
	}
	scale, bound, finite := scaling(kernels.SumSquares(gradient), len(gradient), norm, precision)
	kernels.AddTruncated(sum, gradient, scale*weight, bound, finite)
}

// scaling takes the computed sum of the squares of n values. It returns their
// factor onto the grid, which is always finite, and the bound in grid steps.
//
// Why the bound holds, with u = 2^-53 and n coordinates. The squares are exact
// and not negative, so their sum, in any order, is low by a factor of at most
// (1-u)^n. The square root, the product with the margin, the quotient, and the
// products with a weight and a coordinate each move the result by a factor of at most 1+u.
// The length thus grows by less than (n/2+5)·u to first order, and the margin
// takes off 2(n+8)·u. Taking the smaller scale and truncating only shorten the
// vector. A step that underflows leaves a scale under 2^-800, and every float32
// times that truncates to zero.
func scaling(sumSquares float64, n int, norm float64, precision int) (scale, bound float64, finite bool) {
	unit := math.Ldexp(1, precision)
	bound = min(norm*unit, largestBound)
	margin := 1 - float64(n+8)*0x1p-52

	// A sum of squares is NaN or infinite just when some value is. The bits of
	// floats without a sign are ordered as the floats, with those two on top,
	// so clamping them gives a finite, positive divisor without a branch.
	const (
		sign  = 1 << 63
		least = (1023 - 300) << 52 // 2^-300, under any square but zero's
		most  = (1023 + 400) << 52 // 2^400, over any finite sum
	)
	squares := math.Float64bits(sumSquares) &^ sign
	length := math.Sqrt(math.Float64frombits(min(max(squares, least), most)))
	return min(unit, bound*margin/length), bound, squares < most
}
