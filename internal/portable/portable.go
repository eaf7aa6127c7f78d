// Package portable has functions that give the same bits on every CPU, where those
// of package math need not. Parties must agree on their results to the last bit.
//
// It uses only operations that IEEE 754 rounds correctly, and wraps each product
// that meets a sum in a conversion, which stops the compiler from fusing the two.
package portable

import "math"

// Z is the reach of a 95% interval, in deviations.
const Z = 1.959963984540054

// Dot is the inner product of two vectors, of which b may be the longer.
func Dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, value := range a {
		sum += float64(value * b[i])
	}
	return sum
}

// Square is x², rounded before any sum that it enters.
func Square(x float64) float64 { return float64(x * x) }

// Within holds x between low and high. NaN becomes low.
func Within(x, low, high float64) float64 {
	if !(x > low) {
		return low
	}
	return min(x, high)
}

// Exp is e^x, with x held within ±700 so that it is finite and above zero.
func Exp(x float64) float64 {
	const ln2High, ln2Low = 0.693147180369123816490, 1.90821492927058770002e-10
	x = Within(x, -700, 700)
	halvings := math.Round(x / math.Ln2)
	rest, sum := x-float64(halvings*ln2High)-float64(halvings*ln2Low), 0.0
	for _, term := range expTerms {
		sum = float64(sum*rest) + term
	}
	return float64(sum * math.Float64frombits(uint64(1023+int(halvings))<<52))
}

var expTerms = [...]float64{
	1.0 / 6227020800, 1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320,
	1.0 / 5040, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1,
}

// Log is the natural logarithm, with x held among the positive, finite numbers.
func Log(x float64) float64 {
	fraction, exponent := math.Frexp(Within(x, math.SmallestNonzeroFloat64, math.MaxFloat64))
	if fraction < math.Sqrt2/2 {
		fraction, exponent = float64(2*fraction), exponent-1
	}
	ratio, sum := (fraction-1)/(fraction+1), 0.0
	for odd := 23.0; odd >= 1; odd -= 2 {
		sum = float64(sum*Square(ratio)) + 1/odd
	}
	return float64(float64(exponent)*math.Ln2) + float64(2*ratio*sum)
}

// Expit turns log-odds into a probability.
func Expit(x float64) float64 { return 1 / (1 + Exp(-x)) }

// TwoSided is the chance that a standard normal variable is further from 0 than z.
func TwoSided(z float64) float64 { return ChiSquareTail(Square(z), 1) }

// ChiSquareTail is the chance that a χ² variable with that many degrees of freedom exceeds x.
func ChiSquareTail(x float64, freedom int) float64 {
	const terms = 400
	if !(x > 0) || freedom < 1 {
		return 1
	}
	shape, half := float64(float64(freedom)/2), float64(min(x, 1e9)/2)
	// front is the logarithm of half^shape·e^-half / Γ(shape).
	front := float64(shape*Log(half)) - half - float64(float64(freedom%2)*Log(math.SqrtPi))
	for factor := shape - 1; factor > 0; factor-- {
		front -= Log(factor)
	}
	if half < shape+1 { // the series of the lower tail
		sum := 0.0
		for i := float64(terms); i >= 0; i-- {
			sum = (1 + float64(half*sum)) / (shape + i)
		}
		return Within(1-float64(Exp(front)*sum), 0, 1)
	}
	fraction := 0.0 // Legendre's continued one
	for i := float64(terms); i >= 1; i-- {
		fraction = float64(i*(shape-i)) / (half + float64(2*i) + 1 - shape + fraction)
	}
	return Within(Exp(front)/(half+1-shape+fraction), 0, 1)
}
