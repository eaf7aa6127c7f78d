package flclient

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/format/table"
)

// maxCounts is how many of a column's values one line lists.
const maxCounts = 12

// describeData gives a line for the label and for each column.
func describeData(report *dataset.Report) string {
	var text strings.Builder
	lines := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(lines, "column\tgaps\toutside\tin the file")
	columns := report.Columns
	if report.Label != nil {
		columns = append([]dataset.ColumnReport{*report.Label}, columns...)
		columns[0].Name += " (label)"
	}
	for _, column := range columns {
		fmt.Fprintf(lines, "%s\t%d\t%d\t%s\n", display.Plain(column.Name), column.Gaps, column.Below+column.Above+column.Other, describeCells(column))
	}
	_ = lines.Flush() // a Builder cannot fail
	if report.OutsideCohort > 0 {
		fmt.Fprintf(&text, "\nIn the cohort: %d of these %d rows\n", report.Records-report.OutsideCohort, report.Records)
	}
	if person := report.Person; person != nil {
		fmt.Fprintf(&text, "\nPersons, by %s: %d, with up to %d rows each\n", table.Quote(person.Column), person.Persons, person.MostRows)
	}
	if len(report.Undeclared) > 0 {
		fmt.Fprintf(&text, "\nNot in the task, and not read: %s\n", table.QuoteAll(report.Undeclared))
	}
	return text.String()
}

func describeCells(column dataset.ColumnReport) string {
	var parts []string
	if column.Log {
		parts = append(parts, "as logarithms")
	}
	if column.Range != nil {
		parts = append(parts, fmt.Sprintf("%g to %g", column.Range[0], column.Range[1]))
	}
	if column.Declared != nil {
		parts = append(parts, fmt.Sprintf("declared %g to %g", column.Declared[0], column.Declared[1]))
	}
	if column.Values != nil {
		parts = append(parts, describeCounts(column.Values))
	}
	if column.Others != nil {
		parts = append(parts, "not listed: "+describeCounts(column.Others))
	}
	return strings.Join(parts, "; ")
}

func describeCounts(counts []dataset.Count) string {
	var items []string
	for _, count := range counts[:min(len(counts), maxCounts)] {
		items = append(items, fmt.Sprintf("%s %d", table.Quote(count.Value), count.Records))
	}
	if len(counts) > maxCounts {
		items = append(items, fmt.Sprintf("and %d more", len(counts)-maxCounts))
	}
	return strings.Join(items, ", ")
}
