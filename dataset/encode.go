package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// An encoder turns the cells of one record after another into the store. What
// it stores for a record depends on the schema and that record's cells alone.
// Whatever else it keeps serves only to refuse or describe the file.
type encoder struct {
	*reading
	classes *labeller
	numbers table.Numbers
	// typed marks the row's cells that their format holds as numbers: the label's, then each source's.
	// These are read by typedNumbers, whatever the task's decimal mark, and show nothing of the file's.
	typed        []bool
	typedNumbers table.Numbers

	rules   []rule // one for each of Columns
	label   rule
	filters []filter
	person  int             // a source, or absent
	nobody  map[string]bool // the keys of the codes for a gap
	keeps   []int           // sources

	// Of the row being encoded: what is stored, and each number before its logarithm and range.
	values   []float32
	measures []float64

	unreported tally

	// place names a cell in an error.
	place func(value, row int) string
}

func (r *reading) newEncoder() *encoder {
	e := &encoder{reading: r, classes: newLabeller(r.Schema), person: absent, nobody: keySet(r.Missing, table.CodeKey)}
	e.numbers.Decimal = r.Decimal
	r.records = newStore(r.shape())
	if r.isRaw() {
		r.records = newRawStore(r.Schema)
	}
	for _, column := range r.Columns {
		rule := newRule(column, r.Missing)
		rule.sources = r.sourcesOf(column)
		for _, name := range column.factorNames() {
			found, _ := findFactor(r.Columns, name)
			rule.factors = append(rule.factors, found)
		}
		e.rules = append(e.rules, rule)
	}
	e.label = newRule(Column{Name: r.Label, Range: r.LabelRange, Log: r.LabelLog}, r.Missing)
	r.tallies, e.values, e.measures = make([]tally, len(r.Columns)), make([]float32, r.records.width), make([]float64, len(r.Columns))
	for _, name := range r.keep {
		e.keeps = append(e.keeps, nameIndexOf(r.sourceNames, name))
	}
	if r.unlabelled {
		return e
	}
	for _, condition := range r.Where {
		e.filters = append(e.filters, e.newFilter(condition))
	}
	if r.Person != "" {
		e.person = nameIndexOf(r.sourceNames, r.Person)
	}
	return e
}

// encode takes a cell for each source, and reports whether the row is a record.
func (e *encoder) encode(labelCell string, cells []string, row int) (isRecord bool) {
	var label float32
	if e.readsLabel() && !e.skipped(theLabel) {
		if label, isRecord = e.readLabel(labelCell, row); !isRecord {
			e.labels.gaps++
			return false
		}
	}
	for i := range e.values {
		switch {
		case e.rules == nil:
			e.values[i] = e.feature(i, cells[i], row)
		case e.rules[i].IsCategory():
			e.values[i] = e.rules[i].category(cells[e.rules[i].sources[0]], &e.tallies[i])
		default:
			e.measures[i] = e.measure(i, cells, row)
			e.values[i] = e.rules[i].clamped(e.measures[i], &e.tallies[i])
		}
	}
	e.records.add(e.values, label)
	if e.filters != nil {
		e.records.outside = append(e.records.outside, !e.inCohort(labelCell, label, cells, row))
	}
	if e.person != absent {
		e.records.persons = append(e.records.persons, e.identify(cells[e.person]))
	}
	e.keepCells(cells)
	return true
}

func (e *encoder) keepCells(cells []string) {
	if e.keeps == nil {
		return
	}
	kept := make([]string, len(e.keeps))
	for i, source := range e.keeps {
		kept[i] = strings.Clone(cells[source])
	}
	e.kept = append(e.kept, kept)
}

// encodeBlank stores a record of gaps, which keeps the place of a row to predict.
func (e *encoder) encodeBlank(cells []string) {
	for i := range e.rules {
		if rule := &e.rules[i]; rule.IsCategory() {
			e.values[i] = rule.category("", &e.tallies[i])
		} else {
			e.values[i] = rule.clamped(math.NaN(), &e.tallies[i])
		}
	}
	e.records.blank = append(e.records.blank, len(e.records.labels))
	e.records.add(e.values, 0)
	e.keepCells(cells)
}

// readLabel gives a label that it refuses as a gap, which no set ever holds.
func (e *encoder) readLabel(cell string, row int) (label float32, isRecord bool) {
	if len(e.Classes) == 0 && !e.isRaw() {
		return e.feature(theLabel, cell, row), true
	}
	if len(e.Classes) == 0 {
		return e.label.scale(e.number(theLabel, &e.label, &e.labels, cell, row), &e.labels)
	}
	if class := e.classes.find(cell); class != absent {
		return float32(class), true
	}
	if e.isRaw() && (e.label.isGap(cell) || e.classes.other == absent && table.IsNothing(cell)) {
		return 0, false
	}
	label, err := e.otherLabel(cell)
	if err != nil {
		e.refuse(theLabel, unknownClass, cell, row, func() error { return err })
		return gap, true
	}
	return label, true
}

