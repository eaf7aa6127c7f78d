package privacy

import (
	"fmt"
	"math"
)

const (
	// MinLambda and MaxLambda bound the statistical security of a sampler.
	MinLambda = 64
	MaxLambda = 256
	// MinGridSteps is the smallest scale of noise that is accounted for.
	MinGridSteps = 16

	reserveShare = 1e-3
)

// Spendable returns what is left of delta for the accountant, after a
// thousandth is reserved for the samplers' distance from their distribution.
// A delta that is out of range comes back unchanged, for the accountant to refuse.
func Spendable(delta float64) float64 {
	if checkDelta(delta) != nil {
		return delta
	}
	return delta * (1 - reserveShare)
}

// Lambda returns the least λ, from [MinLambda] up, at which that many samples
// fit the reserve of delta. Each sample is charged 2^-λ for its sampler and as
// much again for the argument of [DiscreteMultiplier].
func Lambda(epsilon, delta, samples float64) (int, error) {
	logFactor := (epsilon + math.Log1p(math.Exp(-epsilon))) / math.Ln2 // of 1 + e^ε
	needed := math.Ceil(logFactor + math.Log2(2*samples/(delta*reserveShare)))
	if !(needed <= MaxLambda) {
		return 0, fmt.Errorf("epsilon %.4g at delta %v needs samplers within 2^-%.0f of exact, and the limit is 2^-%d; add noise or run fewer rounds",
			epsilon, delta, needed, MaxLambda)
	}
	return int(max(needed, MinLambda)), nil
}

// DiscreteMultiplier returns the multiplier to account for when the query is
// on a grid and the noise is a discrete Gaussian of that many steps' deviation.
// Such a release is a randomised rounding of a continuous one whose variance is
// smaller by η².
func DiscreteMultiplier(multiplier, steps float64, lambda int) (float64, error) {
	if !(steps >= MinGridSteps) {
		return 0, fmt.Errorf("the noise's scale is %.4g grid steps, and the accounting needs %d or more; raise the precision", steps, MinGridSteps)
	}
	etaSquared := float64(lambda+5) * math.Ln2 / (2 * math.Pi * math.Pi)
	return multiplier * math.Sqrt(1-etaSquared/(steps*steps)), nil
}

// LaplaceMultiplier returns the multiplier to account for when each coordinate
// gets Laplace noise, discrete or not, of scale multiplier × L2 sensitivity.
// A coordinate that moves by x scales is x-DP, and so no easier to tell apart
// than a unit Gaussian that moves by x·√(π/2).
func LaplaceMultiplier(multiplier float64) float64 {
	return multiplier * math.Sqrt(2/math.Pi)
}
