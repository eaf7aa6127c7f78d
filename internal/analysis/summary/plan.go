package summary

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/portable"
)

// noiseAllowed is the noise that a mean may have, over its sampling error, so that less of its tail is cut.
const noiseAllowed = 0.6

// A plan is what the histograms and the survey say of how to make the later releases.
type plan struct {
	estimate *statistics.Estimate
	tallies  []statistics.Tally
	noise    [parts]float64
	// slots has the last slot for a group that the noise could account for. used lists those in use.
	slots   []byte
	used    []int
	numbers []number
}

// plan returns nil without the histograms.
func (a *Analysis) plan(state []byte) *plan {
	counts, noise := a.Released(state, 0)
	if counts == nil {
		return nil
	}
	p, survey := &plan{noise: a.noises(noise)}, a.released(state, tails)
	p.estimate = a.layout.Estimate(counts, p.noise[histograms])
	p.tallies = p.estimate.Tallies()
	for group := range a.groups {
		slot := len(a.groups)
		if by := p.tallies[a.by]; by.StandsOut(by.Noisy[group]) {
			slot, p.used = group, append(p.used, group)
		}
		p.slots = append(p.slots, byte(slot))
	}
	p.used = append(p.used, len(a.groups))
	root := math.Sqrt(max(p.estimate.Records, 1) / float64(len(p.used)))
	radius := a.radius(root, p.noise[sums])
	cells := int(portable.Within(4*root/p.noise[table], 8, mostCuts+1))
	for i, block := range a.numbers {
		t, bulk := &p.tallies[block], p.estimate.Bulk(block)
		n := around(t.Edges, bulk)
		if survey == nil {
			n.squareReach = n.farthest()
		} else {
			own := survey[i*tailValues:][:tailValues]
			present, _, _ := t.Present()
			n.addTail(own[:shells], p.noise[tails], max(p.noise[sums]*math.Sqrt(float64(len(p.used))), 1), max(present, 1), slices.Max(bulk) > 0.9*denoise.Sum(bulk))
			findGrid(t, own[tenths]/a.gridMark(), own[finer]/a.gridMark(), p.noise[tails]/a.gridMark())
		}
		n.scale(radius)
		n.edges = cut(*t, bulk, cells)
		p.numbers = append(p.numbers, n)
	}
	return p
}

// radius is the norm of the sums, in deviations of a number, for a group of root² records. It is as
// large as the noise allows, but holds a usual record twice over and keeps a deviation well above the grid.
func (a *Analysis) radius(root, noise float64) float64 {
	return max(min(noiseAllowed*root/noise, math.Ldexp(1, a.layout.Precision/2-3)), 2*math.Sqrt(float64(a.sumValues())))
}

// findGrid takes the numbers of values that need one decimal and that need more. If the
// values are whole or in tenths, it moves the tally's edges to lie between them.
func findGrid(t *statistics.Tally, inTenths, inLess, noise float64) {
	present, _, _ := t.Present()
	few := float64(3*noise) + float64(present/100)
	if t.Even = few < present/4; !t.Even || inLess > few {
		return
	}
	if t.Step = 1; inTenths > few {
		t.Step = 0.1
	}
	edges := make([]float64, len(t.Edges))
	for i, edge := range t.Edges {
		slip := float64(1e-9 * math.Abs(edge/t.Step)) // of an edge that is meant to be on the grid
		first := math.Ceil(edge/t.Step - slip)
		if i == len(edges)-1 {
			first = math.Floor(edge/t.Step+slip) + 1
		}
		edges[i] = float64((first - 0.5) * t.Step)
	}
	t.Edges = edges
}

// cut returns the edges of at most that many cells, which hold about equal shares of the bulk.
// A value of a grid that holds more than its share gets a cell to itself.
func cut(t statistics.Tally, bulk []float64, cells int) []float64 {
	from, high := t.Edges, t.Edges[len(t.Edges)-1]
	edges := []float64{from[0]}
	if denoise.Sum(bulk) <= 0 {
		from, bulk = []float64{from[0], high}, []float64{1}
	}
	for i := range cells - 1 {
		edge := statistics.Quantile(from, bulk, (float64(i)+0.5)/float64(cells-1))
		if t.Step > 0 {
			nearest := math.Round(edge / t.Step)
			if edge = (nearest - 0.5) * t.Step; edge <= edges[len(edges)-1] {
				edge = (nearest + 0.5) * t.Step
			}
		}
		if edges[len(edges)-1] < edge && edge < high {
			edges = append(edges, edge)
		}
	}
	return append(edges, high)
}
