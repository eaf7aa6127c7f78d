package mechanism

import (
	"fmt"
	"math"
	"math/big"
)

// format is the public bounds on one stage's uploads and releases.
type format struct {
	// Each client's number of records to work on, and its largest coordinate.
	work   []int
	clamps []int64
	// wireBits is the width of a signed integer that holds any release.
	wireBits int
}

// newFormat bounds each client's upload, and finds the width of a release, in
// which noise takes up to noiseBound and each client spare more than its clamp.
// It refuses a stage whose worst case does not fit 64 bits.
func (s *Settings) newFormat(stage int, noiseBound, spare uint64) (f format, _ error) {
	st := s.Stages[stage]
	steps := func(value float64) *big.Int {
		whole, _ := big.NewFloat(math.Ceil(s.OnGrid(value))).Int(nil)
		return whole
	}
	tail := s.Delta / 1000 / float64(st.Releases)
	known := map[int]int{}
	worst, needed := new(big.Int).SetUint64(noiseBound), 0
	for client, records := range s.Records {
		work, ok := known[records]
		if !ok {
			work = max(binomialBound(records, st.Rate, tail), 1)
			known[records] = work
		}
		clamp := new(big.Int).Mul(steps(st.Norm), big.NewInt(int64(work)))
		needed = max(needed, clamp.BitLen()+1)
		if st.Cap > 0 {
			clamp = steps(st.Cap)
		}
		// All that a proof shows of a coordinate is that it is within the radius.
		if radius := new(big.Int).SetUint64(s.Radius(stage, 0, client)); radius.Cmp(clamp) > 0 {
			clamp = radius
		}
		worst.Add(worst, clamp).Add(worst, new(big.Int).SetUint64(spare))
		if s.Rows != nil {
			work = s.Rows[client] // one person could fill any smaller bound
		}
		f.work, f.clamps = append(f.work, work), append(f.clamps, clamp.Int64())
	}
	f.wireBits = worst.BitLen() + 1
	if needed = max(needed, f.wireBits); needed > 64 {
		remedy := fmt.Sprintf("lower noise.precision (now %d)", s.Noise.Precision)
		if st.Blocks == nil {
			remedy += fmt.Sprintf(" or %s.clip (now %v)", st.Name, st.Norm)
		}
		return f, fmt.Errorf("in %s, the worst-case sum plus noise needs %d bits and would overflow the 64-bit format; %s", st.Name, needed, remedy)
	}
	return f, nil
}

// binomialBound returns a size that a sample of the records at that rate
// exceeds with probability at most tail.
func binomialBound(records int, rate, tail float64) int {
	if rate == 1 {
		return records
	}
	odds := rate / (1 - rate)
	// Masses are relative to the mode's. They fall faster than geometrically
	// above it, and total leaves out those below it, so both errors are safe.
	mass, total := 1.0, 1.0
	for size := int(float64(float64(records+1) * rate)); size < records; size++ {
		ratio := float64(odds*float64(records-size)) / float64(size+1)
		mass = float64(mass * ratio)
		if ratio < 1 && mass/(1-ratio) <= float64(tail*total) {
			return size
		}
		total += mass
	}
	return records
}
