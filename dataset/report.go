package dataset

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	maxOthersCounted = 1000 // different undeclared values in a column
	maxOthersShown   = 8
)

// A Report describes a file to its owner. Its figures are exact, and no privacy
// budget covers them: they must not leave the owner's hands.
type Report struct {
	Records int `json:"records"`
	// Label describes the labels, if they were read. Its gaps are rows left out.
	Label *ColumnReport `json:"label,omitempty"`
	// Columns describes a table's declared columns, in the task's order.
	Columns []ColumnReport `json:"columns,omitempty"`
	// Undeclared names the file's columns that the task neither reads nor ignores.
	Undeclared []string `json:"undeclared,omitempty"`
	// OutsideCohort counts the records that fail [Schema.Where].
	OutsideCohort int `json:"outside_cohort,omitempty"`
	// Person describes the column [Schema.Person]. Without one, Repeated describes the
	// columns whose names are those of identifiers, and whose values repeat.
	Person   *PersonReport  `json:"person,omitempty"`
	Repeated []PersonReport `json:"repeated,omitempty"`
	// Problems has a line for each reason to refuse the file.
	Problems []string `json:"problems,omitempty"`

	survival bool
}

// A ColumnReport describes the cells of one column.
type ColumnReport struct {
	Name string `json:"name"`
	Gaps int    `json:"gaps"`
	// Range is the least and the greatest number in the file; nil if there is none.
	Range []float32 `json:"range,omitempty"`
	// Declared is the task's range, and Below and Above count the numbers outside it.
	Declared []float64 `json:"declared,omitempty"`
	Below    int       `json:"below"`
	Above    int       `json:"above"`
	// Log is set if the ranges are of logarithms, and NoLog counts the gaps that are numbers without one.
	Log   bool `json:"log,omitempty"`
	NoLog int  `json:"no_log,omitempty"`
	// Negative counts the rows of a column of days whose second date is before the first.
	Negative int `json:"negative,omitempty"`
	// Values counts each declared value or class.
	Values []Count `json:"values,omitempty"`
	// Other counts the cells that hold undeclared text or codes, and Others lists the commonest.
	Other  int     `json:"other"`
	Others []Count `json:"others,omitempty"`
}

// A Count is how many records hold a value.
type Count struct {
	Value   string `json:"value"`
	Records int    `json:"records"`
}

// Warnings describes the cells that were read, though not as the task declares them.
func (r *Report) Warnings() (warnings []string) {
	if r == nil {
		return nil
	}
	warn := func(column ColumnReport, format string, arguments ...any) {
		warnings = append(warnings, "column "+table.Quote(column.Name)+": "+fmt.Sprintf(format, arguments...))
	}
	if label := r.Label; label != nil {
		if label.Gaps > label.NoLog {
			warn(*label, "rows with no label, which are left out: %d", label.Gaps-label.NoLog)
		}
		if label.NoLog > 0 {
			warn(*label, "rows whose label is 0 or less and has no logarithm, which are left out: %d; to keep them, remove the task's label_log", label.NoLog)
		}
		if outside := label.Below + label.Above; outside > 0 {
			warn(*label, "%s outside %g to %g: %d", label.scaled("labels"), label.Declared[0], label.Declared[1], outside)
		}
		if at := slices.IndexFunc(label.Values, func(class Count) bool { return class.Records == r.Records }); at >= 0 && r.Records > 1 {
			warn(*label, "every record has the class %s; check that this file spells its labels as the task does", table.Quote(label.Values[at].Value))
		}
	}
	for _, column := range r.Columns {
		if outside := column.Below + column.Above; outside > 0 {
			warn(column, "%s outside %g to %g, which are read as the nearer end: %d of %d (the file has %g to %g); check the unit, and that the task lists any code for a gap",
				column.scaled("values"), column.Declared[0], column.Declared[1], outside, r.Records, column.Range[0], column.Range[1])
		}
		if 100*column.NoLog > r.Records {
			warn(column, "numbers too low to have a logarithm, which are read as gaps: %d of %d; to keep them, raise the column's plus in the task", column.NoLog, r.Records)
		}
		if column.Negative > 0 {
			warn(column, "rows whose second date is before the first: %d of %d; check the dates, their order in days, and date_format", column.Negative, r.Records)
		}
		if column.Other > 0 {
			what := `values that the task does not list, which are read as "other"`
			if column.Values == nil {
				what = "cells of text, which are read as gaps"
			}
			warn(column, "%s: %d of %d (%s)", what, column.Other, r.Records, quoteCounts(column.Others))
		}
		if column.Gaps == r.Records && r.Records > 1 && r.Problems == nil {
			warn(column, "every cell is a gap")
		}
	}
	return append(warnings, r.unitWarnings()...)
}

