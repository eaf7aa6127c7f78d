package dataset

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const readBuffer = 1 << 16

// Load reads all the records at path, which is delimited text, an xlsx workbook,
// a Parquet file, a zip archive that holds one of these, a NumPy .npz archive,
// either file of an IDX pair, or a folder that holds just one data set. All but
// .npz may be gzipped. The format is told from the content. Where a workbook or an
// archive has several tables that fit, the path names one: book.xlsx/Sheet2.
// The Parquet files of a folder or an archive are one table, in which a folder
// named key=value gives a column.
//
// With [Schema.Columns], a row whose label is a gap is not a record, and is left out.
//
// An error gives the file, the row or offset, and the cause. For a table it has
// a line for each kind of problem in each column.
func Load(path string, schema Schema) (*Set, error) { return newReading(schema).load(path) }

// Inspect is [Load] with a description of what was read. If cells or rows were
// refused, the report comes with the error, and describes the rest.
func Inspect(path string, schema Schema) (*Set, *Report, error) {
	r := newReading(schema)
	r.inspecting = true
	set, err := r.load(path)
	return set, r.report(), err
}

// LoadUnlabelled is [Inspect] for records to predict. It reads no label, whether
// or not the file has one, and gives every record the label 0. Nor does it read a
// person, a cohort or a time, which is a gap: each row gives one record.
func LoadUnlabelled(path string, schema Schema) (*Set, *Report, error) {
	set, report, _, err := LoadCells(path, schema, nil)
	return set, report, err
}

// LoadCells is [LoadUnlabelled], and also returns each record's cells in the named
// columns of a table, as the file has them.
func LoadCells(path string, schema Schema, names []string) (*Set, *Report, [][]string, error) {
	r := newReading(schema)
	r.unlabelled, r.keep = true, names
	set, err := r.load(path)
	if err != nil {
		return nil, r.report(), nil, err
	}
	return set, r.report(), r.kept, nil
}

func (r *reading) load(path string) (*Set, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	switch {
	case !r.isTable() && r.Person != "" && !r.unlabelled:
		return nil, errors.New("data: privacy.person names a column, and images have none; remove it, or declare a table's columns")
	case !r.isTable() && len(r.keep) > 0:
		return nil, errors.New("data: images have no named columns to keep; ask for none")
	case slices.ContainsFunc(r.keep, isBlank):
		return nil, errors.New("the name of a column to keep is blank; give its name")
	case r.unlabelled:
		r.sourceNames = union(r.sourcesToPredict(), r.keep)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return r.loadFolder(path)
	}
	return r.loadFile(path)
}

func (r *reading) loadFile(path string) (*Set, error) {
	file, err := table.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := file.CheckFormat(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	head, _ := file.Content.Peek(8) // CheckFormat has seen any error
	if isIDX(head) || idxName.MatchString(filepath.Base(path)) && head[0] == 0 {
		return loadIDXFile(path, r)
	}
	if info, err := file.Raw.Stat(); err == nil && isNPZ(path, file.Raw, info.Size()) {
		return r.readNPZ(path, file.Raw, info.Size())
	}
	set, err := r.readTable(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return set, nil
}

// A folder's data set is among the first kinds, or else among the second: a CSV
// file may lie beside the workbook that it came from.
var (
	tableName     = regexp.MustCompile(`(?i)\.(npz|(csv|tsv)(\.gz)?)$`)
	containerName = regexp.MustCompile(`(?i)\.(parquet|xlsx|zip|(txt|data?)(\.gz)?)$`)
)

func (r *reading) loadFolder(dir string) (*Set, error) {
	pairs, err := idxPairs(dir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, table.PathError(dir, err)
	}
	var names []string
	for _, pair := range pairs {
		if pair.images != "" {
			names = append(names, filepath.Base(pair.images))
		} else {
			names = append(names, filepath.Base(pair.labels))
		}
	}
	if names = append(names, matching(entries, tableName)...); len(names) == 0 {
		names = matching(entries, containerName)
	}
	slices.Sort(names)
	if len(pairs) == 0 && (len(names) == 0 || table.HoldsPieces(entries, names[0])) {
		set, err := r.loadPieces(dir)
		if !errors.Is(err, table.ErrNoPieces) {
			return set, err
		}
	}
	switch len(names) {
	case 0:
		return nil, fmt.Errorf("%s: the folder has no .csv, .npz or IDX files, nor another table; give the path of the data file", dir)
	case 1:
		for prefix, pair := range pairs {
			return loadIDXPair(dir, prefix, pair, r)
		}
		return r.loadFile(filepath.Join(dir, names[0]))
	}
	return nil, fmt.Errorf("%s: the folder has several data sets (%s); if each has some of the records, join them into one file, and otherwise give the path of the one that has all",
		dir, table.QuoteAll(names))
}

func (r *reading) loadPieces(dir string) (*Set, error) {
	folder, err := table.Open(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	set, err := r.readTable(folder)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return set, nil
}

func matching(entries []os.DirEntry, pattern *regexp.Regexp) (names []string) {
	for _, entry := range entries {
		if pattern.MatchString(entry.Name()) && !entry.IsDir() && !isHidden(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// isHidden covers the companions that macOS adds to copied files, and Excel to open ones.
func isHidden(name string) bool { return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") }
