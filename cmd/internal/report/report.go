// Package report writes the page that every party ends with, for a reader who
// knows medicine and no cryptography. The page is one file, with no script.
//
// It is given only the task, which is public, and the model file's contents, which
// the task's ε covers. So it can hold nothing that a party measured on its own records.
package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"

	"github.com/coinfold/coinfold/cmd/internal/figure"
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

	page = template.Must(figure.Templates("report").Funcs(template.FuncMap{"quote": figure.Quote, "fixed": figure.Fixed}).Parse(source))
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

type view struct {
	Run
	Style    template.CSS
	Task     *training.Task
	Result   *study.Result
	Purpose  string
	Notices  []string
	Facts    []fact
	Declared float64 // records, over all sites
	Privacy  privacy
	Quality  *figure.Quality
	Columns  []column
	Effects  *effects
}

// Write replaces the file at path with the report of a task's result.
func Write(path string, task *training.Task, result *study.Result, run Run) error {
	contents, err := render(task, result, run)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return atomicfile.Write(path, contents, true)
}

func render(task *training.Task, result *study.Result, run Run) ([]byte, error) {
	plan, err := task.Plan()
	if err != nil {
		return nil, err
	}
	v := view{
		Run: run, Style: template.CSS(figure.Style + style), Task: task, Result: result, //nolint:gosec // both style sheets are embedded
		Purpose: purpose(result), Notices: notices(task, plan, result, run), Facts: facts(task, result),
		Columns: columns(result.Statistics), Effects: newEffects(result), Privacy: newPrivacy(task, plan, result.Task, run),
	}
	for _, site := range task.Clients {
		v.Declared += float64(site.Records)
	}
	if result.Holdout != nil {
		v.Quality = figure.Private(result.Holdout, result.Data, plan)
	}
	var contents bytes.Buffer
	err = page.Execute(&contents, v)
	return contents.Bytes(), err
}