func (e *encoder) otherLabel(cell string) (float32, error) {
	// Image sets are published with class indices, as in IDX. A table's numeric
	// codes could start from 0 or 1, so there the name is required.
	if !e.isTable() {
		if index, ok := table.WholeNumber(cell); ok {
			return e.classes.fromNumber(float32(index))
		}
	}
	e.labels.other(cell)
	return e.classes.fromName(cell)
}

// numbersOf returns what reads a source's number in this row, or the label's.
func (e *encoder) numbersOf(value int) *table.Numbers {
	if e.typed != nil && e.typed[value-theLabel] {
		return &e.typedNumbers
	}
	return &e.numbers
}

// feature reads a plain number, of a task that declares no gaps.
func (e *encoder) feature(value int, cell string, row int) float32 {
	number, ok := e.numbersOf(value).Read(cell, row)
	switch {
	case ok && finite(float32(number)):
		return float32(number)
	case ok:
		e.refuse(value, tooLarge, cell, row, func() error { return errTooLarge(cell) })
	case table.IsGap(cell) || table.IsNothing(cell):
		e.refuse(value, missingValue, cell, row, func() error {
			return fmt.Errorf("missing value %s; fill it in or remove the row, or have the task declare its columns, which allows gaps", table.Quote(cell))
		})
	default:
		e.refuse(value, notANumber, cell, row, func() error {
			return fmt.Errorf("%s is not a number; write a plain number, without a unit or symbol, or have the task declare the column as a category", table.Quote(cell))
		})
	}
	return gap
}

func errTooLarge(cell string) error {
	return fmt.Errorf("%s is too large for float32; rescale the column", table.Quote(cell))
}

// number reads a cell of a declared column of numbers. A gap is NaN.
func (e *encoder) number(value int, rule *rule, seen *tally, cell string, row int) float64 {
	read, ok := e.numbersOf(value).Plain(cell, row)
	if !ok && (cell == "" || table.IsNoNumber(cell)) {
		return math.NaN()
	}
	if !ok {
		read, ok = e.numbersOf(value).ReadMarked(cell, row)
	}
	switch number := float32(read); {
	case ok && slices.Contains(rule.gapNumbers, number):
	case ok && !finite(number):
		e.refuse(value, tooLarge, cell, row, func() error { return errTooLarge(cell) })
	case ok:
		return read
	case rule.gaps.Find(cell).Index != absent:
	case rule.TextIsGap:
		seen.other(cell)
	default:
		e.refuse(value, notANumber, cell, row, func() error {
			return fmt.Errorf("%s is not a number; write a plain number, without a unit, or if it marks a gap list it in the task's data.missing", table.Quote(cell))
		})
	}
	return math.NaN()
}

// isValue reports whether a cell is what a source is declared to hold.
func (e *encoder) isValue(source int, cell string) bool {
	return table.IsNumber(cell) || slices.ContainsFunc(e.rules, func(r rule) bool {
		if !slices.Contains(r.sources, source) {
			return false
		}
		_, isDate := table.ParseDate(cell, r.DateFormat)
		match := r.values.Find(cell)
		return len(r.Days) > 0 && isDate || match.Index != absent && (!r.Prefixes || !match.Loose)
	})
}

func (e *encoder) refuse(value int, kind problemKind, cell string, row int, cause func() error) {
	if e.skipped(value) {
		return
	}
	key := problemKey{kind, value}
	if !e.isTable() && value != theLabel {
		key.value = 0 // one line for all pixels
	}
	e.problems.note(key, cell, func() error { return fmt.Errorf("%s: %w", e.place(value, row), cause()) })
}

// finish returns the records, or all that is wrong with them.
func (e *encoder) finish(delimiter byte, empty error) (*Set, error) {
	if err := e.numbers.Settle(delimiter); err != nil {
		e.problems.add(err)
	}
	if len(e.records.labels) == len(e.records.blank) && len(e.problems.found) == 0 {
		if e.labels.gaps > 0 {
			empty = errors.New("no row has a label; fill in the column " + table.Quote(e.Label))
		}
		e.problems.add(empty)
	}
	if err := e.problems.err(); err != nil {
		return nil, err
	}
	return &Set{store: e.records}, nil
}
