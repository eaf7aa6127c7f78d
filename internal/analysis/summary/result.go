package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Result sets the result's statistics. The state holds the noise that its plan was made with.
func (a *Analysis) Result(state []byte, _ []float64, result *study.Result) error {
	caution := func(format string, values ...any) {
		result.Cautions = append(result.Cautions, fmt.Sprintf(format, values...))
	}
	p := a.plan(state)
	if p == nil {
		caution("The histograms were not released, so the records cannot be described.")
		return nil
	}
	cells, totals, overall := a.released(state, table), a.released(state, sums), p.tallies
	if cells != nil {
		overall = pooled(p, a.tallies(p, cells, p.used))
	}
	all, shrunk := a.summaries(p, overall, totals, p.used)
	s := p.estimate.Statistics(all, overall[0].Records, overall[0].Doubt)
	result.Statistics = s
	if shrunk {
		caution("Some records are extreme in several columns at once, and count for less in the means. The intervals of the means and deviations are wider for it.")
	}
	if totals == nil && len(a.numbers) > 0 {
		caution("The sums of the numbers were not released, so means and deviations are left out.")
	}
	if len(a.groups) == 0 {
		return nil
	}
	if s.By = a.columns[a.by].Name; cells == nil {
		caution("The counts by %s were not released, so the groups are left out.", s.By)
		return nil
	}
	var unseen []string
	for group, name := range a.groups {
		own := a.tallies(p, cells, []int{group})
		if int(p.slots[group]) != group || own[0].Records <= 3*own[0].Doubt {
			unseen = append(unseen, name)
			continue
		}
		columns, _ := a.summaries(p, own, totals, []int{group})
		settle(&columns[a.by], group, own[0].Records)
		s.Groups = append(s.Groups, study.Group{Name: name, Records: statistics.Count(own[0].Records, own[0].Doubt), Columns: columns})
	}
	if len(unseen) > 0 {
		caution("The noise could account for all the records with %s = %s, so they are not shown as a group.", s.By, strings.Join(unseen, " or "))
	}
	return nil
}

// settle gives a group's own column the shares that it has by definition.
func settle(s *study.Summary, group int, records float64) {
	for i := range s.Bins {
		s.Bins[i].Count, s.Bins[i].Share = 0, &study.Estimate{}
	}
	s.Bins[group].Count, s.Bins[group].Share = records, &study.Estimate{Value: 1, Low: 1, High: 1}
	s.Missing, s.Intervals = 0, nil
}

// gather adds up some of the equal slots of a release.
func gather(values []float64, size int, slots []int) []float64 {
	total := make([]float64, size)
	for _, slot := range slots {
		for i := range total {
			total[i] += values[slot*size+i]
		}
	}
	return total
}

// tallies reads the table for the records of some slots.
func (a *Analysis) tallies(p *plan, cells []float64, slots []int) []statistics.Tally {
	all, noise := slices.Clone(p.tallies), p.noise[table]*math.Sqrt(float64(len(slots)))
	var records, precision float64
	for block := range all {
		t, size := &all[block], a.cells(block)
		t.Noisy, t.Noise, t.Figures = gather(cells, size, slots), noise, t.Figures*len(p.used)
		cells = cells[a.slots()*size:]
		if i := slices.Index(a.numbers, block); i >= 0 {
			t.Edges = p.numbers[i].edges
			t.Noisy = append(t.Noisy[:len(t.Edges)-1], t.Noisy[size-1])
		}
		records += denoise.Sum(t.Noisy) / float64(len(t.Noisy))
		precision += 1 / float64(len(t.Noisy))
	}
	for i := range all {
		all[i].Records, all[i].Doubt = max(records/precision, 0), noise/math.Sqrt(precision)
	}
	return all
}

// pooled adds what the histograms say of the categories, and of the number of records.
func pooled(p *plan, all []statistics.Tally) []statistics.Tally {
	blend := func(x, xNoise, y, yNoise float64) (value, noise float64) {
		if xNoise == 0 {
			return x, 0
		}
		weight := 1 / (1 + portable.Square(xNoise/yNoise))
		return y + float64(weight*(x-y)), xNoise * math.Sqrt(weight)
	}
	for block, first := range p.tallies {
		t, noise := &all[block], all[block].Noise
		t.Records, t.Doubt = blend(t.Records, t.Doubt, first.Records, first.Doubt)
		for i := range t.Names {
			t.Noisy[i], t.Noise = blend(t.Noisy[i], noise, first.Noisy[i], first.Noise)
		}
	}
	return all
}

// summaries describes the records of some slots, and says if shrinking them has widened intervals.
func (a *Analysis) summaries(p *plan, tallies []statistics.Tally, totals []float64, slots []int) (all []study.Summary, widened bool) {
	for _, t := range tallies {
		all = append(all, t.Summary())
	}
	if totals == nil {
		return all, false
	}
	own := gather(totals, a.sumValues(), slots)
	m := moments{noise: p.noise[sums] * math.Sqrt(float64(len(slots))), part: min(tallies[0].Records/max(p.estimate.Records, 1), 1)}
	if shrunk := own[len(own)-1]; shrunk > 2.5*m.noise {
		m.shrunk = shrunk / shrunkGain
	}
	for i, block := range a.numbers {
		m.values, m.squares = own[2*i], own[2*i+1]
		p.numbers[i].addMoments(&all[block], tallies[block], m)
	}
	return all, m.shrunk > 0
}
