package figure

import (
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/study"
)

// Histogram draws a number's bins, without the empty ones at either end. It
// returns nil if all are empty.
func Histogram(name string, bins []study.Bin) *Plot {
	for len(bins) > 0 && bins[len(bins)-1].Count <= 0 {
		bins = bins[:len(bins)-1]
	}
	first := slices.IndexFunc(bins, func(bin study.Bin) bool { return bin.Count > 0 })
	if first < 0 {
		return nil
	}
	bins = bins[first:]
	p := &Plot{Title: "Histogram of " + Quote(name), YLabel: "Records", high: float64(len(bins))}
	edges, even := []float64{bins[0].Low}, true
	var most float64
	for _, bin := range bins {
		edges, most = append(edges, bin.High), max(most, bin.Count)
		even = even && math.Abs((bin.High-bin.Low)/(bins[0].High-bins[0].Low)-1) < 1e-3
	}
	p.setY(shortHeight, most, short)
	for i, bin := range bins {
		if bin.Count > 0 {
			p.Bars += fmt.Sprintf("M%g %gV%gH%gV%gZ", p.x(float64(i)+0.06), p.Bottom, p.y(bin.Count), p.x(float64(i)+0.94), p.Bottom)
		}
	}
	if even {
		p.markRange(edges[0], edges[len(bins)])
	} else {
		p.markEdges(edges)
	}
	return p
}

// markRange labels an x axis that runs evenly from low to high.
func (p *Plot) markRange(low, high float64) {
	const mostTicks = 6
	p.low, p.high = low, high
	var values []float64
	gap := stride(high - low)
	for i := range mostTicks {
		if value := (math.Ceil(low/gap) + float64(i)) * gap; value <= high+gap/1e6 {
			values = append(values, value)
		}
	}
	for i, label := range distinct(values) {
		p.XTicks = append(p.XTicks, Tick{p.x(values[i]), label})
	}
}

// markEdges labels some of the edges of bins that differ in width.
func (p *Plot) markEdges(edges []float64) {
	p.XLabel = "Bars cover ranges of unequal width"
	labels := distinct(edges)
	for i := 0; i < len(edges); i += (len(edges) + 4) / 5 {
		p.XTicks = append(p.XTicks, Tick{p.x(float64(i)), labels[i]})
	}
}
