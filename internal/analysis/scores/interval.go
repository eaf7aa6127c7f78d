package scores

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
)

// Every figure is a ratio of noisy sums, whose denominator may be little more
// than its noise. So intervals are Fieller's: a value is in if numerator minus
// value times denominator, which has mean zero at the population's value, is
// within z deviations of zero. The deviation has three parts: the noise, the
// sampling of the records, and where in its bin a bin's records lie.
const z = portable.Z

// excess returns the 95% interval of numerator − value·denominator.
type excess func(value float64) [2]float64

func around(centre, variance float64) [2]float64 {
	reach := float64(z * math.Sqrt(max(variance, 0)))
	return [2]float64{centre - reach, centre + reach}
}

// anywhere is the variance of a value that is equally likely to be anywhere in a span.
func anywhere(span float64) float64 { return portable.Square(span) / 12 }

// amongMany is how many times z deviations the largest of some chance errors may reach.
func amongMany(errors int) float64 { return math.Sqrt(1 + 2*portable.Log(float64(errors))/(z*z)) }

// invert returns the least and the greatest value within limits that is not ruled out.
func invert(f excess, limits [2]float64) (interval [2]float64) {
	const cells, halvings = 32, 40
	for end, sign := range [2]float64{1, -1} {
		possible := func(value float64) bool { return sign*f(value)[end] <= 0 }
		at := func(cell int) float64 { return limits[end] + float64((limits[1-end]-limits[end])*float64(cell)/cells) }
		cell := 0
		for cell < cells && !possible(at(cell)) {
			cell++
		}
		out, in := at(max(cell-1, 0)), at(cell)
		for range halvings {
			if middle := float64((out + in) / 2); possible(middle) {
				in = middle
			} else {
				out = middle
			}
		}
		interval[end] = out
	}
	return [2]float64{min(interval[0], interval[1]), max(interval[0], interval[1])}
}

// figure is an estimate that lies within its interval.
type figure struct {
	value    float64
	interval [2]float64
}

func newFigure(numerator, denominator float64, interval [2]float64) figure {
	value := float64((interval[0] + interval[1]) / 2)
	if denominator > 0 {
		value = portable.Within(numerator/denominator, interval[0], interval[1])
	}
	return figure{value, interval}
}

// through applies a function that never falls, or never rises.
func (f figure) through(change func(float64) float64) figure {
	a, b := change(f.interval[0]), change(f.interval[1])
	return figure{change(f.value), [2]float64{min(a, b), max(a, b)}}
}

// block is a part of a histogram. Intervals come from its noisy counts, and
// estimates from counts, which may have had noise taken out.
type block struct {
	noisy, counts []float64
	noise         float64
}

// mean estimates that of worth, over a block with one or more runs of bins that have these edges.
func (b block) mean(edges []float64, worth func(run int, at float64) float64) figure {
	bins := len(edges) - 1
	worths, spans, limits := make([]float64, len(b.counts)), make([]float64, bins), [2]float64{math.Inf(1), math.Inf(-1)}
	for i, count := range b.counts {
		run, bin := i/bins, i%bins
		low, high := worth(run, edges[bin]), worth(run, edges[bin+1])
		worths[i] = worth(run, float64((edges[bin]+edges[bin+1])/2))
		spans[bin] += float64(count * (high - low))
		limits = [2]float64{min(limits[0], low, high, worths[i]), max(limits[1], low, high, worths[i])}
	}
	binning := portable.Dot(spans, spans) / 12
	return newFigure(portable.Dot(b.counts, worths), denoise.Sum(b.counts), invert(func(value float64) [2]float64 {
		var difference, noise, sampling float64
		for i, count := range b.noisy {
			gap := worths[i] - value
			difference += float64(gap * count)
			noise += portable.Square(gap * b.noise)
			sampling += float64(portable.Square(gap) * b.counts[i])
		}
		return around(difference, noise+max(sampling, 0)+binning)
	}, limits))
}

// cell is the sum of some bins, and the variance of its noise.
type cell struct{ noisy, count, variance float64 }

func (b block) cell(in func(bin int) bool) (c cell) {
	for i := range b.noisy {
		if in(i) {
			c = cell{c.noisy + b.noisy[i], c.count + b.counts[i], c.variance + portable.Square(b.noise)}
		}
	}
	return c
}

// share estimates that of the records in some bins.
func (b block) share(in func(bin int) bool) figure {
	return share(b.cell(in), b.cell(func(bin int) bool { return !in(bin) }))
}

// share estimates that of one cell in two. Without noise, its interval is Wilson's.
func share(in, out cell) figure {
	total := in.noisy + out.noisy
	return newFigure(in.count, in.count+out.count, invert(func(value float64) [2]float64 {
		noise := float64(in.variance*portable.Square(1-value)) + float64(out.variance*portable.Square(value))
		return around(in.noisy-float64(value*total), noise+float64(max(total, 0)*value*(1-value)))
	}, [2]float64{0, 1}))
}
