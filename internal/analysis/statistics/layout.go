// Package statistics is the analysis that counts each column in a histogram, and
// turns the noisy counts into summaries and the scaling of a model's inputs.
//
// Parties must agree on both to the last bit, so it uses only operations that
// IEEE 754 rounds correctly, and no product can be fused with a sum.
package statistics

import (
	"math"
	"slices"
	"sort"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/study"
)

// Layout is the bins of each column, and last of the label if there is one. It
// follows from the task alone.
type Layout struct {
	analysis.Single
	columns []column
	// label is the number of columns before the label.
	label int
}

// A column's last bin is for gaps, unless it is a label with classes.
type column struct {
	name string
	// input is where its inputs start in a record.
	input int
	// names are those of a category's bins.
	names []string
	// edges bound a number's bins, and equal is the subset that is evenly spaced.
	edges, equal []float64
}

// New lays out a schema with declared columns. A number gets that many equal bins.
func New(task analysis.Task, bins int) *Layout {
	l := &Layout{Single: analysis.Single{Stage: analysis.Stage{Name: "statistics"}, Precision: task.Precision}}
	schema, input := task.Data, 0
	for _, declared := range schema.Columns {
		c := column{names: slices.Concat(declared.Values, []string{"other", gapName})}
		if !declared.IsCategory() {
			c = numberColumn(declared.Range, bins)
		}
		c.name, c.input = declared.Name, input
		l.columns, input = append(l.columns, c), input+declared.Width()
	}
	label := column{names: slices.Clone(schema.Classes)}
	if len(schema.Classes) == 0 && len(schema.LabelRange) > 0 {
		label = numberColumn(schema.LabelRange, bins)
	}
	if label.name, l.label = schema.Label, len(l.columns); label.size() > 0 {
		l.columns = append(l.columns, label)
	}
	for i := range l.columns {
		l.Stage.Blocks = append(l.Stage.Blocks, l.columns[i].size())
	}
	return l
}

const (
	gapName = "missing"
	// halvings is how often the bins next to zero are cut in two.
	halvings = 14
)

// numberColumn cuts a range evenly, and then ever more finely toward zero. A
// skewed number, such as a cost, would otherwise fall in one bin and lose its spread.
func numberColumn(ends []float64, bins int) (c column) {
	low, high := ends[0], ends[1]
	width := (high - low) / float64(bins)
	for i := range bins {
		c.equal = append(c.equal, low+float64(float64(i)*width))
	}
	c.equal = slices.Compact(append(c.equal, high))
	c.edges = slices.Clone(c.equal)
	for range halvings {
		width /= 2
		for _, edge := range []float64{-width, width} {
			if low < edge && edge < high {
				c.edges = append(c.edges, edge)
			}
		}
	}
	slices.Sort(c.edges)
	c.edges = slices.Compact(c.edges)
	return c
}

func (c *column) size() int { return len(c.names) + len(c.edges) }

// Vector counts a record in one bin of each block.
func (l *Layout) Vector(_ analysis.Release, _ []byte, record analysis.Record, out analysis.Sink) {
	for i := range l.columns {
		if value, gap := l.Read(i, record); l.columns[i].edges == nil {
			out.Count(i, int(value))
		} else {
			out.Count(i, l.columns[i].bin(value, gap))
		}
	}
}

// Read returns a record's number for one block, or the bin of its category.
func (l *Layout) Read(block int, record analysis.Record) (value float32, gap bool) {
	c := &l.columns[block]
	switch {
	case block == l.label:
		return record.Label, false
	case c.edges == nil:
		return float32(slices.Index(record.Inputs[c.input:][:len(c.names)], 1)), false
	}
	return record.Inputs[c.input], record.Inputs[c.input+1] != 0
}

// Result sets the result's statistics.
func (l *Layout) Result(state []byte, noise []float64, result *study.Result) error {
	if noisy := l.Released(state); noisy != nil {
		result.Statistics = l.Estimate(noisy, noise[0]).Summaries()
	}
	return nil
}

func (c *column) bin(value float32, gap bool) int {
	// A value on an edge was rounded to float32, and may have fallen just under it.
	place := float64(math.Nextafter32(value, math.MaxFloat32))
	if gap || math.IsNaN(place) {
		return len(c.edges) - 1
	}
	return sort.SearchFloat64s(c.edges[1:len(c.edges)-1], place)
}
