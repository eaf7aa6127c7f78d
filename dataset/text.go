package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A textReader turns the rows of one table into records.
type textReader struct {
	layout
	*encoder
	rows      *table.Rows
	aligned   bool
	padded    int  // cells in the header, with empty ones at its end
	readsLast bool // the last column is the label or a source
	picked    []string
	begun     bool     // a row that is not empty has been read
	trial     *encoder // for judge
}

func (r *reading) readTable(file *table.File) (*Set, error) {
	parts, err := file.Parts()
	if err != nil {
		return nil, err
	}
	var wanted func(string) bool
	if r.isTable() {
		keys := keySet(r.wanted(), table.ColumnKey)
		wanted = func(column string) bool {
			// A row to predict is blank only if all its cells are empty.
			extra := r.unlabelled || r.inspecting && mayNamePerson(column)
			return keys[table.ColumnKey(column)] || extra && !slices.ContainsFunc(parts, func(part table.Part) bool { return slices.Contains(part.Nested, column) })
		}
	}
	part, err := table.Choose(parts, func(part table.Part) error {
		text, err := part.Open(wanted)
		if err != nil {
			return err
		}
		return r.probe(text, part.Aligned)
	})
	if err != nil {
		return nil, err
	}
	var set *Set
	r.epoch, r.reach = part.Epoch, part.Reach
	text, err := part.Open(wanted)
	if err == nil {
		set, err = r.readText(text, part.Aligned)
	}
	if err != nil && part.Name != "" {
		err = fmt.Errorf("%s: %w", part.Name, err)
	}
	return set, err
}

// probe reports why a part is not the table, going by its header or its first rows.
func (r *reading) probe(text io.Reader, aligned bool) error {
	reader, err := r.openText(text, aligned)
	if err != nil {
		return err
	}
	if reader.headed {
		return errors.Join(reader.faults...)
	}
	for range table.MaxTitleRows {
		if reader.rows.Next() == nil && table.Filled(reader.rows.Cells) == reader.layout.columns {
			return nil
		}
	}
	return fmt.Errorf("no row near the top has %d cells", reader.layout.columns)
}

func (r *reading) openText(text io.Reader, aligned bool) (*textReader, error) {
	limit := 1<<20 + 64*r.Width()
	head, err := io.ReadAll(io.LimitReader(text, int64(limit)))
	if err != nil {
		return nil, table.Damaged(1+bytes.Count(head, []byte("\n")), err)
	}
	start := opening{head, table.Delimiters}
	if aligned {
		start.delimiters = ","
	}
	found, err := r.findLayout(start)
	if err == nil && found.headed && len(r.Header) > 0 && !r.unlabelled {
		err = r.checkOwnHeader(start, found, aligned)
	}
	if err != nil {
		return nil, err
	}
	return r.newTextReader(table.NewRows(io.MultiReader(bytes.NewReader(head), text), found.delimiter, limit), found, aligned), nil
}

// newTextReader has an encoder that can only judge.
func (r *reading) newTextReader(rows *table.Rows, found layout, aligned bool) *textReader {
	t := &textReader{layout: found, encoder: &encoder{reading: r}, rows: rows, aligned: aligned, picked: make([]string, len(found.features))}
	t.readsLast = found.label == found.columns-1 || slices.Contains(found.features, found.columns-1)
	if rows.Judge = t.judge; found.header != nil && !found.headed && !aligned {
		rows.Widths = []int{found.columns}
	}
	return t
}

// checkOwnHeader keeps a record of a file with no header from being taken for
// one, which would drop the records above it and move the columns of those below.
func (r *reading) checkOwnHeader(start opening, own layout, aligned bool) error {
	declared, err := r.headerlessLayout(start, newNameIndex(r.wanted()))
	if err != nil {
		return nil //nolint:nilerr // The file cannot be one without a header.
	}
	t := r.newTextReader(start.rows(','), declared, aligned)
	for t.rows.Next() == nil && t.rows.Row <= own.start {
		alike := t.rows.Row == own.start && declared.label == own.label && slices.Equal(declared.features, own.features)
		if record, _ := t.judge(t.rows); record != "" && !alike {
			return fmt.Errorf("row %d: this is a record by the task's data.header, but row %d names the columns; put a header above all records, with the columns in the task's order", t.rows.Row, own.start)
		}
	}
	return nil
}

func (r *reading) readText(text io.Reader, aligned bool) (*Set, error) {
	t, err := r.openText(text, aligned)
	if err != nil {
		return nil, err
	}
	if t.encoder = r.newEncoder(); aligned {
		t.typed = make([]bool, 1+len(t.features))
	}
	t.place, t.skipped = t.describe, t.lacks
	r.header = t.header
	r.findSuspects()
	for _, fault := range t.faults {
		r.problems.add(fault)
	}
	if err := t.skipTitle(); err != nil {
		return nil, err
	}
	// Parquet has no blank rows: one that looks so has gaps in the columns that are read.
	t.rows.KeepEmpty = r.isRaw() && (r.unlabelled || r.Label == "" && aligned && r.epoch == 0)
	t.rows.KeepEmptyLines = r.isRaw() && r.unlabelled && t.layout.columns == 1 // as R writes a gap in its only column
	for err = t.rows.Next(); err == nil; err = t.rows.Next() {
		t.readRow()
	}
	if !errors.Is(err, io.EOF) {
		r.problems.add(err)
	}
	return t.finish(t.rows.Delimiter, fmt.Errorf("row %d: there are no records below the header", t.start))
}

// skipTitle reads past the header and what is above it, which must not be
// records: sorting a sheet can move its header down among them.
func (t *textReader) skipTitle() error {
	for t.rows.Line < t.start-1 {
		line, err := t.rows.ReadLine()
		if err != nil {
			return err
		}
		if t.resemblesRecord(table.SplitLine(line, t.delimiter)) {
			return fmt.Errorf("row %d: this looks like a record, but the header is on row %d; move the header above all records", t.rows.Line, t.start)
		}
	}
	if !t.headed {
		return nil
	}
	err := t.rows.Next()
	if t.padded = len(t.rows.Cells); err != nil || t.reach == nil {
		return err
	}
	return t.rows.SkipTo(t.reach(t.start, append([]int{t.layout.label}, t.features...)))
}

func (t *textReader) resemblesRecord(cells []string) bool {
	readable := 0
	for i, column := range t.features {
		if column != absent && column < len(cells) && t.isValue(i, cells[column]) {
			readable++
		}
	}
	if label := t.layout.label; label != absent && label < len(cells) && len(cells) > 1 {
		if t.classes.find(cells[label]) != absent {
			return true
		}
		if table.IsNumber(cells[label]) {
			readable++
		}
	}
	return 2*readable > 1+len(t.features)
}
