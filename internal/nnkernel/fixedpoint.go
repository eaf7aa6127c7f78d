package nnkernel

// SumSquares returns Σ x². The squares are exact in float64, where they can
// neither overflow nor underflow; only the additions round, in an order that
// depends on the Set.
func (s *Set) SumSquares(x []float32) float64 {
	whole := len(x) - len(x)%(2*Lanes)
	return s.sumSquares(x[:whole]) + sumSquaresPortable(x[whole:])
}

// AddTruncated adds to sum each x·scale, rounded to float64 and then truncated
// toward zero. No product may exceed largest, itself under 2⁶³, in magnitude.
// With keep false it takes the same time and adds zero, whatever x holds; scale
// must be finite either way.
func (s *Set) AddTruncated(sum []int64, x []float32, scale, largest float64, keep bool) {
	need(sum, len(x))
	whole := len(x) - len(x)%Lanes
	if largest >= 1<<51 { // beyond the conversion that AVX2 can do
		whole = 0
	}
	s.addTruncated(sum, x[:whole], scale, maskIf(keep))
	addTruncatedPortable(sum[whole:], x[whole:], scale, maskIf(keep))
}

func sumSquaresPortable(x []float32) float64 {
	var even, odd float64
	for _, value := range x {
		even, odd = odd, even+float64(value)*float64(value)
	}
	return even + odd
}

func addTruncatedPortable(sum []int64, x []float32, scale float64, keep uint32) {
	sum = sum[:len(x)]
	for i, value := range x {
		sum[i] += int64(float64(masked(value, keep)) * scale)
	}
}
