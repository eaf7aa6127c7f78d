package attack

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// GaussianSuccess is Φ(distance / 2·deviation): the best success that any rule
// has against correct Gaussian noise, for candidates at that Euclidean distance.
func GaussianSuccess(distance, deviation float64) float64 {
	return math.Erfc(-distance/(2*deviation)/math.Sqrt2) / 2
}

// LaplaceSuccess is the best success that any rule has against correct Laplace
// noise, for candidates that differ by gaps. It convolves the coordinates'
// privacy losses, to about 1e-3, in time quadratic in their number: it is meant
// for tens of coordinates. It returns NaN unless the scale is positive and the
// gaps are finite.
func LaplaceSuccess(gaps []float64, scale float64) float64 {
	const binsPerGap = 24
	var widest float64
	for _, gap := range gaps {
		widest = max(widest, math.Abs(gap)/scale)
	}
	if !(scale > 0 && widest < math.Inf(1)) {
		return math.NaN()
	}
	if widest == 0 {
		return 0.5
	}
	step := widest / binsPerGap
	total := []float64{1}
	for _, gap := range gaps {
		loss := laplaceLoss(math.Abs(gap)/scale, step)
		next := make([]float64, len(total)+len(loss)-1)
		for i, mass := range loss {
			floats.AddScaled(next[i:i+len(total)], mass, total)
		}
		total = next
	}
	var distance float64 // in total variation
	for i, mass := range total[len(total)/2:] {
		distance -= mass * math.Expm1(-float64(i)*step)
	}
	return (1 + distance) / 2
}

// laplaceLoss bins the distribution of |x - gap| - |x|, for standard Laplace x,
// at multiples of step, with zero in the middle.
func laplaceLoss(gap, step float64) []float64 {
	const slices = 256
	middle := int(gap/step) + 1
	bins := make([]float64, 2*middle+1)
	add := func(loss, mass float64) {
		position := float64(middle) + loss/step
		below := min(int(position), len(bins)-2)
		share := position - float64(below)
		bins[below] += mass * (1 - share)
		bins[below+1] += mass * share
	}
	add(gap, 0.5)               // x ≤ 0
	add(-gap, math.Exp(-gap)/2) // x ≥ gap
	for i := range slices {
		from, to := gap*float64(i)/slices, gap*float64(i+1)/slices
		add(gap-from-to, (math.Exp(-from)-math.Exp(-to))/2)
	}
	return bins
}
