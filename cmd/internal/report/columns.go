package report

import (
	"slices"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/study"
)

// mostValues is how many of a category's values are listed.
const mostValues = 25

// A column is a number, with a histogram unless it is all noise, or a category.
type column struct {
	Title     string
	IsLabel   bool
	Histogram *figure.Plot
	ranges    []study.Bin
	Values    []value
	// Unlisted counts the rarest values of a category that has too many.
	Unlisted int
}

type value struct {
	Name, Count string
	// Width is the length of the value's bar, out of 100.
	Width int
}

func columns(r *study.Result) (all []column) {
	if r.Statistics == nil {
		return nil
	}
	for _, summary := range labelFirst(r.Statistics) {
		c := column{Title: declared(r.Data, summary.Name).Title(), IsLabel: summary.Name == r.Data.Label}
		if c.ranges = slices.DeleteFunc(slices.Clone(summary.Bins), func(bin study.Bin) bool { return bin.High <= bin.Low }); len(c.ranges) > 0 {
			c.Histogram = figure.Histogram(c.Title, c.ranges)
		} else {
			c.listValues(summary.Bins, r.Statistics.Records)
		}
		all = append(all, c)
	}
	return all
}

func (c *column) listValues(bins []study.Bin, records float64) {
	for _, i := range commonest(bins) {
		v := value{Name: bins[i].Name, Count: "none seen"}
		if count, share := bins[i].Count, bins[i].Share; count >= 0.5 && (share == nil || share.Value > 0) {
			v.Count, v.Width = figure.Count(count), int(100*min(count/max(records, 1), 1)+0.5)
		}
		c.Values = append(c.Values, v)
	}
	c.Unlisted = len(bins) - len(c.Values)
}

func histograms(columns []column) *figure.Table {
	t := &figure.Table{Name: "histograms", Fields: []string{"column", "from", "to", "records"}}
	for _, c := range columns {
		for _, bin := range c.ranges {
			t.Record(c.Title, bin.Low, bin.High, bin.Count)
		}
	}
	return t
}
