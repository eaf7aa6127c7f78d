package figure

import (
	"math"

	"github.com/coinfold/coinfold/study"
)

// Absent stands for a figure that the records cannot give.
var Absent = Cell{Text: "–", Kind: Figure}

// Bracket shows an estimate and its interval alike. An exact figure has no interval.
func Bracket(e study.Estimate, show func(float64) string) Cell {
	cell := Cell{Text: show(e.Value), Kind: Figure}
	if e.Low < e.High {
		cell.Aside = show(e.Low) + " to " + show(e.High)
	}
	return cell
}

// places returns the decimals that cut a width into five steps or more.
func places(width float64) int { return int(min(max(math.Ceil(-math.Log10(width/5)), 0), 300)) }

// Amount shows an estimate with the digits that its interval calls for.
func Amount(e study.Estimate) Cell {
	const mostDecimals = 8
	if !(e.Low < e.High) {
		return Bracket(e, Number)
	}
	size := max(math.Abs(e.Low), math.Abs(e.High))
	decimals := max(places(e.High-e.Low), places(size/2))
	if decimals > mostDecimals {
		digits := min(max(decimals-places(size)+2, 3), 12)
		return Bracket(e, func(value float64) string { return significant(value, digits) })
	}
	return Bracket(e, func(value float64) string { return Fixed(value, decimals) })
}

// Ratio shows an estimate of a logarithm as a ratio, with digits enough for one such as 1.0003.
func Ratio(log study.Estimate) Cell {
	const mostDecimals, largestLog = 14, 25
	decimals := min(max(places(log.High-log.Low), 2), mostDecimals)
	return Bracket(log, func(value float64) string {
		switch ratio := math.Exp(value); {
		case math.Abs(value) > largestLog:
			return "exp(" + Number(value) + ")"
		case ratio < 0.1 || ratio >= 10:
			return significant(ratio, decimals+1)
		default:
			return Fixed(ratio, decimals)
		}
	})
}

// Share shows a part of the whole, and never a small one as 0.0%.
func Share(e study.Estimate) Cell {
	return Bracket(e, func(share float64) string {
		if share > 0 && share < 0.001 {
			return significant(100*share, 1) + "%"
		}
		return Percent(share)
	})
}

// Seen is [Share] for an estimate that is 0 where the noise could account for all of it.
func Seen(e study.Estimate) Cell {
	if e.Value > 0 {
		return Share(e)
	}
	cell := Cell{Text: "none seen", Kind: Figure}
	if e.High > 0 {
		cell.Aside = "under " + Bound(100*e.High) + "%"
	}
	return cell
}

// Bound shows two digits of a positive upper bound, rounded up so that it stays one.
func Bound(value float64) string {
	unit := math.Pow10(int(math.Floor(math.Log10(value))) - 1)
	return Number(math.Ceil(value/unit-1e-9) * unit)
}

// P shows a p-value as journals do.
func P(p float64) string {
	switch {
	case p < 0.001:
		return "<0.001"
	case p < 0.1:
		return Fixed(p, 3)
	case p > 0.99:
		return ">0.99"
	}
	return Fixed(p, 2)
}
