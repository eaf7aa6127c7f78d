package scores

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/curve"
)

// Every figure is a ratio of noisy sums, whose denominator may be little more
// than its noise. So intervals are Fieller's: a value is in if numerator minus
// value times denominator, which has mean zero at the true value, is within z
// deviations of zero. The lower end puts each record at the worst place in its
// bin, and the upper end at the best.
const z = 1.96

// excess returns numerator − value·denominator, and the variance of that under
// noise of variance 1. end is 0 for the worst places in the bins and 1 for the best.
type excess func(value float64, end int) (difference, variance float64)

// invert returns the least and the greatest value from 0 to top that is not ruled out.
func invert(f excess, noise, top float64) (interval [2]float64) {
	const cells, halvings = 128, 40
	for end, sign := range [2]float64{1, -1} {
		possible := func(value float64) bool {
			difference, variance := f(value, end)
			return float64(sign*difference) <= float64(float64(z*noise)*math.Sqrt(variance))
		}
		at := func(cell int) float64 { return float64(top * float64(float64(end)+float64(sign*float64(cell))/cells)) }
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
		value = min(max(numerator/denominator, interval[0]), interval[1])
	}
	return figure{value, interval}
}

// mean estimates that of a value which, in bin i, lies from worth(i, 0) to
// worth(i, 1). The estimate uses counts, and the interval the noisy ones.
func mean(noisy, counts []float64, noise float64, worth func(bin, end int) float64) figure {
	var top, total float64
	for i, count := range counts {
		top, total = max(top, worth(i, 1)), total+float64(count*(worth(i, 0)+worth(i, 1)))
	}
	return newFigure(total/2, denoise.Sum(counts), invert(func(value float64, end int) (difference, variance float64) {
		for i, count := range noisy {
			gap := worth(i, end) - value
			difference, variance = difference+float64(gap*count), variance+float64(gap*gap)
		}
		return difference, variance
	}, noise, top))
}

// share estimates that of the records in some bins.
func share(noisy, counts []float64, noise float64, in func(bin int) bool) figure {
	return mean(noisy, counts, noise, func(bin, _ int) float64 { return float64(one(in(bin))) })
}

// area estimates the AUC from steadied groups, and its interval from the noisy
// ones. The variance is taken at the noisy counts, which errs upward on average.
func area(groups, steadied []curve.Group, noise float64) figure {
	negatives, positives := curve.Totals(groups)
	pairs := float64(negatives * positives)
	interval := invert(func(value float64, end int) (difference, variance float64) {
		tie, below, above := float64(end), 0.0, positives
		for _, g := range groups {
			above -= g.Positives
			byPositive := below + float64(tie*g.Negatives) - float64(value*negatives)
			byNegative := above + float64(tie*g.Positives) - float64(value*positives)
			variance += float64(byPositive*byPositive) + float64(byNegative*byNegative)
			below += g.Negatives
		}
		return curve.Ordered(groups, tie) - float64(value*pairs), variance
	}, noise, 1)
	if negatives <= 0 || positives <= 0 {
		interval = [2]float64{0, 1}
	}
	negatives, positives = curve.Totals(steadied)
	return newFigure(curve.Ordered(steadied, 0.5), float64(negatives*positives), interval)
}
