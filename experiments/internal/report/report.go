// Package report writes an experiment's results into a folder: a CSV file for each table, a PNG
// file for each figure, and one HTML page that holds them all and needs no other file.
package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"strconv"

	"github.com/coinfold/coinfold/experiments/internal/chart"
)

// PageName is the name of the HTML page in the folder.
const PageName = "report.html"

// A Report is the result of one experiment.
type Report struct {
	Title    string
	Summary  string
	Facts    []Fact // the settings and the headline figures
	Sections []Section
}

// A Fact is a named value.
type Fact struct{ Name, Value string }

// A Section is some text with a figure, a table or both. They are also written as Name.png and Name.csv.
type Section struct {
	Name    string
	Heading string
	Text    string
	Figure  *chart.Figure
	Table   *Table
}

// A Table is rows of text under named columns.
type Table struct {
	Columns []string
	Rows    [][]string
}

// NewTable returns a table without rows.
func NewTable(columns ...string) *Table { return &Table{Columns: columns} }

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Number writes a cell with six significant digits.
func Number(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 5, 64), 64) // any float's own text parses
	if rounded >= 1e-6 {
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	return strconv.FormatFloat(rounded, 'g', -1, 64)
}

// Bytes writes a size for people, in decimal units.
func Bytes(size float64) string {
	for _, unit := range []string{"B", "kB", "MB", "GB"} {
		if size < 999.5 {
			return fmt.Sprintf("%.3g %s", size, unit)
		}
		size /= 1000
	}
	return fmt.Sprintf("%.3g TB", size)
}

// CSV encodes the table, with the column names first.
func (t *Table) CSV() ([]byte, error) {
	for i, row := range t.Rows {
		if len(row) != len(t.Columns) {
			return nil, fmt.Errorf("row %d has %d cells under %d columns", i+1, len(row), len(t.Columns))
		}
	}
	var encoded bytes.Buffer
	err := csv.NewWriter(&encoded).WriteAll(append([][]string{t.Columns}, t.Rows...))
	return encoded.Bytes(), err
}

//go:embed page.html
var pageSource string

var page = template.Must(template.New(PageName).Parse(pageSource))

type pageSection struct {
	Section
	Image, Download template.URL
}

// Write writes the report into dir and returns the path of its page.
func (r Report) Write(dir string) (string, error) {
	if err := Prepare(dir); err != nil {
		return "", err
	}
	sections := make([]pageSection, len(r.Sections))
	for i, section := range r.Sections {
		sections[i].Section = section
		var err error
		if section.Table != nil {
			sections[i].Download, err = attach(dir, section.Name+".csv", "text/csv", section.Table.CSV)
		}
		if err == nil && section.Figure != nil {
			sections[i].Image, err = attach(dir, section.Name+".png", "image/png", section.Figure.PNG)
		}
		if err != nil {
			return "", err
		}
	}
	var encoded bytes.Buffer
	err := page.Execute(&encoded, struct {
		Report
		Parts []pageSection
	}{r, sections})
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, PageName)
	return path, WriteFile(path, encoded.Bytes())
}

// attach writes a file beside the page and returns its content as a URL for the page to hold.
func attach(dir, name, mediaType string, encode func() ([]byte, error)) (template.URL, error) {
	content, err := encode()
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	url := template.URL("data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(content))
	return url, WriteFile(filepath.Join(dir, name), content)
}

// Prepare creates dir and checks that it takes files. Call it before the work, so that a long run
// cannot end with nowhere to write.
func Prepare(dir string) error {
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		probe := filepath.Join(dir, ".probe")
		if err = os.WriteFile(probe, nil, 0o644); err == nil {
			err = os.Remove(probe)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot write results into %s: %w; choose another folder with --out", dir, err)
	}
	return nil
}

// WriteFile replaces a file in one step, so that a stopped run leaves either version whole.
func WriteFile(path string, content []byte) error {
	partial := path + ".partial"
	if err := os.WriteFile(partial, content, 0o644); err != nil {
		return err
	}
	return os.Rename(partial, path)
}
