package report

// The folder of CSV files may also hold files of the user's. So it has a list of
// what was written there, with hashes, and only a file that still matches that list
// is ever replaced or removed.

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/format/atomicfile"
)

const listFile = ".coinfold-sha256"

// TablesFolder returns the folder for the CSV files of the report at path.
func TablesFolder(path string) string {
	if filepath.Base(path) == File {
		return filepath.Join(filepath.Dir(path), "tables")
	}
	return strings.TrimSuffix(path, ".html") + ".tables"
}

// tables returns those that have any records, in the page's order.
func (r *Report) tables() []*figure.Table {
	all := []*figure.Table{r.about()}
	if r.Survival != nil {
		all = append(all, r.Survival.Table, r.Survival.test)
	}
	all = append(all, r.Regression)
	if r.Quality != nil {
		all = slices.Concat(all, []*figure.Table{r.Quality.Measures, r.Quality.Thresholds}, figure.Plotted(r.Result.Holdout, r.Result.Data.Classes))
	}
	all = slices.Concat(all, r.Weights, []*figure.Table{r.TableOne, histograms(r.Columns)}, r.Further)
	return slices.DeleteFunc(all, func(t *figure.Table) bool { return t == nil || len(t.Records) == 0 })
}

// about keeps the warnings and the methods with the figures, wherever the folder goes.
func (r *Report) about() *figure.Table {
	t := &figure.Table{Name: "study", Fields: []string{"item", "text"}}
	t.Record("Name", r.Task.Name)
	t.Record("Purpose", r.Purpose)
	for _, notice := range r.Notices {
		t.Record("Caution", notice)
	}
	for _, fact := range r.Facts {
		t.Record(fact.Name, fact.Text)
	}
	t.Record("Methods", r.Methods)
	return t
}

// WriteTables writes a CSV file for each table, and removes those of an earlier report.
// It returns their paths, and a warning for each that a file of the user's has displaced.
func (r *Report) WriteTables(folder string) (paths, warnings []string, err error) {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, nil, err
	}
	earlier, err := written(folder)
	if err != nil {
		return nil, nil, err
	}
	var list strings.Builder
	for _, table := range r.tables() {
		contents, usual := table.CSV(), filepath.Join(folder, table.Name+".csv")
		path := usual
		for n := 2; !slices.Contains(earlier, path) && differs(path, contents); n++ {
			path = filepath.Join(folder, fmt.Sprintf("%s.%d.csv", table.Name, n))
		}
		if path != usual {
			warnings = append(warnings, fmt.Sprintf("%s was edited or is your own, so it is kept; this report's table is %s", usual, path))
		}
		if err := atomicfile.Write(path, contents, false); err != nil {
			return nil, nil, err
		}
		paths = append(paths, path)
		list.WriteString(listLine(path, contents))
	}
	for _, path := range earlier {
		if !slices.Contains(paths, path) {
			if err := os.Remove(path); err != nil && !os.IsNotExist(err) {
				return nil, nil, err
			}
		}
	}
	return paths, warnings, atomicfile.Write(filepath.Join(folder, listFile), []byte(list.String()), false)
}

func listLine(path string, contents []byte) string {
	return fmt.Sprintf("%x  %s\n", sha256.Sum256(contents), filepath.Base(path))
}

// written returns the folder's files that are as an earlier report left them.
func written(folder string) (paths []string, err error) {
	list, _ := os.ReadFile(filepath.Join(folder, listFile)) // without it, every file is the user's
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		if path := filepath.Join(folder, entry.Name()); entry.Type().IsRegular() && bytes.Contains(list, []byte("  "+entry.Name()+"\n")) {
			if contents, err := os.ReadFile(path); err == nil && bytes.Contains(list, []byte(listLine(path, contents))) {
				paths = append(paths, path)
			}
		}
	}
	return paths, err
}

// differs reports whether something is at path that writing these contents would destroy.
func differs(path string, contents []byte) bool {
	info, err := os.Lstat(path)
	if err != nil {
		return false // nothing is there, and writing reports any other cause
	}
	if !info.Mode().IsRegular() || info.Size() != int64(len(contents)) {
		return true
	}
	found, err := os.ReadFile(path)
	return err != nil || !bytes.Equal(found, contents)
}
