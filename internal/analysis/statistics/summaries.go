package statistics

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Tallies returns each block's counts as they were released.
func (e *Estimate) Tallies() (all []Tally) {
	figures := 0
	for _, c := range e.layout.columns {
		figures += max(len(c.names), 1)
	}
	for i, c := range e.layout.columns {
		t := Tally{
			Name: c.name, Names: c.names, Edges: c.edges, IsLabel: i == e.layout.label,
			Noisy: e.noisy[i], Noise: e.noise, Records: e.Records, Doubt: e.Doubt, Figures: figures,
		}
		if c.edges != nil {
			t.Zero = math.Ldexp(c.equal[1]-c.equal[0], -halvings)
		}
		all = append(all, t)
	}
	return all
}

// Bulk returns those counts of a number that stand out from the noise, without its gaps.
func (e *Estimate) Bulk(block int) []float64 { return e.counts[block][:len(e.counts[block])-1] }

// Quantile takes the records of a bin to be spread evenly over it.
func Quantile(edges, counts []float64, share float64) float64 {
	return histogram{edges, counts}.quantile(share)
}

// Summaries returns the statistics as a result holds them.
func (e *Estimate) Summaries() *study.Statistics {
	var all []study.Summary
	for i, t := range e.Tallies() {
		s := t.Summary()
		if t.Edges != nil {
			t.addMoments(&s, histogram{t.Edges, e.Bulk(i)})
		}
		all = append(all, s)
	}
	return e.Statistics(all, e.Records, e.Doubt)
}

// Statistics puts a summary of each block in a result's form, and draws the numbers' bars.
func (e *Estimate) Statistics(all []study.Summary, records, doubt float64) *study.Statistics {
	for i, c := range e.layout.columns {
		if c.edges == nil {
			continue
		}
		if all[i].Bins = c.bars(histogram{c.edges, e.Bulk(i)}, e.noisy[i]); i != e.layout.label {
			all[i].Bins = append(all[i].Bins, study.Bin{Name: gapName, Count: all[i].Missing * records, Noisy: e.noisy[i][c.size()-1]})
		}
	}
	count := Count(records, doubt)
	s := &study.Statistics{
		Records: records, Noise: e.noise, Columns: all[:e.layout.label],
		Intervals: map[string][2]float64{"records": {count.Low, count.High}},
	}
	if len(all) > e.layout.label {
		s.Label = all[e.layout.label]
	}
	return s
}

// addMoments gives a mean and a deviation only where a histogram bears them out. The bulk
// lacks any thin tail, so the intervals come from all the counts as they were released.
func (t Tally) addMoments(s *study.Summary, bulk histogram) {
	present, doubt, enough := t.Present()
	if !enough || bulk.total() <= 0 {
		return
	}
	low, high := t.Edges[0], t.Edges[len(t.Edges)-1]
	centre, spread := bulk.moments(low, high)
	var shift, second, fourth, shiftNoise, secondNoise, slack, slackSquare float64
	for i, count := range bulk.counts {
		half := float64((t.Edges[i+1] - t.Edges[i]) / 2)
		offset, share := t.Edges[i]+half-centre, count/bulk.total()
		excess := portable.Square(offset) - portable.Square(spread)
		shift += float64(offset * (t.Noisy[i] / present))
		second += float64(excess * (t.Noisy[i] / present))
		fourth += float64(portable.Square(excess) * share)
		shiftNoise += portable.Square(offset * t.Noise / present)
		secondNoise += portable.Square(excess * t.Noise / present)
		// A bin's values may all lie at one of its edges.
		slack, slackSquare = slack+float64(half*share), slackSquare+float64(portable.Square(half)*share)
	}
	mean, variance := centre+shift, max(portable.Square(spread)+second-portable.Square(shift), 0)
	reach := float64(portable.Z*math.Sqrt(max(variance, portable.Square(spread))/present+shiftNoise+portable.Square(shift*doubt/present))) + slack
	if reach > math.Abs(centre)/4 && (low >= 0 || reach > spread/2) {
		return
	}
	deviation := math.Sqrt(variance)
	// A number that keeps far from zero, like an age, is seldom skewed, and its bulk is the less noisy guide.
	compact := math.Abs(centre) > 3*spread && math.Abs(shift) < reach
	if compact {
		mean, deviation = centre, spread
	}
	s.Mean = Figure(s, "mean", portable.Within(mean, low, high), max(centre+shift-reach, low), min(centre+shift+reach, high))
	blur := float64(portable.Z*math.Sqrt(fourth/present+secondNoise)) + float64(2*math.Abs(shift)*reach)
	if slack = math.Sqrt(slackSquare); compact || blur < variance/2 {
		s.Deviation = Figure(s, "deviation", deviation, max(math.Sqrt(max(variance-blur, 0))-slack, 0), math.Sqrt(variance+blur)+slack)
	}
}

// bars returns a number's equal bins, or all of them if one of those holds most records.
func (c *column) bars(h histogram, noisy []float64) []study.Bin {
	var fine, equal []study.Bin
	for i, count := range h.counts {
		fine = append(fine, study.Bin{Low: h.edges[i], High: h.edges[i+1], Count: count, Noisy: noisy[i]})
		if _, starts := slices.BinarySearch(c.equal, h.edges[i]); starts {
			equal = append(equal, study.Bin{Low: h.edges[i]})
		}
		bar := &equal[len(equal)-1]
		bar.High, bar.Count, bar.Noisy = h.edges[i+1], bar.Count+count, bar.Noisy+noisy[i]
	}
	most := float64(0.75 * h.total())
	if slices.ContainsFunc(equal, func(bar study.Bin) bool { return bar.Count > most }) {
		return fine
	}
	return equal
}
