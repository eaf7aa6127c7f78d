package statistics

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/inputs"
)

const (
	// As many of a number's records as the noise could have made up, within these
	// shares, are pulled in from each end before its spread is taken. A few extreme
	// ones then do not flatten the rest.
	leastTail, mostTail = 0.005, 0.1
	// reach is how many spreads from its centre a number may lie, which keeps
	// most gradients inside the clip.
	reach = 4
	// A category under this share that the noise could account for is left out of
	// the model, since its weight would be noise too.
	rare = 0.05
)

// Estimate is what a release of the statistics says.
type Estimate struct {
	layout *Layout
	noise  float64
	// Records estimates how many were counted, and Doubt is the deviation of that.
	Records, Doubt float64
	// Each column's counts, as released and with the noise taken down.
	noisy, counts [][]float64
}

// Estimate reads noisy counts, each with noise of that deviation.
func (l *Layout) Estimate(noisy []float64, noise float64) *Estimate {
	e := &Estimate{layout: l, noise: noise}
	var precision float64 // every block counts the same records, and a small one with less noise
	for _, size := range l.Stage.Blocks {
		e.noisy, noisy = append(e.noisy, noisy[:size]), noisy[size:]
		e.Records += denoise.Sum(e.noisy[len(e.noisy)-1]) / float64(size)
		precision += 1 / float64(size)
	}
	e.Records, e.Doubt = max(e.Records/precision, 0), noise/math.Sqrt(precision)
	for i, noisy := range e.noisy {
		if l.columns[i].edges == nil {
			e.counts = append(e.counts, denoise.ToTotal(noisy, e.Records))
			continue
		}
		last := len(noisy) - 1
		gaps := denoise.Clusters(noisy[last:], noise, noisy[last])[0]
		e.counts = append(e.counts, append(denoise.Clusters(noisy[:last], noise, e.Records-gaps), gaps))
	}
	return e
}

func (e *Estimate) share(count float64) float64 { return min(count/max(e.Records, 1), 1) }

// ClassShares estimates the share of each class. None is put under what the
// noise could hide.
func (e *Estimate) ClassShares() (shares []float64) {
	for _, count := range e.counts[len(e.counts)-1] {
		shares = append(shares, e.share(max(count, e.noise, 1)))
	}
	return shares
}

// Rescale centres and spreads the declared scaling. A number of which no count
// stands out from the noise keeps its declared scale.
func (e *Estimate) Rescale(s *inputs.Scaling) {
	last := e.layout.label
	for i, c := range e.layout.columns[:last] {
		scales, counts := s.Inputs[c.input:], e.counts[i]
		if c.edges != nil {
			if h := (histogram{c.edges, counts[:len(counts)-1]}); h.total() > 0 {
				tail := min(max(leastTail, float64(3*e.noise)/h.total()), mostTail)
				centre, spread := h.moments(h.quantile(tail), h.quantile(1-tail))
				far := float64(reach * spread)
				scales[0] = inputs.NewScale(max(c.edges[0], centre-far), min(c.edges[len(c.edges)-1], centre+far), centre, spread)
			}
			scales, counts = scales[1:], counts[len(counts)-1:]
		}
		for j, count := range counts {
			// A common category is stretched, up to twofold, to weigh like a number.
			// A rare one is not, which keeps the noise in its weight small.
			share := e.share(count)
			scales[j] = inputs.NewScale(0, 1, share, 1-float64(2*float64(share*(1-share))))
			if count <= float64(2*e.noise) && share < rare {
				scales[j] = inputs.Scale{Spread: 1} // always 0
			}
		}
	}
	if last == len(e.counts) {
		return
	}
	if edges := e.layout.columns[last].edges; edges != nil {
		if h := (histogram{edges, e.counts[last][:len(edges)-1]}); h.total() > 0 {
			centre, spread := h.moments(edges[0], edges[len(edges)-1])
			*s.Target = inputs.NewScale(edges[0], edges[len(edges)-1], centre, spread)
		}
	}
}

// histogram takes the records of a bin to be spread evenly over it.
type histogram struct{ edges, counts []float64 }

func (h histogram) total() float64 { return denoise.Sum(h.counts) }

func (h histogram) quantile(share float64) float64 {
	left := float64(share * h.total())
	for i, count := range h.counts {
		if count > 0 && left <= count {
			return h.edges[i] + float64((h.edges[i+1]-h.edges[i])*(left/count))
		}
		left -= count
	}
	return h.edges[len(h.counts)]
}

// moments returns the mean and deviation, with the bins held between low and high.
func (h histogram) moments(low, high float64) (mean, deviation float64) {
	edge := func(i int) float64 { return min(max(h.edges[i], low), high) }
	middle := func(i int) float64 { return float64((edge(i) + edge(i+1)) / 2) }
	total := h.total()
	for i, count := range h.counts {
		mean += float64(middle(i) * (count / total))
	}
	var between, within float64
	for i, count := range h.counts {
		offset, width := middle(i)-mean, edge(i+1)-edge(i)
		between += float64(float64(offset*offset) * (count / total))
		within += float64(float64(width*width) / 12 * (count / total))
	}
	// The middles of bins already vary more than the values do, unless few bins hold them all.
	return mean, math.Sqrt(max(between-float64(within/2), within/2))
}