func (c ColumnReport) scaled(numbers string) string {
	if c.Log {
		return "logarithms"
	}
	return numbers
}

func quoteCounts(counts []Count) string {
	var values []string
	for _, count := range counts {
		values = append(values, count.Value)
	}
	return table.QuoteAll(values)
}

// A tally is what encoding a column loses.
type tally struct {
	gaps, numbers, below, above, unlisted, noLog, negative int
	least, greatest                                        float32
	others                                                 map[string]*int
}

func (t *tally) number(value float32, declared []float64) {
	if t.numbers++; t.numbers == 1 || value < t.least {
		t.least = value
	}
	if t.numbers == 1 || value > t.greatest {
		t.greatest = value
	}
	if declared != nil && value < float32(declared[0]) {
		t.below++
	} else if declared != nil && value > float32(declared[1]) {
		t.above++
	}
}

func (t *tally) other(cell string) {
	t.unlisted++
	if count := t.others[cell]; count != nil {
		*count++
	} else if len(t.others) < maxOthersCounted {
		if t.others == nil {
			t.others = map[string]*int{}
		}
		t.others[strings.Clone(cell[:min(len(cell), 256)])] = new(1)
	}
}

func (t *tally) describe(name string, declared []float64, values []string) ColumnReport {
	column := ColumnReport{Name: name, Gaps: t.gaps, Declared: declared, Below: t.below, Above: t.above, Other: t.unlisted, NoLog: t.noLog, Negative: t.negative}
	if t.numbers > 0 {
		column.Range = []float32{t.least, t.greatest}
	}
	for _, value := range values {
		column.Values = append(column.Values, Count{Value: value})
	}
	for value, count := range t.others {
		column.Others = append(column.Others, Count{value, *count})
	}
	slices.SortFunc(column.Others, func(a, b Count) int { return cmp.Or(b.Records-a.Records, strings.Compare(a.Value, b.Value)) })
	column.Others = column.Others[:min(len(column.Others), maxOthersShown)]
	return column
}

// report returns nil if the file was refused before any record was read.
func (r *reading) report() *Report {
	if r.records == nil {
		return nil
	}
	report := &Report{Records: len(r.records.labels), Problems: r.problems.lines()}
	for i, column := range r.describeColumns() {
		if r.wasRead(i) {
			report.Columns = append(report.Columns, column)
		}
	}
	r.describeUnits(report)
	if r.readsLabel() && !r.skipped(theLabel) {
		report.Label = r.describeLabel()
	}
	known := keySet(slices.Concat(r.fileColumns(), r.keep, r.Ignore, []string{""}), table.ColumnKey)
	for column, name := range r.header {
		if r.isTable() && !known[table.ColumnKey(name)] && !known[headerKey(r.header, column)] {
			report.Undeclared = append(report.Undeclared, name)
		}
	}
	return report
}

// wasRead reports whether the file has all that feature or column i comes from.
func (r *reading) wasRead(i int) bool {
	if !r.isRaw() {
		return !r.skipped(i)
	}
	return !slices.ContainsFunc(r.sourcesOf(r.Columns[i]), func(source int) bool { return source == absent || r.skipped(source) })
}

func (r *reading) describeLabel() *ColumnReport {
	counts := make([]int, len(r.Classes))
	for _, label := range r.records.labels {
		switch {
		case math.IsNaN(float64(label)):
		case len(counts) > 0:
			counts[int(label)]++
		case !r.isRaw():
			r.labels.number(label, r.LabelRange)
		}
	}
	label := r.labels.describe(cmp.Or(r.Label, "label"), r.LabelRange, r.Classes)
	label.Log = r.LabelLog
	for class, count := range counts {
		label.Values[class].Records = count
	}
	return &label
}

func (r *reading) describeColumns() (columns []ColumnReport) {
	if !r.isTable() {
		return nil
	}
	for i, column := range r.Columns {
		columns = append(columns, r.tallies[i].describe(column.Name, column.Range, column.Values))
		columns[i].Log = column.Log
	}
	plain, held := make([]tally, len(r.Features)), make([]float32, r.records.width)
	for record := range r.records.labels {
		r.records.read(record, held)
		for i := range columns {
			if values := columns[i].Values; values != nil && int(held[i]) < len(values) {
				values[int(held[i])].Records++
			}
		}
		for i := range plain {
			if finite(held[i]) {
				plain[i].number(held[i], nil)
			} else {
				plain[i].gaps++
			}
		}
	}
	for i, name := range r.Features {
		columns = append(columns, plain[i].describe(name, nil, nil))
	}
	return columns
}
