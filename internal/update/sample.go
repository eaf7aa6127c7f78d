package update

import (
	"math"

	"github.com/coinfold/coinfold/internal/prg"
)

// A Draw names the records of one upload. Those of Padding get the same work as
// those of Batch, and are left out of the sum, so that time does not show the
// size of the batch.
type Draw struct{ Batch, Padding []int }

// Len is the number of records to work on.
func (d Draw) Len() int { return len(d.Batch) + len(d.Padding) }

// At returns the i-th record to work on, and whether it counts.
func (d Draw) At(i int) (record int, counts bool) {
	if i < len(d.Batch) {
		return d.Batch[i], true
	}
	return d.Padding[i-len(d.Batch)], false
}

// Records returns the records at those places of the draw.
func (d Draw) Records(order []int) []int {
	records := make([]int, len(order))
	for place, i := range order {
		records[place], _ = d.At(i)
	}
	return records
}

// SecretOrder returns 0 to n-1 in a fresh, uniform order. A program whose random
// numbers may follow from a seed must get a draw's records in it. Otherwise one
// record would shift the places, and so change the vectors, of all after it.
func SecretOrder(n int) []int {
	order, random := make([]int, n), prg.New()
	for i := range order {
		j := random.Below(uint64(i + 1))
		order[i], order[j] = order[j], i
	}
	return order
}

// draw takes each record of the side independently, and pads the batch to work
// records. A larger batch is never cut: one record could then displace another.
func draw(random *prg.Stream, side Side, rate float64, work int) (d Draw) {
	below := threshold(rate)
	for i := range side.Len() {
		if random.Uint64()>>1 < below {
			d.Batch = append(d.Batch, side.at(i))
		}
	}
	if side.Len() == 0 { // it is worked on like any other
		side = All(side.all)
	}
	if side.Len() > 0 {
		d.Padding = make([]int, max(work-len(d.Batch), 0))
	}
	for i := range d.Padding {
		d.Padding[i] = side.at(int(random.Below(uint64(side.Len()))))
	}
	return d
}

// threshold is rounded down, so that the probability never exceeds rate. It is
// out of 2^63, so that a rate of 1 is exact too.
func threshold(rate float64) uint64 { return uint64(math.Ldexp(rate, 63)) }
