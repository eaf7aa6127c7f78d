// Package summary is the analysis that gives a paper's Table 1, with intervals.
//
// The histograms of package statistics find the bulk of each column. A survey of the
// tails finds how far each number reaches beyond it. A table counts each group in cells
// cut at the bulk's quantiles, and the last release sums each number and its square.
package summary

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
)

// Options are the task's choices.
type Options struct {
	// By names a category or a label with classes, whose values are the groups. It may be empty.
	By string
	// Bins is the number of a histogram's equal bins. 0 means 32.
	Bins int
}

// A part is one of the releases. An analysis has only those that it needs.
type part int

const (
	histograms part = iota
	tails
	table
	sums
	parts
)

// mostGroups bounds the length of the releases, which grows with the groups.
const mostGroups = 32

// Analysis implements [analysis.Analysis].
type Analysis struct {
	packed.Chain
	layout *statistics.Layout
	// columns has the name, and the values or edges, of each of the layout's blocks.
	columns []statistics.Tally
	// numbers lists the blocks that are numbers.
	numbers []int
	// by is the block that gives the groups, if there are any.
	by     int
	groups []string
	// stages has the part that each stage is.
	stages []part
	// shares is each part's share of the budget, over that of the histograms.
	shares [parts]float64
}

// New makes the analysis of a task that only describes its records.
func New(task analysis.Task, o Options) (*Analysis, error) {
	if len(task.Data.Columns) == 0 {
		return nil, errors.New("a description needs each column's range or values; declare them in data.columns")
	}
	a := describing(statistics.New(task, cmp.Or(o.Bins, 32)))
	if o.By != "" {
		a.by = slices.IndexFunc(a.columns, func(c statistics.Tally) bool { return c.Name == o.By })
		switch {
		case a.by < 0:
			return nil, fmt.Errorf("by is %q, which is not in data.columns; name a category there, or a label with classes", o.By)
		case a.columns[a.by].Edges != nil:
			return nil, fmt.Errorf("by is %q, which is a number; name a category, or declare its values in place of its range", o.By)
		case a.columns[a.by].IsLabel:
			a.groups = task.Data.Classes
		default:
			a.groups = task.Data.Columns[a.by].Values
		}
		if len(a.groups) > mostGroups {
			return nil, fmt.Errorf("by is %q, which has %d values; list at most %d, or name another category", o.By, len(a.groups), mostGroups)
		}
	}
	return a.staged([parts]float64{histograms: 1, tails: 0.55, table: 1.6, sums: 2.85}), nil
}

// WithMeans follows a task's histograms with the releases that make its means right. They
// take 1.5 times the histograms' budget, and nothing if the task has no number.
func WithMeans(_ analysis.Task, layout *statistics.Layout) *Analysis {
	return describing(layout).staged([parts]float64{histograms: 1, tails: 0.42, sums: 1.08})
}

func describing(layout *statistics.Layout) *Analysis {
	a := &Analysis{layout: layout}
	a.columns = layout.Estimate(make([]float64, (len(layout.Start())-1)/8), 0).Tallies()
	for i, c := range a.columns {
		if c.Edges != nil {
			a.numbers = append(a.numbers, i)
		}
	}
	return a
}

func (a *Analysis) staged(shares [parts]float64) *Analysis {
	if len(a.numbers) == 0 {
		shares[tails], shares[sums] = 0, 0
	}
	var blocks []int
	for block := range a.columns {
		blocks = append(blocks, a.slots()*a.cells(block))
	}
	var stages []analysis.Stage
	for p, s := range [parts]analysis.Stage{
		histograms: a.layout.Stage,
		tails:      {Name: "tails", Length: len(a.numbers) * tailValues},
		table:      {Name: "table", Blocks: blocks},
		sums:       {Name: "means", Length: a.slots() * a.sumValues()},
	} {
		if shares[p] > 0 {
			s.Multiplier = 1 / math.Sqrt(shares[p])
			stages, a.stages = append(stages, s), append(a.stages, part(p))
		}
	}
	a.Chain, a.shares = packed.NewChain(a.layout.Precision, stages...), shares
	return a
}

// slots counts the groups, and last the records that are in none.
func (a *Analysis) slots() int { return len(a.groups) + 1 }

// released returns a part's noisy sum, or nil if it has not come.
func (a *Analysis) released(state []byte, p part) (values []float64) {
	if stage := slices.Index(a.stages, p); stage >= 0 {
		values, _ = a.Released(state, stage)
	}
	return values
}

// noises returns the deviation of each part's noise, given that of the histograms.
func (a *Analysis) noises(first float64) (noise [parts]float64) {
	for p, share := range a.shares {
		if share > 0 {
			noise[p] = first / math.Sqrt(share)
		}
	}
	norm := math.Sqrt(float64(len(a.columns))) // of a histogram; the others have 1
	noise[tails], noise[sums] = noise[tails]/norm, noise[sums]/norm
	return noise
}
