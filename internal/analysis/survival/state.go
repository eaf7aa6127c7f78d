package survival

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
)

const floatSize = 8

// floats is a list of numbers in a state or its public part, which is read in place.
type floats []byte

func (f floats) len() int { return len(f) / floatSize }

func (f floats) at(i int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(f[floatSize*i:]))
}

// pack gives a list a fixed length, by repeating its last value.
func pack(values []float64, length int) floats {
	f := make(floats, 0, floatSize*length)
	for i := range length {
		f = binary.LittleEndian.AppendUint64(f, math.Float64bits(values[min(i, len(values)-1)]))
	}
	return f
}

// A slot is where a state keeps one release as it came: a flag, its noise, and its values.
type slot struct{ start, length int }

func (s slot) end() int { return s.start + floatSize*(2+s.length) }

func (s slot) with(state []byte, sum analysis.Sum, precision int) []byte {
	values := []float64{1, sum.Noise}
	for _, value := range sum.Values {
		values = append(values, math.Ldexp(float64(value), -precision))
	}
	return slices.Concat(state[:s.start], pack(values, 2+s.length), state[s.end():])
}

// read returns zeros, and false, if the release has not come.
func (s slot) read(state []byte) (values []float64, noise float64, ok bool) {
	f := floats(state[s.start:s.end()])
	for i := range s.length {
		values = append(values, f.at(2+i))
	}
	return values, f.at(1), f.at(0) != 0
}
