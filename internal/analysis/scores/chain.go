package scores

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
)

// chain is stages of one release each, which it keeps as they came. Its state is
// each one's state in turn, and then each one's noise.
type chain []analysis.Single

// Stages implements [analysis.Analysis].
func (c chain) Stages() (stages []analysis.Stage) {
	for _, link := range c {
		stages = append(stages, link.Stage)
	}
	return stages
}

// Start implements [analysis.Analysis].
func (c chain) Start() []byte { return make([]byte, c.offset(len(c))+8*len(c)) }

// Apply implements [analysis.Analysis].
func (c chain) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	own, err := c[at.Stage].Apply(nil, at, sum)
	state = slices.Clone(state)
	copy(state[c.offset(at.Stage):c.offset(at.Stage+1)], own)
	copy(state[c.offset(len(c))+8*at.Stage:], pack(sum.Noise))
	return state, err
}

// released returns a stage's noisy sum, or nil if it has not come, and its noise.
func (c chain) released(state []byte, stage int) (values []float64, noise float64) {
	return c[stage].Released(state[c.offset(stage):c.offset(stage+1)]), unpack(state[c.offset(len(c)):], stage)
}

func (c chain) offset(stage int) (bytes int) {
	for _, link := range c[:stage] {
		bytes += len(link.Start())
	}
	return bytes
}

func pack(values ...float64) (packed []byte) {
	for _, value := range values {
		packed = binary.LittleEndian.AppendUint64(packed, math.Float64bits(value))
	}
	return packed
}

func unpack(packed []byte, index int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(packed[8*index:]))
}
