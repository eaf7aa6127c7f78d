// Package update holds all that touches a record on its way to a share: which
// side of the holdout it is on, whether it is sampled, the bound on its vector,
// the sum, and the bounds on that sum.
//
// What computes a record's vector is outside, and is trusted only
// to look at one record at a time. Whatever values it gives, adding or removing
// a unit, which is a record or a person, moves [Release.Sum] by at most the release's norm.
package update

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/update/clip"
)

// Release is what one client must know to contribute to one release.
type Release struct {
	Length, Precision int
	// Units groups and weighs the records. Its zero value makes each a whole unit.
	Units Units
	// Rate is the probability that a unit is sampled.
	Rate float64
	// Norm is the largest L2 norm of one record's vector.
	Norm float64
	// Blocks, for a histogram, are the sizes of its parts. A record counts in
	// one bin of each, so Norm must be at least the root of their number.
	Blocks []int
	// Work is the public number of records to work on.
	Work int
	// Clamp is the largest magnitude of a coordinate of the upload, in grid steps.
	Clamp int64
	// Radius, if not 0, is the largest L2 norm of the upload, in grid steps.
	Radius uint64
}

// A Feed gives the total one vector for each record of the draw, with that record's weight.
type Feed func(Draw, *Total) error

// Sum draws a secret batch from the side, and returns the sum of its records'
// vectors, in grid steps. Its errors give no count, since a batch's size is secret.
func (r Release) Sum(random *prg.Stream, side Side, feed Feed) ([]int64, error) {
	d := r.Units.draw(random, side, r.Rate, r.Work)
	due := d.tally()
	if due.weight.factor()*math.Ldexp(r.Norm, r.Precision) >= 1<<63 {
		return nil, errors.New("the data holds far more records than the task declares, and their sum could overflow; correct records in the task")
	}
	total := &Total{release: r}
	if err := cmp.Or(feed(d, total), total.err); err != nil {
		return nil, err
	}
	if total.visits != due {
		return nil, errors.New("the source of the records' vectors did not return exactly one for each record")
	}
	return resized(total.values, r.Length), nil
}

// Vector returns what [Part.Add] adds to a sum for one record.
func (r Release) Vector(fill func(*Sink)) []int64 {
	return r.Total(1, func(_ int, out *Sink) { fill(out) })
}

// Total adds up [Release.Vector] for so many records. It is for tests of analyses.
func (r Release) Total(records int, fill func(record int, out *Sink)) []int64 {
	p := Part{release: &r, sum: make([]int64, r.Length)}
	for record := range records {
		p.Add(func(out *Sink) { fill(record, out) }, Whole)
	}
	return p.sum
}

// Bound clamps each coordinate, and then projects the vector onto the ball.
// Neither can move two vectors further apart, but for the rounding of [project].
func (r Release) Bound(vector []int64) {
	for i, value := range vector {
		vector[i] = min(max(value, -r.Clamp), r.Clamp)
	}
	if r.Radius > 0 {
		project(vector, r.Radius)
	}
}

// Total gathers the parts of a sum. Sums of integers do not depend on their
// order, so each goroutine may fill a part of its own.
type Total struct {
	release Release

	mu     sync.Mutex
	values []int64 // made late, so that waiting clients hold no memory
	visits tally
	err    error
}

// A Part is one goroutine's share of a [Total].
type Part struct {
	release *Release
	sum     []int64
	visits  tally
	block   *clip.Block // made by the first factored gradient
	sink    *Sink       // made by the first call of Add
	err     error
}

var spareParts = sync.Pool{New: func() any { return new(Part) }}

// Fill lends fill an empty part, and adds it to the total afterwards.
func (t *Total) Fill(fill func(*Part) error) error {
	length := t.release.Length
	p := spareParts.Get().(*Part)
	defer spareParts.Put(p)
	*p = Part{release: &t.release, sum: resized(p.sum, length)}
	clear(p.sum)
	err := fill(p)
	if p.block != nil {
		p.block.Flush()
		p.block = nil
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.values, t.err = resized(t.values, length), cmp.Or(t.err, p.err)
	t.visits.add(p.visits.records, p.visits.weight)
	for i, value := range p.sum {
		t.values[i] += value
	}
	return err
}

func (p *Part) visit(weight Weight) (factor float64) {
	p.visits.add(1, weight)
	return weight.factor()
}

// AddGradient clips one record's gradient, weighs it and adds it.
func (p *Part) AddGradient(gradient []float32, weight Weight) {
	if factor := p.visit(weight); p.fits(gradient) {
		clip.AccumulateWeighted(p.sum, gradient, factor, p.release.Norm, p.release.Precision)
	}
}

// AddFactored is AddGradient for a gradient whose outers are left as their
// factors. Those of the part's first call hold for all.
func (p *Part) AddFactored(gradient []float32, outers []clip.Outer, weight Weight) {
	factor := p.visit(weight)
	if r := p.release; p.block == nil && p.err == nil {
		p.block, p.err = clip.NewBlock(p.sum, outers, r.Norm, r.Precision)
	}
	if p.err == nil && p.fits(gradient) {
		p.block.Add(gradient, factor)
	}
}

func (p *Part) fits(gradient []float32) bool {
	if len(gradient) != p.release.Length {
		p.err = fmt.Errorf("a gradient has %d values, and the task needs %d", len(gradient), p.release.Length)
	}
	return len(gradient) == p.release.Length
}

// A Sink takes one record's vector, and starts at zero.
type Sink struct {
	values []float32
	bins   []int
	counts []int64
}

// Values returns the vector to fill in. It is empty for a histogram.
func (s *Sink) Values() []float32 { return s.values }

// Count puts the record in one bin of a histogram's block, in place of any other.
// A bin outside its block counts as the nearest one inside.
func (s *Sink) Count(block, bin int) { s.bins[block], s.counts[block] = bin, 1 }

func (s *Sink) clear() {
	clear(s.values)
	clear(s.counts)
}

// Add bounds, weighs and adds the vector that fill gives for one record. If fill panics
// that is zero, since a failure would show that the record is there.
func (p *Part) Add(fill func(*Sink), weight Weight) {
	blocks := p.release.Blocks
	if p.sink == nil {
		if p.sink = (&Sink{bins: make([]int, len(blocks)), counts: make([]int64, len(blocks))}); len(blocks) == 0 {
			p.sink.values = make([]float32, p.release.Length)
		}
	}
	p.sink.fill(fill)
	if len(blocks) == 0 {
		p.AddGradient(p.sink.values, weight)
		return
	}
	sum, steps := p.sum, int64(p.visit(weight)*float64(int64(1)<<p.release.Precision))
	for i, size := range blocks {
		sum[min(max(p.sink.bins[i], 0), size-1)] += p.sink.counts[i] * steps
		sum = sum[size:]
	}
}

func (s *Sink) fill(fill func(*Sink)) {
	defer func() {
		if recover() != nil {
			s.clear()
		}
	}()
	s.clear()
	fill(s)
}

func resized(buffer []int64, length int) []int64 {
	if len(buffer) == length {
		return buffer
	}
	return make([]int64, length)
}
