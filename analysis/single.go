package analysis

import (
	"encoding/binary"
	"math"
)

// Single is all but Vector and Result of an analysis that makes one release, and
// keeps it as it came. Embed it.
type Single struct {
	Stage Stage
	// Precision is the task's.
	Precision int
}

// Stages implements [Analysis].
func (s Single) Stages() []Stage { return []Stage{s.Stage} }

// Start implements [Analysis]. A state is a flag and the sum.
func (s Single) Start() []byte { return make([]byte, 1+8*s.Stage.length()) }

// Public implements [Analysis].
func (Single) Public([]byte) []byte { return nil }

// Apply implements [Analysis].
func (Single) Apply(_ []byte, _ Release, sum Sum) ([]byte, error) {
	return binary.Append([]byte{1}, binary.LittleEndian, sum.Values)
}

// Released returns the noisy sum in real units, or nil if it has not come.
func (s Single) Released(state []byte) (values []float64) {
	for rest := state[1:]; state[0] != 0 && len(rest) > 0; rest = rest[8:] {
		values = append(values, math.Ldexp(float64(int64(binary.LittleEndian.Uint64(rest))), -s.Precision))
	}
	return values
}
