package dataset

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

func (t *textReader) readRow() {
	rows := t.rows
	cells := rows.Under(t.layout.columns)
	if !t.aligned && !t.fits(cells) && table.Filled(cells) > 0 {
		t.problems.note(problemKey{kind: wrongCount}, "", func() error { return t.countError(cells) })
		return
	}
	if t.aligned && !t.readKinds() {
		return
	}
	if t.repeatsHeader(cells) {
		t.problems.note(problemKey{kind: repeatedHeader}, "", func() error {
			return fmt.Errorf("%s: this row repeats the header; remove it", t.describe(t.firstRead(), rows.Row))
		})
		return
	}
	label := t.pick(cells)
	if t.unlabelled && t.isRaw() && t.isBlank(cells) {
		t.encodeBlank(t.picked)
		return
	}
	if t.encode(label, t.picked, rows.Row) {
		for i := range t.suspects {
			t.suspects[i].ids = append(t.suspects[i].ids, t.identify(cellAt(cells, t.suspects[i].column)))
		}
	}
}

func cellAt(cells []string, column int) string {
	if column == absent || column >= len(cells) {
		return ""
	}
	return cells[column]
}

// pick puts a cell for each source in picked, and returns the label's.
func (t *textReader) pick(cells []string) (label string) {
	for i, column := range t.features {
		t.picked[i] = cellAt(cells, column)
	}
	return cellAt(cells, t.layout.label)
}

// readKinds takes in what a workbook or a Parquet file says of the row's cells, and reports whether they can be read.
func (t *textReader) readKinds() (ok bool) {
	rows := t.rows
	rows.Unmerge(t.layout.label)
	ok = true
	for value := theLabel; value < len(t.features); value++ {
		column := t.columnOf(value)
		if column == absent || column >= len(rows.Cells) {
			continue
		}
		kind, cell := rows.Kinds[column], rows.Cells[column]
		t.typed[value-theLabel] = kind == table.Bare
		if kind == table.Uncomputed {
			t.refuse(value, uncomputed, "", rows.Row, func() error { return errors.New(table.UncomputedAdvice) })
			ok = false
		} else if value == t.person && value != absent && kind == table.Bare && t.mayBeRounded(cell) {
			t.refuse(value, tooLarge, cell, rows.Row, func() error {
				return errors.New("the identifier is too long for a number in this format, so different persons may have been rounded to one; export the column as text")
			})
		}
	}
	return ok
}

// mayBeRounded is for a typed number. A spreadsheet keeps 15 digits, and a Parquet float past its whole numbers has an exponent.
func (t *textReader) mayBeRounded(cell string) bool {
	value, err := strconv.ParseFloat(cell, 64)
	return err == nil && (t.epoch != 0 && math.Abs(value) >= 1e15 || t.epoch == 0 && strings.Contains(cell, "e+"))
}

// isBlank reports whether a row to predict only holds a place: it has empty cells, or the units under the header.
func (t *textReader) isBlank(cells []string) bool {
	if table.Filled(cells) == 0 {
		return true
	}
	first := t.headed && !t.begun
	t.begun = true
	return first && t.holdsUnits()
}

// holdsUnits reports whether no input of the row is a value, and some number is text.
func (t *textReader) holdsUnits() (text bool) {
	for i := range t.rules {
		for _, source := range t.rules[i].sources {
			cell := cellAt(t.picked, source)
			if _, isNumber := new(table.Numbers).ReadMarked(cell, 1); isNumber || t.isValue(source, cell) {
				return false
			}
			// A dash stands for no unit.
			text = text || !t.rules[i].IsCategory() && (!table.IsNoNumber(cell) || strings.Trim(cell, "-–—") == "") && !t.rules[i].isGap(cell)
		}
	}
	return text
}

// judge is a [table.Judge]. It encodes the row apart from the file's records.
func (t *textReader) judge(row *table.Rows) (record string, valid bool) {
	cells := row.Under(t.layout.columns)
	if empty := table.Filled(cells) == 0; empty || !t.aligned && !t.fits(cells) {
		return "", empty
	}
	if t.trial == nil {
		t.trial = (&reading{Schema: t.Schema, unlabelled: t.unlabelled, sourceNames: t.sourceNames, skipped: t.lacks}).newEncoder()
		t.trial.place = t.describe
	}
	t.trial.problems = problems{}
	isRecord := t.trial.encode(t.pick(cells), t.picked, row.Row)
	if valid = t.trial.problems.err() == nil; !valid || !isRecord {
		return "", valid
	}
	tried := Set{store: t.trial.records}
	return string(tried.AppendRecord(nil, tried.Len()-1)), true
}

// firstRead is the label or, if none is read, the first feature.
func (t *textReader) firstRead() int {
	if t.layout.label == absent {
		return 0
	}
	return theLabel
}

func (t *textReader) repeatsHeader(cells []string) bool {
	repeats := func(column int) bool {
		return column == absent || cellAt(cells, column) == t.header[column] && !table.IsNumber(t.header[column])
	}
	first := t.columnOf(t.firstRead())
	return t.header != nil && first != absent && repeats(first) && repeats(t.features[len(t.features)-1]) &&
		(t.firstRead() == theLabel || len(t.features) > 1 || !t.isValue(0, cellAt(cells, first)))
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

func (t *textReader) lacks(value int) bool { return t.columnOf(value) == absent }

func (t *textReader) describe(value, row int) string {
	name := strconv.Itoa(t.columnOf(value) + 1)
	if t.header != nil {
		name = table.Quote(t.header[t.columnOf(value)])
	}
	return fmt.Sprintf("row %d, column %s", row, name)
}
