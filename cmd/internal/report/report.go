// Package report writes what every party ends with, for a reader who knows medicine and
// no cryptography: a page that is one file with no script, its tables as CSV files, and
// its findings for a terminal.
//
// It is given only the task, which is public, and the model file's contents, which
// the task's ε covers. So it can hold nothing that a party measured on its own records.
package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// File is the report's name in a folder of results.
const File = "report.html"

var (
	//go:embed report.html
	source string
	//go:embed report.css
	style string

	page = template.Must(figure.Templates("report").Funcs(template.FuncMap{"quote": figure.Quote}).Parse(source))
)

// Run is how far the task got.
type Run struct {
	// Party, if set, names the party whose copy this is.
	Party    string
	Rounds   int
	Spent    training.Spent
	Finished bool
	// Missing names the stages that released nothing.
	Missing []string
	// Trial says that one process played every party.
	Trial bool
	// ModelSHA256, if set, ties the report to a model file.
	ModelSHA256 string
}

// A Report is ready to write. Its fields are for the page's template, and nil where a study has no such part.
type Report struct {
	Run
	Style  template.CSS
	Task   *training.Task
	Result *study.Result
	// Kind is [training.Predict], Describe, Regress, Survival or Validate.
	Kind string
	// Units is what the counts are of.
	Units            string
	Purpose, Methods string
	Notices          []string
	Headlines        []headline
	Facts            []fact
	Privacy          privacy

	Survival   *survival
	Regression *figure.Table
	Quality    *figure.Quality
	Weights    []*figure.Table
	TableOne   *figure.Table
	Columns    []column
	Further    []*figure.Table
	// Folder is the name of the one that holds the CSV files.
	Folder string
}

// New describes a task's result.
func New(task *training.Task, result *study.Result, run Run) (*Report, error) {
	plan, err := task.Plan()
	if err != nil {
		return nil, err
	}
	r := &Report{
		Run: run, Style: template.CSS(figure.Style + style), Task: task, Result: result, //nolint:gosec // both style sheets are embedded
		Kind: kindOf(task), Units: Units(result), Notices: notices(task, plan, result, run), Privacy: newPrivacy(task, plan, result.Task, run),
		Survival: newSurvival(result), Regression: regression(result), TableOne: tableOne(result), Columns: columns(result), Further: further(result),
	}
	if result.Holdout != nil {
		data := result.Data
		data.Person = result.Task.Person
		r.Quality = figure.NewQuality(result.Holdout, data)
		r.Quality.Cautions = slices.DeleteFunc(r.Quality.Cautions, func(text string) bool { return slices.Contains(r.Notices, text) })
	}
	if r.Kind == training.Predict {
		r.Weights = weights(result)
	}
	r.Purpose, r.Headlines, r.Facts, r.Methods = r.purpose(), r.headlines(), r.facts(), r.methods()
	return r, nil
}

// Write replaces the file at path with the page.
func (r *Report) Write(path string) error {
	r.Folder = filepath.Base(TablesFolder(path))
	var contents bytes.Buffer
	if err := page.Execute(&contents, r); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return atomicfile.Write(path, contents.Bytes(), true)
}

// Findings returns the cautions and the main tables, for a terminal. Each part ends with an empty line.
func Findings(r *study.Result) string {
	var text strings.Builder
	for _, caution := range r.Cautions {
		fmt.Fprintf(&text, "Caution: %s\n\n", display.Plain(caution))
	}
	var tables []*figure.Table
	if r.Network == nil { // beside a model, the summaries would bury its figures
		tables = append(tables, tableOne(r))
	}
	if s := newSurvival(r); s != nil {
		tables = append(tables, s.Table)
	}
	for _, table := range slices.Concat(tables, []*figure.Table{regression(r)}, further(r)) {
		if table != nil {
			fmt.Fprintln(&text, table.Text())
		}
	}
	if r.Regression != nil && slices.ContainsFunc(r.Data.Columns, isJoint) {
		fmt.Fprint(&text, jointNote, "\n\n")
	}
	if r.Data.LabelLog && r.Network != nil {
		fmt.Fprintf(&text, "The model's figures are of the natural logarithm of %s.\n\n", display.Plain(r.Data.Label))
	}
	return text.String()
}

// further returns the tables of a program's own analyses.
func further(r *study.Result) (tables []*figure.Table) {
	for i, found := range r.Tables {
		t := &figure.Table{
			Name: fmt.Sprint("analysis-", i+1), Title: found.Title, Note: "In brackets are 95% intervals. " + found.Note,
			Header: append(figure.Cells(figure.Label, ""), figure.Cells(figure.Figure, found.Columns...)...),
			Fields: []string{"row", "column", "estimate", "low", "high"},
		}
		for _, row := range found.Rows {
			cells := figure.Cells(figure.Label, row.Name)
			for j, e := range row.Estimates[:min(len(row.Estimates), len(found.Columns))] {
				cells = append(cells, figure.Bracket(e, figure.Number))
				t.Record(row.Name, found.Columns[j], e.Value, e.Low, e.High)
			}
			t.Add(cells...)
		}
		tables = append(tables, t)
	}
	return tables
}
