package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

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
			return keys[table.ColumnKey(column)] || r.inspecting && mayNamePerson(column) && !slices.Contains(parts[0].Nested, column)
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
	r.epoch = part.Epoch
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
	t := &textReader{aligned: aligned}
	if t.layout, err = r.findLayout(start); err != nil {
		return nil, err
	}
	t.readsLast = t.layout.label == t.layout.columns-1 || slices.Contains(t.features, t.layout.columns-1)
	t.picked = make([]string, len(t.features))
	t.rows = table.NewRows(io.MultiReader(bytes.NewReader(head), text), t.delimiter, limit)
	if t.header != nil && !t.headed && !aligned {
		t.rows.Widths = []int{t.layout.columns}
	}
	return t, nil
}

func (r *reading) readText(text io.Reader, aligned bool) (*Set, error) {
	t, err := r.openText(text, aligned)
	if err != nil {
		return nil, err
	}
	t.encoder = r.newEncoder(aligned)
	t.place, t.skipped = t.describe, func(value int) bool { return t.columnOf(value) == absent }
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
	t.padded = len(t.rows.Cells)
	return err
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

func (t *textReader) readRow() {
	cells := t.rows.Under(t.layout.columns)
	if !t.aligned && !t.fits(cells) && table.Filled(cells) > 0 {
		t.problems.note(problemKey{kind: wrongCount}, "", func() error { return t.countError(cells) })
		return
	}
	pick := func(column int) string {
		if column == absent || column >= len(cells) {
			return ""
		}
		return cells[column]
	}
	for i, column := range t.features {
		t.picked[i] = pick(column)
	}
	if t.repeatsHeader(pick) {
		t.problems.note(problemKey{kind: repeatedHeader}, "", func() error {
			return fmt.Errorf("%s: this row repeats the header; remove it", t.describe(t.firstRead(), t.rows.Row))
		})
		return
	}
	if t.encode(pick(t.layout.label), t.picked, t.rows.Row) {
		for i := range t.suspects {
			t.suspects[i].ids = append(t.suspects[i].ids, t.identify(pick(t.suspects[i].column)))
		}
	}
}

// firstRead is the label or, if none is read, the first feature.
func (t *textReader) firstRead() int {
	if t.layout.label == absent {
		return 0
	}
	return theLabel
}

func (t *textReader) repeatsHeader(pick func(column int) string) bool {
	repeats := func(column int) bool {
		return column == absent || pick(column) == t.header[column] && !table.IsNumber(t.header[column])
	}
	first := t.columnOf(t.firstRead())
	return t.header != nil && first != absent && repeats(first) && repeats(t.features[len(t.features)-1]) &&
		(t.firstRead() == theLabel || len(t.features) > 1 || !t.isValue(0, pick(first)))
}

// fits refuses a row whose cells may have slipped into other columns. Empty
// cells at the end are harmless if the last column is one that is read, since a
// slip would push a value past it.
func (t *textReader) fits(cells []string) bool {
	columns := t.layout.columns
	return table.Filled(cells) <= columns && len(cells) >= columns && (t.readsLast || len(cells) == columns || len(cells) == t.padded)
}

func (t *textReader) countError(cells []string) error {
	row, count, columns := t.rows.Row, table.Filled(cells), t.layout.columns
	if count <= columns {
		count = len(cells)
	}
	switch {
	case t.header == nil:
		return fmt.Errorf("row %d: it has %d cells, but the label and %d pixels make %d; check the row and the task's shape", row, count, len(t.features), len(t.features)+1)
	case !t.headed:
		return fmt.Errorf("row %d: it has %d cells but the task's header has %d; give each column a cell, or give the file a header row of its own", row, count, columns)
	}
	return fmt.Errorf("row %d: it has %d cells but the header has %d; give each column a cell, and quote any cell that holds %q", row, count, columns, string(t.delimiter))
}

func (t *textReader) columnOf(value int) int {
	if value == theLabel {
		return t.layout.label
	}
	return t.features[value]
}

func (t *textReader) describe(value, row int) string {
	name := strconv.Itoa(t.columnOf(value) + 1)
	if t.header != nil {
		name = table.Quote(t.header[t.columnOf(value)])
	}
	return fmt.Sprintf("row %d, column %s", row, name)
}
