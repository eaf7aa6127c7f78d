package scores

import (
	"math"

	"github.com/coinfold/coinfold/internal/curve"
	"github.com/coinfold/coinfold/internal/portable"
)

// area estimates the AUC from steadied groups, and its interval from the noisy ones.
// ties holds, for each bin, the likely share of its own pairs that are in order.
func area(noisy, steadied []curve.Group, ties []float64, noise float64) figure {
	ordered := func(groups []curve.Group) float64 {
		pairs := curve.Ordered(groups, 0)
		for i, g := range groups {
			pairs += float64(ties[i] * g.Positives * g.Negatives)
		}
		return pairs
	}
	var binning float64
	for _, g := range steadied {
		binning += anywhere(g.Positives * g.Negatives)
	}
	negatives, positives := curve.Totals(noisy)
	interval, inOrder := [2]float64{0, 1}, ordered(noisy)
	if pairs := float64(negatives * positives); negatives > 0 && positives > 0 {
		interval = invert(func(value float64) [2]float64 {
			bins, _ := influence(noisy, value)
			// DeLong's variance, or Newcombe's where a few records happen to be well ordered.
			_, records := influence(steadied, value)
			typical := float64(pairs * value * (1 - value) * (negatives + positives) / 2 * ((1-value)/(2-value) + value/(1+value)))
			return around(inOrder-float64(value*pairs), float64(bins*noise*noise)+max(records, typical)+binning)
		}, interval)
	}
	negatives, positives = curve.Totals(steadied)
	return newFigure(ordered(steadied), float64(negatives*positives), interval)
}

// influence adds up the square of what one more record adds to the ordered pairs
// less value times all pairs: once for each count, and once for each record.
func influence(groups []curve.Group, value float64) (bins, records float64) {
	negatives, positives := curve.Totals(groups)
	below, above := 0.0, positives
	for _, g := range groups {
		above -= g.Positives
		byPositive := portable.Square(below + float64(g.Negatives/2) - float64(value*negatives))
		byNegative := portable.Square(above + float64(g.Positives/2) - float64(value*positives))
		bins += byPositive + byNegative
		records += float64(g.Positives*byPositive) + float64(g.Negatives*byNegative)
		below += g.Negatives
	}
	return bins, records
}

// ties returns the share of each bin's own pairs that are in order, if the rate
// rises within it as it does between its neighbours. Counting a half would put
// a rare outcome's AUC, whose scores fill few bins, too low.
func ties(rates []float64) (shares []float64) {
	for i := range rates {
		before, after := max(i-1, 0), min(i+1, len(rates)-1)
		rise := (curve.LogOdds(rates[after]) - curve.LogOdds(rates[before])) / float64(after-before)
		shares = append(shares, portable.Expit(rise/3))
	}
	return shares
}

// meanArea averages the classes' AUCs. Their noise is independent and their records
// are shared, so their errors are taken to have a correlation of a half.
func meanArea(areas []figure) (mean figure) {
	count := float64(len(areas))
	for _, a := range areas {
		mean.value += a.value / count
	}
	for end, sign := range [2]float64{-1, 1} {
		var sum, squares float64
		for _, a := range areas {
			reach := a.interval[end] - a.value
			sum, squares = sum+reach, squares+portable.Square(reach)
		}
		mean.interval[end] = portable.Within(mean.value+sign*math.Sqrt((portable.Square(sum)+squares)/2)/count, 0, 1)
	}
	return mean
}
