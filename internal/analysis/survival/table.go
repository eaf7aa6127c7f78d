package survival

import (
	"math"
	"slices"
	"sort"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// An outcome is how one record's follow-up ended.
type outcome struct {
	time  float64
	event bool
	// weight is 0 for a record that adds nothing, and otherwise 1.
	weight float64
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// locate returns the interval that a time is in, and the share of it that lies before
// that time. An interval includes its end, and the first also its start. A time past the last
// edge is beyond, and at the end of the last interval. The last edge may be repeated.
func locate(edges packed.Floats, time float64) (interval int, share float64, beyond bool) {
	edge := func(i int) float64 { return float64(float32(edges.At(i))) } // as times are rounded
	last := edges.Len() - 1
	held := min(time, edge(last))
	interval = sort.Search(last-1, func(i int) bool { return held <= edge(i+1) })
	return interval, portable.Within((held-edge(interval))/(edge(interval+1)-edge(interval)), 0, 1), time > held
}

// count puts a record in the cells of a [lifeTable], with a norm of at most its weight.
func (o outcome) count(edges packed.Floats, cells []float32) {
	interval, lived, beyond := locate(edges, o.time)
	event := indicator(o.event && !beyond)
	cells[2*interval] = float32(o.weight * (1 - event) * (1 - lived))
	cells[2*interval+1] = float32(o.weight * event)
	cells[2*interval+2] = float32(o.weight * (1 - event) * lived)
}

// A lifeTable counts records in the order in which they leave. Cell 2k has those censored
// at edge k, and cell 2k+1 the events from there to the next edge. A record that is censored
// between two edges is shared between them, and so is at risk for the part that it lived.
// Counts may be negative: to raise them would bias every sum.
type lifeTable struct {
	edges, cells []float64
	// noise is the deviation of that in each cell.
	noise float64
}

func cellsFor(intervals int) int { return 2*intervals + 1 }

// newLifeTables cuts a release into tables that each have room for that many intervals.
func newLifeTables(edges, values []float64, room int, noise float64) (tables []lifeTable) {
	for cells := range slices.Chunk(values, cellsFor(room)) {
		tables = append(tables, lifeTable{edges, cells[:cellsFor(len(edges)-1)], noise})
	}
	return tables
}

// pool adds up tables that have the same edges.
func pool(tables []lifeTable) lifeTable {
	first := tables[0]
	all := lifeTable{first.edges, make([]float64, len(first.cells)), first.noise * math.Sqrt(float64(len(tables)))}
	for _, t := range tables {
		for i, count := range t.cells {
			all.cells[i] += count
		}
	}
	return all
}

func (t lifeTable) intervals() int { return len(t.edges) - 1 }

func (t lifeTable) events(interval int) float64 { return t.cells[2*interval+1] }

// A tally is a sum of cells, and the deviation of its noise.
type tally struct{ count, noise float64 }

func (t lifeTable) from(cell int) tally {
	return tally{denoise.Sum(t.cells[cell:]), float64(t.noise * math.Sqrt(float64(len(t.cells)-cell)))}
}

func (t lifeTable) records() tally               { return t.from(0) }
func (t lifeTable) atRisk(interval int) tally    { return t.from(2*interval + 1) }
func (t lifeTable) survivors(interval int) tally { return t.from(2*interval + 2) }

// exceeds reports whether a count stands that many deviations out from the noise, and is not
// mere rounding where there is none.
func (c tally) exceeds(deviations float64) bool {
	return c.count > max(float64(deviations*c.noise), 0.5)
}

// with combines two independent counts of the same records.
func (c tally) with(other tally) tally {
	share := portable.Within(portable.Square(c.noise)/(portable.Square(c.noise)+portable.Square(other.noise)), 0, 1)
	return tally{between(c.count, other.count, share), c.noise * math.Sqrt(1-share)}
}

func (c tally) estimate() study.Estimate {
	reach := float64(portable.Z * c.noise)
	return study.Estimate{Value: max(c.count, 0), Low: max(c.count-reach, 0), High: max(c.count+reach, 0)}
}

// followed counts the intervals before the first that too few records survive.
func (t lifeTable) followed(deviations float64) (intervals int) {
	const fewest = 10
	enough := func(c tally) bool { return c.exceeds(deviations) && c.count >= fewest }
	for intervals < t.intervals() && enough(t.atRisk(intervals)) && enough(t.survivors(intervals)) {
		intervals++
	}
	return intervals
}

// steadyEvents returns the events in the first intervals, with none negative.
func (t lifeTable) steadyEvents(intervals int) (events []float64) {
	for k := range intervals {
		events = append(events, t.events(k))
	}
	return denoise.Monotone(events)
}

// running returns the sums of no values, of the first, and so on to all.
func running(values []float64) []float64 {
	sums := make([]float64, len(values)+1)
	for i, value := range values {
		sums[i+1] = sums[i] + value
	}
	return sums
}

// interpolate reads a line through points whose xs never fall, and holds x within them.
func interpolate(xs, ys []float64, x float64) float64 {
	i := sort.SearchFloat64s(xs[1:len(xs)-1], x)
	return between(ys[i], ys[i+1], portable.Within((x-xs[i])/(xs[i+1]-xs[i]), 0, 1))
}

func between(low, high, share float64) float64 { return low + float64(share*(high-low)) }
