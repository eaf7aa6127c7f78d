package figure

import (
	"slices"

	"github.com/coinfold/coinfold/study"
)

// styles is how many series the style sheet tells apart.
const styles = 6

// A Series is one of a plot's curves, with its band.
type Series struct {
	Name, Line, Band string
	Style            int
}

// Survival draws curves with their bands. Many groups take several plots, on the same axes.
func Survival(s *study.Survival, time string) (plots []Plot) {
	lowest := 1.0
	for _, curve := range s.Curves {
		lowest = slices.Min(slices.Concat(curve.BandLow, curve.Survival, []float64{lowest}))
	}
	shares := marks(min(1-lowest, 1))
	for i, fall := range shares {
		shares[i] = max(1-fall, 0)
	}
	frame := Plot{Title: "Survival curves", XLabel: time, YLabel: "Share without the event", Widened: 260}
	frame.markY(squareHeight+20, shares, shortPercent)
	frame.markRange(0, s.Horizon)
	frame.Caption = "Each shaded band holds its whole curve 95 times in 100. A curve stops where too few records are left for the noise."
	if frame.floor > 1e-9 {
		frame.Caption += " The upright axis does not start at 0."
	}
	for curves := range slices.Chunk(s.Curves, styles) {
		p := frame
		for i, curve := range curves {
			below := fromStart(curve.Times, curve.BandLow)
			slices.Reverse(below)
			band := p.path(append(fromStart(curve.Times, curve.BandHigh), below...)...) + "Z"
			p.Series = append(p.Series, Series{curve.Group, p.path(fromStart(curve.Times, curve.Survival)...), band, i})
		}
		plots = append(plots, p)
	}
	return plots
}

// fromStart begins where nobody has had the event.
func fromStart(times, shares []float64) []study.Point {
	points := []study.Point{{Y: 1}}
	for i, share := range shares {
		points = append(points, study.Point{X: times[i], Y: share})
	}
	return points
}
