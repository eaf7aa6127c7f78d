// Package packed keeps numbers and releases in the bytes of an analysis's state.
package packed

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
)

// Size is that of one number, in bytes.
const Size = 8

// Floats is a list of numbers that is read in place.
type Floats []byte

// Of packs numbers.
func Of(values ...float64) Floats { return Padded(values, len(values)) }

// Padded gives a list a fixed length, by repeating its last value.
func Padded(values []float64, length int) Floats {
	f := make(Floats, 0, Size*length)
	for i := range length {
		f = binary.LittleEndian.AppendUint64(f, math.Float64bits(values[min(i, len(values)-1)]))
	}
	return f
}

// Len counts the numbers.
func (f Floats) Len() int { return len(f) / Size }

// From returns the numbers from the i-th on.
func (f Floats) From(i int) Floats { return f[Size*i:] }

// At returns the i-th number.
func (f Floats) At(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(f.From(i))) }

// Dot is the inner product of x with the first numbers.
func (f Floats) Dot(x []float64) (sum float64) {
	for i, value := range x {
		sum += float64(value * f.At(i))
	}
	return sum
}

// A Chain is stages of one release each, which it keeps as they came. Its state is
// each one's state in turn, and then each one's noise. An analysis may keep more after that.
type Chain struct {
	links []analysis.Single
	// ends has where each link's state ends, after a 0.
	ends []int
}

// NewChain takes the task's precision.
func NewChain(precision int, stages ...analysis.Stage) Chain {
	c := Chain{ends: []int{0}}
	for i, stage := range stages {
		link := analysis.Single{Stage: stage, Precision: precision}
		c.links, c.ends = append(c.links, link), append(c.ends, c.ends[i]+len(link.Start()))
	}
	return c
}

// Stages implements [analysis.Analysis].
func (c Chain) Stages() (stages []analysis.Stage) {
	for _, link := range c.links {
		stages = append(stages, link.Stage)
	}
	return stages
}

// Length is that of the chain's state.
func (c Chain) Length() int { return c.noiseAt(len(c.links)) }

func (c Chain) noiseAt(stage int) int { return c.ends[len(c.links)] + Size*stage }

// Start implements [analysis.Analysis].
func (c Chain) Start() []byte { return make([]byte, c.Length()) }

// Apply implements [analysis.Analysis].
func (c Chain) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	own, err := c.links[at.Stage].Apply(nil, at, sum)
	state = slices.Clone(state)
	copy(c.Own(state, at.Stage), own)
	copy(state[c.noiseAt(at.Stage):], Of(sum.Noise))
	return state, err
}

// Own returns one stage's part of a state, as [analysis.Single] keeps it.
func (c Chain) Own(state []byte, stage int) []byte { return state[c.ends[stage]:c.ends[stage+1]] }

// Released returns a stage's noisy sum in real units, or nil if it has not come, and the deviation of its noise.
func (c Chain) Released(state []byte, stage int) (values []float64, noise float64) {
	return c.links[stage].Released(c.Own(state, stage)), Floats(state[c.noiseAt(stage):]).At(0)
}
