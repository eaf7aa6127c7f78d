package training

import (
	"math"

	"github.com/coinfold/coinfold/internal/prg"
)

// drawBatch takes each record independently. The threshold is rounded down, so
// the probability never exceeds rate.
func drawBatch(random *prg.Stream, records int, rate float64) []int {
	threshold := samplingThreshold(rate)
	var batch []int
	for record := range records {
		if random.Uint64()>>1 < threshold {
			batch = append(batch, record)
		}
	}
	return batch
}

// samplingThreshold is out of 2^63, so that a rate of 1 is exact too.
func samplingThreshold(rate float64) uint64 { return uint64(math.Ldexp(rate, 63)) }

// drawPadding picks the records whose gradients fill the time that a larger
// batch would have taken.
func drawPadding(random *prg.Stream, records, count int) []int {
	if records == 0 {
		return nil
	}
	padding := make([]int, max(count, 0))
	for i := range padding {
		padding[i] = int(random.Below(uint64(records)))
	}
	return padding
}
