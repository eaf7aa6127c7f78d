package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/study"
)

// mostTimes is how many a table lists.
const mostTimes = 6

type survival struct {
	Plots []figure.Plot
	Table *figure.Table
	// LogRank is the test's p-value, as a phrase, if there is one.
	LogRank string
	test    *figure.Table
}

func newSurvival(r *study.Result) *survival {
	found := r.Survival
	if found == nil || len(found.Curves) == 0 {
		return nil
	}
	s := &survival{Plots: figure.Survival(found, r.Data.Time), Table: survivalTable(r)}
	if p := found.LogRankP; p != nil {
		s.LogRank = strings.NewReplacer("= <", "< ", "= >", "> ").Replace("p = " + figure.P(*p))
		s.test = &figure.Table{Name: "log-rank", Fields: []string{"by", "p"}}
		s.test.Record(found.By, *p)
	}
	return s
}

// survivalTable shows a few of the curves' times. Its CSV file has all.
func survivalTable(r *study.Result) *figure.Table {
	t := &figure.Table{
		Name: "survival", Title: "The share without the event, with 95% intervals", Header: figure.Cells(figure.Label, r.Data.Time),
		Fields: []string{"group", "records", "time", "estimate", "low", "high", "band_low", "band_high"},
		Note:   "Each interval is for its own time, and allows for sampling error and noise together. A dash means that too few records were left.",
	}
	sizes := figure.Cells(figure.Label, capital(Units(r)))
	var times []float64
	for _, curve := range r.Survival.Curves {
		name := cmp.Or(curve.Group, "All")
		if by := r.Survival.By; by != "" {
			name = by + " = " + curve.Group
		}
		t.Header, sizes = append(t.Header, figure.Cell{Text: name, Kind: figure.Figure}), append(sizes, figure.Bracket(curve.Records, figure.Count))
		for i, time := range curve.Times {
			t.Record(curve.Group, curve.Records.Value, time, curve.Survival[i], curve.Low[i], curve.High[i], curve.BandLow[i], curve.BandHigh[i])
			if time > 0 {
				times = append(times, time)
			}
		}
	}
	t.Add(sizes...)
	slices.Sort(times)
	times = slices.Compact(times)
	shown := min(len(times), mostTimes)
	for k := range shown {
		time := times[(k+1)*len(times)/shown-1]
		cells := figure.Cells(figure.Label, figure.Number(time))
		for _, curve := range r.Survival.Curves {
			cell := figure.Absent
			if i := slices.Index(curve.Times, time); i >= 0 {
				cell = figure.Share(study.Estimate{Value: curve.Survival[i], Low: curve.Low[i], High: curve.High[i]})
			}
			cells = append(cells, cell)
		}
		t.Add(cells...)
	}
	return t
}
