package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A Severity ranks a [Warning].
type Severity int

// The severities, from the least.
const (
	// Minor concerns under a hundredth of the rows.
	Minor Severity = iota
	// Notable concerns more of them.
	Notable
	// Serious concerns what the whole file adds, or whom ε protects.
	Serious
	// MostlyWrong is a column whose values, by and large, are not what the task declares.
	// A study is likely to waste its budget on it.
	MostlyWrong
)

// A Warning describes something that was read, though not as the task declares it.
type Warning struct {
	Severity Severity
	// Column is empty if the warning is of no one column.
	Column string
	// Share is the part of the rows that is misread or left out, from 0 to 1.
	Share float64
	// Text names the column, the cause and the remedy.
	Text string
}

// Compare sorts the graver warning first.
func (w Warning) Compare(other Warning) int {
	return cmp.Or(cmp.Compare(other.Severity, w.Severity), cmp.Compare(other.Share, w.Share))
}

// Warnings is the text of each of [Report.Ranked].
func (r *Report) Warnings() (texts []string) {
	for _, warning := range r.Ranked() {
		texts = append(texts, warning.Text)
	}
	return texts
}

// Ranked returns every warning, the gravest first. A column that is mostly wrong has one.
func (r *Report) Ranked() (warnings []Warning) {
	if r == nil {
		return nil
	}
	if r.Label != nil {
		warnings = r.labelWarnings(*r.Label)
	}
	for _, column := range r.Columns {
		warnings = append(warnings, r.columnWarnings(column)...)
	}
	warnings = append(warnings, r.unitWarnings()...)
	slices.SortStableFunc(warnings, Warning.Compare)
	return warnings
}

// A fault is one way in which some of a column's cells are not read as they stand.
type fault struct {
	cells int
	text  string
}

// warnOf gives a warning for each fault that some cells have.
func warnOf(column string, rows int, faults ...fault) (warnings []Warning) {
	for _, fault := range faults {
		if fault.cells == 0 {
			continue
		}
		warning := Warning{Minor, column, min(1, float64(fault.cells)/float64(rows)), "column " + table.Quote(column) + ": " + fault.text}
		if 100*fault.cells >= rows {
			warning.Severity = Notable
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

// warnOfMisreading joins the faults of a column that is mostly wrong.
func warnOfMisreading(column string, rows int, count misread, faults ...fault) []Warning {
	if !count.isMost() {
		return warnOf(column, rows, faults...)
	}
	var causes []string
	for _, fault := range faults {
		if fault.cells > 0 {
			causes = append(causes, fault.text)
		}
	}
	return []Warning{{MostlyWrong, column, min(1, float64(count.wrong)/float64(rows)), fmt.Sprintf("column %s is MOSTLY WRONG, in %d%% of its values: %s",
		table.Quote(column), 100*count.wrong/max(count.wrong, count.filled), strings.Join(causes, "; also "))}}
}

func (r *Report) labelWarnings(label ColumnReport) []Warning {
	rows, unlabelled := r.Records+label.Gaps, label.Gaps-label.NoLog
	faults := []fault{{label.NoLog, fmt.Sprintf("rows whose label is 0 or less and has no logarithm, which are left out: %d; to keep them, remove the task's label_log", label.NoLog)}}
	if outside := label.Below + label.Above; outside > 0 {
		faults = append(faults, fault{outside, fmt.Sprintf("%s outside %g to %g: %d of %d (the file has %g to %g); check the unit, and that the task lists any code for a gap",
			label.scaled("labels"), label.Declared[0], label.Declared[1], outside, r.Records, label.Range[0], label.Range[1])})
	}
	warnings := append(warnOf(label.Name, rows, fault{unlabelled, fmt.Sprintf("rows with no label, which are left out: %d", unlabelled)}),
		warnOfMisreading(label.Name, rows, r.misreadLabels(label), faults...)...)
	// This is never MostlyWrong: a site may have no case, and a stop would tell whether it has one.
	if at := slices.IndexFunc(label.Values, func(class Count) bool { return class.Records == r.Records }); at >= 0 && r.Records > 1 {
		warnings = append(warnings, serious(label.Name, "column %s: every record has the class %s; check that this file spells its labels as the task does",
			table.Quote(label.Name), table.Quote(label.Values[at].Value)))
	}
	return warnings
}

func (r *Report) columnWarnings(column ColumnReport) []Warning {
	var faults []fault
	add := func(cells int, what, remedy string) {
		faults = append(faults, fault{cells, fmt.Sprintf("%s: %d of %d%s", what, cells, r.Records, remedy)})
	}
	add(column.Negative, "rows whose second date is before the first", "; check the dates, their order in days, and date_format")
	if outside := column.Below + column.Above; outside > 0 {
		add(outside, fmt.Sprintf("%s outside %g to %g, which are read as the nearer end", column.scaled("values"), column.Declared[0], column.Declared[1]),
			fmt.Sprintf(" (the file has %g to %g); check the unit, and that the task lists any code for a gap", column.Range[0], column.Range[1]))
	}
	count := r.misreadCells(column)
	if 100*column.NoLog > r.Records || count.isMost() {
		add(column.NoLog, "numbers too low to have a logarithm, which are read as gaps", "; to keep them, raise the column's plus in the task")
	}
	if examples := " (" + quoteCounts(column.Others) + ")"; column.Values == nil {
		add(column.Other, "cells of text, which are read as gaps", examples)
	} else {
		add(column.Other, `values that the task does not list, which are read as "other"`, examples)
	}
	warnings := warnOfMisreading(column.Name, r.Records, count, faults...)
	if len(warnings) == 0 && column.Gaps == r.Records && r.Records > 1 && r.Problems == nil {
		return []Warning{{Notable, column.Name, 0, "column " + table.Quote(column.Name) + ": every cell is a gap"}}
	}
	return warnings
}

func serious(column, format string, arguments ...any) Warning {
	return Warning{Severity: Serious, Column: column, Text: fmt.Sprintf(format, arguments...)}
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
