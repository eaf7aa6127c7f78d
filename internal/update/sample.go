package update

import (
	"math"

	"github.com/coinfold/coinfold/internal/prg"
)

// A Draw names the records of one upload. Those of Padding get the same work as
// those of Batch, and are left out of the sum, so that time does not show the
// size of the batch.
type Draw struct {
	Batch, Padding []int
	weights        []Weight // of Batch; nil if every one is whole
}

// Len is the number of records to work on.
func (d Draw) Len() int { return len(d.Batch) + len(d.Padding) }

// At returns the i-th record to work on, and its weight.
func (d Draw) At(i int) (record int, weight Weight) {
	switch {
	case i >= len(d.Batch):
		return d.Padding[i-len(d.Batch)], 0
	case d.weights == nil:
		return d.Batch[i], Whole
	}
	return d.Batch[i], d.weights[i]
}

// tally is what a feed has added, or should have.
type tally struct {
	records int
	weight  Weight
}

func (t *tally) add(records int, weight Weight) {
	t.records, t.weight = t.records+records, t.weight+weight
}

func (d Draw) tally() (t tally) {
	for i := range d.Len() {
		_, weight := d.At(i)
		t.add(1, weight)
	}
	return t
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
