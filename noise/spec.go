package noise

import (
	"fmt"
	"math"
	"math/big"

	"github.com/coinfold/coinfold/mpc"
)

// Distribution names a family of distributions on the integers.
type Distribution string

const (
	// Gaussian gives x a probability proportional to exp(-x²/2σ²).
	Gaussian Distribution = "gaussian"
	// Laplace gives x a probability proportional to exp(-|x|/t).
	Laplace Distribution = "laplace"
)

const (
	minLambda    = 64
	maxLambda    = 256
	maxPrecision = 32
	// maxSteps keeps every backend's tail within 63 bits.
	maxSteps = 1 << 48
)

// Spec says what noise to draw. Samples are integers: multiples of the grid step 2^-Precision.
type Spec struct {
	// Distribution is Gaussian when empty.
	Distribution Distribution
	// Scale is σ or t in real units. It must be at least one grid step.
	Scale float64
	// Precision is l, from 0 to 32.
	Precision int
	// Lambda, from 64 to 256, bounds one sample's distance from the ideal by 2^-Lambda. 0 means 64.
	Lambda int
	// Parties is the number who draw together. Only dng needs it.
	Parties int
	// Honest is the number of parties that dng assumes honest. 0 means 1.
	Honest int
	// Baseline makes coin use the paper's circuit: one coin a bit, and no vector gate.
	Baseline bool
	// Sequential is Baseline with the coins of a sample tossed one after another.
	Sequential bool
	// Scaling holds the options of sample-and-scale.
	Scaling Scaling
}

// steps returns the scale in grid steps, exactly.
func (s Spec) steps() float64 { return math.Ldexp(s.Scale, s.Precision) }

func (s Spec) exactSteps() *big.Rat { return new(big.Rat).SetFloat64(s.steps()) }

// resolve fills in defaults and checks all but the scale, which the backend none does without.
func (s Spec) resolve() (Spec, error) {
	if s.Distribution == "" {
		s.Distribution = Gaussian
	}
	if s.Lambda == 0 {
		s.Lambda = minLambda
	}
	if s.Honest == 0 {
		s.Honest = 1
	}
	switch {
	case s.Distribution != Gaussian && s.Distribution != Laplace:
		return s, fmt.Errorf("unknown distribution %q; use gaussian or laplace", s.Distribution)
	case s.Precision < 0 || s.Precision > maxPrecision:
		return s, fmt.Errorf("precision is %d; use 0 to %d fractional bits", s.Precision, maxPrecision)
	case s.Lambda < minLambda || s.Lambda > maxLambda:
		return s, fmt.Errorf("λ is %d; use %d to %d", s.Lambda, minLambda, maxLambda)
	case s.Parties < 0 || s.Parties > mpc.MaxParties:
		return s, fmt.Errorf("%d parties; use 1 to %d", s.Parties, mpc.MaxParties)
	}
	return s, nil
}

func (s Spec) checkScale() error {
	switch steps := s.steps(); {
	case !(s.Scale > 0):
		return fmt.Errorf("scale is %g; give a positive scale", s.Scale)
	case steps < 1:
		return fmt.Errorf("scale %g is under one grid step at precision %d; raise the scale or the precision", s.Scale, s.Precision)
	case steps > maxSteps:
		return fmt.Errorf("scale %g is over 2^48 grid steps at precision %d and could overflow; lower the scale or the precision", s.Scale, s.Precision)
	}
	return nil
}

// tail returns a magnitude that a sample reaches with probability under 2^-(λ+2).
func (s Spec) tail() float64 {
	exponent := float64(s.Lambda+2) * math.Ln2
	if s.Distribution == Laplace {
		return s.steps() * exponent
	}
	return s.steps() * math.Sqrt(2*exponent)
}

// smoothingSquared returns η². Sums of discrete Gaussians whose combined width is at least η differ from a
// discrete Gaussian by about 2^-(λ+5).
func (s Spec) smoothingSquared() float64 {
	return float64(s.Lambda+5) * (math.Ln2 / (2 * math.Pi * math.Pi))
}
