package survival

import (
	"math"
	"sort"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

const (
	// The first stage surveys the times and counts the scores, each at the same weight.
	outlineShare, outlineWeight = 0.15, math.Sqrt2 / 2
	// The second has a life table for each rank, which is a range of scores.
	mostRanks, mostRankIntervals = 48, 24
)

// scoreEdges are finest where a centred score lies. The outer bins take all beyond them.
var scoreEdges = [...]float64{
	-16, -12, -9, -7, -6, -5, -4, -3.5, -3, -2.5, -2, -1.6, -1.2, -0.9, -0.6, -0.4, -0.2, -0.1, 0,
	0.1, 0.2, 0.4, 0.6, 0.9, 1.2, 1.6, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 9, 12, 16,
}

// concordance estimates Harrell's C on held-out records.
type concordance struct {
	packed.Chain
	survey survey
}

// NewConcordance evaluates a survival model, with all follow-up ended at the horizon.
// A record's inputs are its log hazard ratio, its time, and the flag of a gap in that.
func NewConcordance(task analysis.Task, horizon float64) analysis.Analysis {
	return &concordance{packed.NewChain(task.Precision,
		analysis.Stage{Name: "evaluation", Side: analysis.HeldOut, Multiplier: multiplier(outlineShare), Length: surveyLength + len(scoreEdges) - 1},
		analysis.Stage{Name: "concordance", Side: analysis.HeldOut, Multiplier: multiplier(1 - outlineShare), Length: mostRanks * cellsFor(mostRankIntervals)},
	), newSurvey(task.Data, horizon)}
}

// layout returns the times that bound the intervals, and the highest score of each rank.
func (c *concordance) layout(state []byte) (edges, tops []float64, tick float64) {
	values, noise := releasedOrZero(c.Chain, state, 0)
	seen := c.survey.read(values, noise, outlineWeight)
	// More cells lose less to ties, and add more noise.
	ranksNoise := max(noise*multiplier(1-outlineShare)/multiplier(outlineShare), 1e-9)
	fineness := portable.Exp(portable.Log(denoise.Sum(seen.steadyEvents(seen.reached()))/ranksNoise) / 3)
	counts := values[surveyLength:]
	for i, count := range counts {
		counts[i] = count * indicator(count > 1.5*noise)
	}
	below, ranks := running(counts), math.Floor(portable.Within(2.5*fineness, 8, mostRanks))
	for rank := 1.0; rank < ranks; rank++ {
		root := math.Sqrt(rank / ranks) // the power 3/4 gives more ranks to high scores, which have the events
		tops = append(tops, interpolate(below, scoreEdges[:], root*math.Sqrt(root)*below[len(counts)]))
	}
	return seen.cut(1.25*fineness, mostRankIntervals), append(tops, math.Inf(1)), seen.tick
}

func (c *concordance) Public(state []byte) []byte {
	edges, tops, _ := c.layout(state)
	return append(packed.Padded(tops, mostRanks), packed.Padded(edges, mostRankIntervals+1)...)
}

func (c *concordance) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	score := portable.Within(float64(record.Inputs[0]), -math.MaxFloat32, math.MaxFloat32)
	o, values := c.survey.outcome(record, 1), out.Values()
	if at.Stage == 0 {
		o.weight *= outlineWeight
		c.survey.vector(o, values)
		values[surveyLength+sort.SearchFloat64s(scoreEdges[1:len(scoreEdges)-1], score)] = float32(o.weight)
		return
	}
	rank := sort.Search(mostRanks, func(i int) bool { return score <= packed.Floats(public).At(i) })
	o.count(public[packed.Size*mostRanks:], values[rank*cellsFor(mostRankIntervals):])
}

func (c *concordance) Result(state []byte, _ []float64, result *study.Result) error {
	outline, outlineNoise := c.Released(state, 0)
	values, noise := c.Released(state, 1)
	if outline == nil || values == nil {
		result.Cautions = append(result.Cautions, "There is no concordance, since a release on the held-out records is missing.")
		return nil
	}
	edges, tops, tick := c.layout(state)
	ranks := newLifeTables(edges, values, mostRankIntervals, noise)[:len(tops)]
	records := pool(ranks).records().with(c.survey.read(outline, outlineNoise, outlineWeight).records()).estimate()
	m := &study.Metrics{Private: true, Records: records.Value, Intervals: map[string][2]float64{"records": {records.Low, records.High}}}
	result.Holdout = m
	if estimate, ok := harrell(ranks, tick); ok {
		m.Concordance, m.Intervals["concordance"] = &estimate.Value, [2]float64{estimate.Low, estimate.High}
	} else {
		result.Cautions = append(result.Cautions, "There is no concordance, since the held-out records have too few events to stand out from the noise.")
	}
	return nil
}

// harrell takes a life table for each rank, from the lowest scores up. Among the pairs of an
// event and a record that outlived it, C is the share in which the event has the higher rank.
// Equal ranks count a half.
func harrell(ranks []lifeTable, tick float64) (c study.Estimate, ok bool) {
	all := pool(ranks)
	// Of two events in one interval, each is the first half of the time, unless they are tied.
	first := make([]float64, all.intervals())
	var ownPairs float64 // that the noise in each event's cell makes with itself
	for k := range first {
		tied := max(tick/max(all.edges[k+1]-all.edges[k], 1), indicator(all.edges[k+1] == 0))
		first[k] = float64((1 - tied) / 2)
		ownPairs += float64(first[k] * portable.Square(all.noise))
	}
	// partners counts, for a record in each cell, those of a table that it precedes and follows.
	partners := func(t lifeTable) (precedes, follows []float64) {
		precedes, follows = make([]float64, len(t.cells)), make([]float64, len(t.cells))
		for k, share := range first {
			alongside := float64(share * t.events(k))
			precedes[2*k+1] = t.survivors(k).count + alongside
			follows[2*k+1], follows[2*k+2] = follows[2*k]+alongside, follows[2*k]+t.events(k)
		}
		return precedes, follows
	}
	precedes, follows := partners(all)
	pairs := portable.Dot(all.cells, precedes) - ownPairs
	// lead is, for a record in each cell, its concordant pairs less its discordant ones.
	lead, below := matrix(len(ranks), len(all.cells)), make([]float64, len(all.cells))
	var surplus float64
	for r, t := range ranks {
		ownPrecedes, ownFollows := partners(t)
		for cell := range below {
			own := ownPrecedes[cell] - ownFollows[cell]
			above := precedes[cell] - follows[cell] - below[cell] - own
			lead[r][cell], below[cell] = below[cell]-above, below[cell]+own
		}
		surplus += float64(portable.Dot(t.cells, lead[r]) / 2) // each pair is seen from both sides
	}
	somers := surplus / pairs
	var noise, sampling, pairsNoise float64
	for r, t := range ranks {
		for cell, count := range t.cells {
			met := precedes[cell] + follows[cell]
			influence := portable.Square((lead[r][cell] - float64(somers*met)) / pairs)
			noise, sampling = noise+float64(influence*portable.Square(t.noise)), sampling+float64(influence*count)
			pairsNoise += portable.Square(met * t.noise)
		}
	}
	reach := float64(portable.Z * math.Sqrt(noise+max(sampling, 0)))
	toC := func(d float64) float64 { return portable.Within((1+d)/2, 0, 1) }
	return study.Estimate{Value: toC(somers), Low: toC(somers - reach), High: toC(somers + reach)}, tally{pairs, math.Sqrt(pairsNoise)}.exceeds(2)
}
