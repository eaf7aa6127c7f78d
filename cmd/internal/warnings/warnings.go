// Package warnings keeps what the commands say of odd files short enough to be read.
package warnings

import (
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	mostLines = 5 // of one severity
	mostNames = 5 // in one line
)

// Flag is that of the commands that stop at a column that is mostly wrong.
type Flag struct {
	AcceptWrongColumns bool `help:"Go on although a column is mostly wrong, as flclient check shows."`
}

// AreSeenWithExec reports whether a file's columns can be judged although a child computes the gradients.
// Declared columns are read here and fed to it. That takes a second reading, which a pipe cannot give.
func AreSeenWithExec(schema dataset.Schema, path string) bool {
	info, err := os.Stat(path)
	return len(schema.Columns) > 0 && (err != nil || info.IsDir() || info.Mode().IsRegular())
}

// A List is the warnings of one file or several.
type List []entry

type entry struct {
	dataset.Warning
	file string
}

// Of lists the warnings of a command's only file.
func Of(report *dataset.Report) (list List) {
	list.Add("", report.Ranked()...)
	return list
}

// Add takes warnings whose texts already name the file.
func (l *List) Add(file string, warnings ...dataset.Warning) {
	for _, warning := range warnings {
		*l = append(*l, entry{warning, file})
	}
}

// MostlyWrong reports whether any column is.
func (l List) MostlyWrong() bool {
	return slices.ContainsFunc(l, func(e entry) bool { return e.Severity == dataset.MostlyWrong })
}

// Print writes the gravest warnings first, and sums up those that would bury them.
func (l List) Print(to io.Writer) {
	ranked := slices.SortedStableFunc(slices.Values(l), func(a, b entry) int { return a.Compare(b.Warning) })
	for severity := dataset.MostlyWrong; severity >= dataset.Minor; severity-- {
		alike := slices.DeleteFunc(slices.Clone(ranked), func(e entry) bool { return e.Severity != severity })
		for _, line := range shorten(alike, severity) {
			fmt.Fprintln(to, "warning:", display.Plain(line))
		}
	}
}

// shorten gives a column one line for all the files, if there are too many warnings to give each its own.
func shorten(alike List, severity dataset.Severity) (lines []string) {
	if len(alike) <= mostLines {
		for _, e := range alike {
			lines = append(lines, e.Text)
		}
		return lines
	}
	var columns []string
	byColumn := map[string]List{}
	for _, e := range alike {
		if byColumn[e.Column] == nil {
			columns = append(columns, e.Column)
		}
		byColumn[e.Column] = append(byColumn[e.Column], e)
	}
	shown, sum := min(len(columns), mostLines), "more columns with warnings"
	switch severity {
	case dataset.MostlyWrong:
		sum = "more columns that are MOSTLY WRONG"
	case dataset.Serious:
		shown = len(columns)
	case dataset.Minor:
		shown, sum = 0, "columns with small faults, each in under 1% of a file's rows"
	}
	for _, column := range columns[:shown] {
		lines = append(lines, byColumn[column].firstFile()...)
	}
	var rest []string
	for _, column := range columns[shown:] {
		rest = append(rest, table.Quote(column))
	}
	if rest != nil {
		lines = append(lines, fmt.Sprintf("%s: %d (%s); flclient check --json lists every warning", sum, len(rest), display.Some(rest, mostNames)))
	}
	return lines
}

// firstFile gives one file's warnings, and names the other files.
func (l List) firstFile() (lines []string) {
	var others []string
	for _, e := range l {
		if e.file == l[0].file {
			lines = append(lines, e.Text)
		} else if !slices.Contains(others, e.file) {
			others = append(others, e.file)
		}
	}
	if lines = slices.Compact(lines); others != nil {
		lines[len(lines)-1] += ". See also " + display.Some(others, mostNames)
	}
	return lines
}
