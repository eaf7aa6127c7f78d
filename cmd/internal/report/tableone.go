package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/study"
)

// summaries builds a paper's Table 1. Its first group is all the records, and has no name.
type summaries struct {
	figure.Table
	groups []study.Group
	by     string
	// subject is the column of the last row shown.
	subject string
}

// A reading takes one figure from a summary, or nil if it has none.
type reading func(study.Summary) *study.Estimate

// withInterval gives ends of NaN, which no table shows, to a figure that has none.
func withInterval(value float64, intervals map[string][2]float64, key string) study.Estimate {
	if ends, ok := intervals[key]; ok {
		return study.Estimate{Value: value, Low: ends[0], High: ends[1]}
	}
	return study.Estimate{Value: value, Low: math.NaN(), High: math.NaN()}
}

func counted(s *study.Statistics) study.Estimate {
	return withInterval(s.Records, s.Intervals, "records")
}

// labelFirst returns every summary.
func labelFirst(s *study.Statistics) []study.Summary {
	if s.Label.Name == "" {
		return s.Columns
	}
	return slices.Concat([]study.Summary{s.Label}, s.Columns)
}

func tableOne(r *study.Result) *figure.Table {
	s := r.Statistics
	if s == nil {
		return nil
	}
	t := summaries{by: s.By, groups: slices.Concat([]study.Group{{Records: counted(s), Columns: labelFirst(s)}}, s.Groups)}
	t.Name, t.Title = "summary", "Table 1, with 95% intervals"
	t.Fields = []string{"group", "column", "statistic", "value", "estimate", "low", "high"}
	t.Note = "In brackets are 95% intervals, for sampling error and noise together. “None seen” means that the noise could account for the whole count. " +
		"A figure that the records cannot give is left out, and an interval of one value is not repeated. Shares are of all " + Units(r) + " in the table’s column, gaps included."
	t.Header = append(figure.Cells(figure.Label, "Column", ""), figure.Cells(figure.Figure, "All")...)
	sizes := figure.Cells(figure.Label, capital(Units(r)), "")
	for i, group := range t.groups {
		size := figure.Bracket(group.Records, figure.Count)
		if i > 0 {
			t.Header = append(t.Header, figure.Cell{Text: s.By + " = " + group.Name, Kind: figure.Figure})
		}
		if group.Records.Value == 0 && group.Records.High > 0 {
			size = figure.Cell{Text: "none seen", Aside: "under " + figure.Bound(group.Records.High), Kind: figure.Figure}
		}
		sizes = append(sizes, size)
		t.Record(group.Name, "", "records", "", group.Records.Value, group.Records.Low, group.Records.High)
	}
	t.Add(sizes...)
	for _, summary := range t.groups[0].Columns {
		if column := declared(r.Data, summary.Name); column.IsCategory() {
			t.addCategory(summary, len(column.Values))
		} else {
			t.addNumber(summary, column.Title())
		}
	}
	return &t.Table
}

// A line is one figure of one column, for every group.
type line struct {
	title, label     string // on the page
	statistic, value string // in the CSV file
	read             reading
	show             func(study.Estimate) figure.Cell
	minor, hidden    bool
}

// add leaves out a line that no group has a figure for.
func (t *summaries) add(name string, l line) {
	cells, before := figure.Cells(figure.Label, l.title, l.label), len(t.Records)
	for g, group := range t.groups {
		if g > 0 && name == t.by { // a group's own value is no finding
			cells = append(cells, figure.Cell{Kind: figure.Figure})
			continue
		}
		cell := figure.Absent
		if i := slices.IndexFunc(group.Columns, func(s study.Summary) bool { return s.Name == name }); i >= 0 {
			if e := l.read(group.Columns[i]); e != nil {
				cell = l.show(*e)
				t.Record(group.Name, l.title, l.statistic, l.value, e.Value, e.Low, e.High)
			}
		}
		cells = append(cells, cell)
	}
	if len(t.Records) > before && !l.hidden {
		first := t.subject != name
		t.Rows, t.subject = append(t.Rows, figure.Row{Cells: cells, Continues: !first, Minor: l.minor && !first}), name
	}
}

func (t *summaries) addNumber(all study.Summary, title string) {
	for i, f := range []struct{ key, label string }{
		{"mean", "mean"}, {"deviation", "SD"}, {"lower_quartile", "lower\u00a0quartile"}, {"median", "median"}, {"upper_quartile", "upper\u00a0quartile"},
	} {
		t.add(all.Name, line{title: title, label: f.label, statistic: f.key, show: figure.Amount, minor: i == 2 || i == 4, read: func(s study.Summary) *study.Estimate {
			if value := []*float64{s.Mean, s.Deviation, s.LowerQuartile, s.Median, s.UpperQuartile}[i]; value != nil {
				return new(withInterval(*value, s.Intervals, f.key))
			}
			return nil
		}})
	}
	t.add(all.Name, line{title: title, label: "missing", statistic: "missing", show: figure.Seen, minor: all.Missing == 0, read: func(s study.Summary) *study.Estimate {
		if _, ok := s.Intervals["missing"]; !ok && s.Missing == 0 {
			return nil
		}
		return new(withInterval(s.Missing, s.Intervals, "missing"))
	}})
}

// addCategory takes the number of declared values. The bins after those hold any other value, and the gaps.
func (t *summaries) addCategory(all study.Summary, values int) {
	shown := commonest(all.Bins)
	for i, bin := range all.Bins {
		l := line{title: all.Name, label: bin.Name, statistic: "share", value: bin.Name, show: figure.Seen, hidden: !slices.Contains(shown, i)}
		l.read = func(s study.Summary) *study.Estimate {
			if i < len(s.Bins) {
				return s.Bins[i].Share
			}
			return nil
		}
		switch unseen := bin.Share != nil && bin.Share.Value == 0; {
		case i == values:
			l.label, l.statistic, l.value, l.hidden = "any other value", "other", "", unseen
		case i > values:
			l.statistic, l.value, l.hidden, l.minor = "missing", "", false, unseen
		}
		t.add(all.Name, l)
	}
	if len(shown) < len(all.Bins) {
		t.Note += " Only the commonest values of " + figure.Quote(all.Name) + " are shown; the CSV file has all."
	}
}

// commonest returns the places of as many bins as a page lists.
func commonest(bins []study.Bin) (places []int) {
	for i := range bins {
		places = append(places, i)
	}
	if len(bins) <= mostValues {
		return places
	}
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(bins[b].Count, bins[a].Count) })
	return places[:mostValues]
}
