package secure

import (
	"cmp"
	"fmt"
	"math"
	"math/big"

	"github.com/coinfold/coinfold/mpc"
)

// The distributions.
const (
	Gaussian = "gaussian"
	Laplace  = "laplace"
)

const (
	minLambda    = 64
	maxLambda    = 256
	maxPrecision = 32
	maxShareBits = 64
	// maxSteps keeps every backend's tail within 63 bits.
	maxSteps = 1 << 48
)

// Spec is noise.Spec, without the options of insecure backends.
type Spec struct {
	Distribution         string
	Scale                float64
	Precision, Lambda    int
	Parties, Honest      int
	Baseline, Sequential bool
	Trust                mpc.Trust
	ShareBits            int
}

// Steps returns the scale in grid steps, exactly.
func (s Spec) Steps() float64 { return math.Ldexp(s.Scale, s.Precision) }

func (s Spec) exactSteps() *big.Rat { return new(big.Rat).SetFloat64(s.Steps()) }

func (s Spec) variance() *big.Rat { return ratProduct(s.exactSteps(), s.exactSteps()) }

// Resolve fills in defaults and checks all but the scale, which the backend none does without.
func (s Spec) Resolve() (Spec, error) {
	if s.Distribution == "" {
		s.Distribution = Gaussian
	}
	if s.Lambda == 0 {
		s.Lambda = minLambda
	}
	if s.Honest == 0 {
		s.Honest = 1
	}
	if s.ShareBits == 0 {
		s.ShareBits = maxShareBits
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
	case s.ShareBits < 0 || s.ShareBits > maxShareBits:
		return s, fmt.Errorf("shares of %d bits; use 1 to %d", s.ShareBits, maxShareBits)
	}
	return s, s.Trust.Check(cmp.Or(s.Parties, 3)) // three suit any trust
}

// CheckScale refuses a scale that is under a grid step, or that could overflow.
func (s Spec) CheckScale() error {
	switch steps := s.Steps(); {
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
		return s.Steps() * exponent
	}
	return s.Steps() * math.Sqrt(2*exponent)
}
