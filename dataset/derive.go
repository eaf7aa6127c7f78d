package dataset

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A factor is an input of an earlier column: a number, or one value of a category.
type factor struct {
	column int
	value  int // absent for a number
}

func (c Column) isDerived() bool { return len(c.Days)+len(c.Product) > 0 || c.Curve != "" }

// factorNames names the inputs that a product or a curve is made from.
func (c Column) factorNames() []string {
	if c.Curve != "" {
		return []string{c.Curve}
	}
	return c.Product
}

// findFactor looks among columns for the input of that name.
func findFactor(columns []Column, name string) (_ factor, ok bool) {
	for i, column := range columns {
		if !column.IsCategory() && column.Name == name {
			return factor{i, absent}, true
		}
		if value := slices.Index(column.inputNames()[:len(column.Values)], name); value != absent {
			return factor{i, value}, true
		}
	}
	return factor{}, false
}

// measure returns number i of a row, before its logarithm and its range apply. A gap is NaN.
func (e *encoder) measure(i int, cells []string, row int) float64 {
	switch rule := &e.rules[i]; {
	case rule.Curve != "":
		return hat(e.input(rule.factors[0]), rule.Knots)
	case len(rule.Product) > 0:
		return e.input(rule.factors[0]) * e.input(rule.factors[1])
	case slices.Contains(rule.sources, absent):
		return math.NaN()
	case len(rule.Days) > 0:
		from, to := e.date(i, rule.sources[0], cells, row), e.date(i, rule.sources[1], cells, row)
		if to < from {
			e.tallies[i].negative++
		}
		return to - from
	default:
		return e.number(rule.sources[0], rule, &e.tallies[i], cells[rule.sources[0]], row)
	}
}

// input is a factor's value in the row being encoded. A gap is NaN.
func (e *encoder) input(f factor) float64 {
	switch held := e.values[f.column]; {
	case f.value == absent:
		return float64(held)
	case int(held) == f.value:
		return 1
	case int(held) > len(e.Columns[f.column].Values):
		return math.NaN()
	}
	return 0
}

// hat keeps NaN, as min and max do.
func hat(x float64, knots []float64) float64 {
	return max(0, min((x-knots[0])/(knots[1]-knots[0]), (knots[2]-x)/(knots[2]-knots[1])))
}

// date reads one of the dates of column i. A gap is NaN.
func (e *encoder) date(i, source int, cells []string, row int) float64 {
	rule, cell := &e.rules[i], cells[source]
	if table.IsNoNumber(cell) || rule.isGap(cell) {
		return math.NaN()
	}
	if day, ok := e.epoch.Date(cell, rule.DateFormat); ok {
		return float64(day)
	}
	if rule.TextIsGap {
		e.tallies[i].other(cell)
		return math.NaN()
	}
	e.refuse(source, notADate, cell, row, func() error {
		return fmt.Errorf("%s is not a date in the format %s; write it so, or correct the date_format of the task's column %q, or if it marks a gap list it in that column's missing",
			table.Quote(cell), cmp.Or(rule.DateFormat, table.ISODate), rule.Name)
	})
	return math.NaN()
}
