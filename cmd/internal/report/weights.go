package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/study"
)

const (
	// Tables share mostEffects rows, and each has room for leastEffects.
	mostEffects, leastEffects = 400, 10
	// A count under rareCount deviations of the noise may well be zero.
	rareCount = 3
)

// An effect is what one change in one column does to the model's output.
type effect struct {
	column, change string
	weight         float64
	rare           bool
}

// weights shows what a trained linear model relies on, with a table for each class. Training
// shrinks its weights by no known amount, so they are given only against the largest.
func weights(r *study.Result) (tables []*figure.Table) {
	classes := byClass(r)
	if len(classes) > 1 {
		centre(classes)
	}
	var effects [][]effect
	largest := math.SmallestNonzeroFloat32
	for i, coefficients := range classes {
		effects = append(effects, contrasts(r, coefficients))
		for _, e := range effects[i] {
			largest = max(largest, math.Abs(e.weight))
		}
	}
	axis := figure.NewAxis([]float64{-1, 1}, false)
	for i, rows := range effects {
		t := &figure.Table{Header: append(figure.Cells(figure.Label, "Column", "Change"), figure.Cell{Text: "Relative weight", Kind: figure.Figure}, axis.Labels(""))}
		tables = append(tables, t)
		file, class := tables[0], classes[i][0].Class // one CSV file holds every class
		file.Name, file.Fields = "weights", []string{"class", "column", "change", "relative_weight"}
		for _, e := range rows {
			file.Record(class, e.column, e.change, e.weight/largest)
		}
		if len(classes) > 1 {
			t.Title = "For " + figure.Quote(class)
		}
		if most := max(mostEffects/len(classes), leastEffects); len(rows) > most {
			slices.SortStableFunc(rows, func(a, b effect) int { return cmp.Compare(math.Abs(b.weight), math.Abs(a.weight)) })
			rows, t.Note = rows[:most], fmt.Sprintf("Smaller weights not shown: %d.", len(rows)-most)
		}
		for _, e := range rows {
			cells := figure.Cells(figure.Label, e.column, e.change)
			if e.rare {
				cells[1].Aside = "too rare to trust"
			}
			t.Add(append(cells, figure.Cell{Text: figure.Fixed(e.weight/largest, 2), Kind: figure.Figure}, axis.Bar(e.weight/largest))...)
		}
	}
	return tables
}

// byClass returns a coefficient for every input of each class. One that the model
// does not use, and that the result therefore leaves out, has no weight.
func byClass(r *study.Result) (classes [][]study.Coefficient) {
	names := r.Data.InputNames()
	for listed := r.Coefficients(); len(listed) > 0; {
		class, all := listed[0].Class, make([]study.Coefficient, len(names))
		for i, name := range names {
			if len(listed) > 0 && listed[0].Class == class && listed[0].Input == name {
				all[i], listed = listed[0], listed[1:]
			} else {
				all[i] = study.Coefficient{Input: name, Class: class}
			}
		}
		classes = append(classes, all)
	}
	return classes
}

// centre takes out what all classes share, which changes no prediction.
func centre(classes [][]study.Coefficient) {
	for input := range classes[0] {
		var weight, perUnit float64
		for _, class := range classes {
			weight, perUnit = weight+class[input].Weight, perUnit+class[input].PerUnit
		}
		for _, class := range classes {
			class[input].Weight -= weight / float64(len(classes))
			class[input].PerUnit -= perUnit / float64(len(classes))
		}
	}
}

// contrasts compares each value of a category with the commonest: a record cannot
// enter one value without leaving another, so only the difference means anything.
func contrasts(r *study.Result, coefficients []study.Coefficient) (rows []effect) {
	if len(r.Data.Columns) == 0 {
		for _, c := range coefficients {
			rows = append(rows, rise(c.Input, c))
		}
		return rows
	}
	rare := func(c study.Coefficient) bool {
		return c.Share == 0 || r.Statistics != nil && c.Share*r.Statistics.Records < rareCount*r.Statistics.Noise
	}
	for _, column := range r.Data.Columns {
		own := coefficients[:column.Width()]
		coefficients = coefficients[len(own):]
		if !column.IsCategory() {
			if rows = append(rows, rise(column.Title(), own[0])); !rare(own[1]) {
				rows = append(rows, effect{column: column.Title(), change: "missing, against an average value", weight: own[1].Weight})
			}
			continue
		}
		var names []string
		base := 0
		for i, name := range column.Values {
			if names = append(names, figure.Quote(name)); own[i].Share > own[base].Share {
				base = i
			}
		}
		for i, name := range append(names, "any other value", "missing") {
			if declared := i < len(column.Values); i != base && (declared || !rare(own[i])) {
				rows = append(rows, effect{column: column.Name, change: name + ", against " + names[base], weight: own[i].Weight - own[base].Weight, rare: rare(own[i])})
			}
		}
	}
	return rows
}

func rise(column string, c study.Coefficient) effect {
	spread := 1.0
	if c.PerUnit != 0 {
		spread = c.Weight / c.PerUnit
	}
	return effect{column: column, change: "higher by " + figure.Number(spread), weight: c.Weight}
}
