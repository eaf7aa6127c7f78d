package mpc

import (
	"fmt"
	"math"
)

// Format places real numbers in the ring of integers modulo 2^64, in two's complement.
type Format struct {
	// Precision is l, the number of fractional bits: one grid step is 2^-l.
	Precision int
}

// Encode truncates x toward zero on the grid. It refuses a value that does not fit.
func (f Format) Encode(x float64) (uint64, error) {
	steps := math.Ldexp(x, f.Precision)
	if !(math.Abs(steps) < 1<<63) {
		return 0, fmt.Errorf("mpc: %g does not fit 64 bits with %d fractional bits; lower the precision", x, f.Precision)
	}
	return uint64(int64(steps)), nil
}

// Decode returns the real number that is the given number of grid steps.
func (f Format) Decode(steps int64) float64 {
	return math.Ldexp(float64(steps), -f.Precision)
}
