package dataset

import (
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// readArrays joins an array of features and an array of labels, or nil, into records.
func (r *reading) readArrays(features, labels *array) (*Set, error) {
	if err := r.checkArrays(features, labels); err != nil {
		return nil, err
	}
	if r.readsCells() {
		return r.readRawArrays(features, labels)
	}
	records, classes := newStore(r.shape()), newLabeller(r.Schema)
	values := make([]float32, records.width)
	err := eachRecord(features, labels, func(i int, raw, rawLabel []byte) (err error) {
		var label float32
		if labels != nil {
			if label, err = classes.fromArray(labels.element, rawLabel); err != nil {
				return fmt.Errorf("%s: record %d (counting from 0): %w", labels.name, i, err)
			}
		}
		if features.element.kind == 'u' && features.element.size == 1 {
			records.addBytes(raw, label)
			return nil
		}
		for j := range values {
			values[j] = features.element.number(raw[j*features.element.size:])
		}
		if j := firstNonFinite(values); j >= 0 {
			return fmt.Errorf("%s: record %d, feature %d (counting from 0): the value is missing (NaN), infinite or too large for float32; fill it in or remove the record",
				features.name, i, j)
		}
		records.add(values, label)
		return nil
	})
	if err != nil {
		return nil, err
	}
	r.records = records
	return &Set{store: records}, nil
}

// readsCells reports whether an array's record has a value for each source, and is no plain input.
func (r *reading) readsCells() bool {
	return r.isRaw() || r.isTable() && (len(r.Where) > 0 || r.Person != "")
}

// readRawArrays reads each value as the cell that a table would hold.
func (r *reading) readRawArrays(features, labels *array) (*Set, error) {
	e, names, cells := r.newEncoder(), append([]string{r.Label}, r.sourceNames...), make([]string, len(r.sourceNames))
	e.typed = slices.Repeat([]bool{!features.element.isText()}, len(names))
	e.typed[0] = labels != nil && !labels.element.isText()
	e.place = func(value, row int) string {
		return fmt.Sprintf("record %d (counting from 0), column %s", row-1, table.Quote(names[value+1]))
	}
	err := eachRecord(features, labels, func(i int, raw, rawLabel []byte) error {
		var label string
		if labels != nil {
			label = labels.element.cell(rawLabel)
		}
		for j := range cells {
			cells[j] = features.element.cell(raw[j*features.element.size:])
		}
		if e.person != absent && features.element.mayBeRounded(raw[e.person*features.element.size:]) {
			return fmt.Errorf("%s: %s: the identifier is too long for the array's type, so different persons may have been rounded to one; number the persons from 1, or save a table",
				features.name, e.place(e.person, i+1))
		}
		e.encode(label, cells, i+1)
		return nil
	})
	if err != nil {
		return nil, err
	}
	set, err := e.finish(',', errors.New("there are no records"))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", features.name, err)
	}
	return set, nil
}

func eachRecord(features, labels *array, visit func(i int, raw, rawLabel []byte) error) error {
	raw := make([]byte, product(features.shape[1:])*features.element.size)
	var rawLabel []byte
	if labels != nil {
		rawLabel = make([]byte, labels.element.size)
	}
	for i := range features.shape[0] {
		err := features.readRecord(raw, i)
		if err == nil && labels != nil {
			err = labels.readRecord(rawLabel, i)
		}
		if err == nil {
			err = visit(i, raw, rawLabel)
		}
		if err != nil {
			return err
		}
	}
	if labels == nil {
		return features.finish()
	}
	return errors.Join(features.finish(), labels.finish())
}

func (r *reading) checkArrays(features, labels *array) error {
	switch {
	case features.element.isText() && !r.isRaw():
		return fmt.Errorf("%s: the features are text; convert them to numbers", features.name)
	case labels == nil:
	case labels.element.isText() && len(r.Classes) == 0 && !r.isRaw():
		return fmt.Errorf("%s: the labels are text but the task has no classes; convert them to numbers", labels.name)
	case product(labels.shape[1:]) != 1:
		return fmt.Errorf("%s: the labels have shape %v; give one label a record, not a one-hot row", labels.name, labels.shape)
	case features.shape[0] != labels.shape[0]:
		return fmt.Errorf("%s: its header claims %d records but %s claims %d labels; use a pair that belongs together",
			features.name, features.shape[0], labels.name, labels.shape[0])
	}
	if features.shape[0] == 0 {
		return fmt.Errorf("%s: there are no records", features.name)
	}
	if len(r.keep) > 0 {
		return fmt.Errorf("%s: an array has no named columns to keep; save the records as CSV or Parquet", features.name)
	}
	if r.readsCells() {
		// Records to predict may also have all that a study's have.
		if all := r.sources(); product(features.shape[1:]) == len(all) {
			r.sourceNames = all
		} else if product(features.shape[1:]) != len(r.sourceNames) {
			return fmt.Errorf("%s: a record has shape %v but the task declares %d columns; give one value for each, in the task's order: %s",
				features.name, features.shape[1:], len(r.sourceNames), table.QuoteAll(r.sourceNames))
		}
		return nil
	}
	if err := r.checkShape(features.shape[1:]); err != nil {
		return fmt.Errorf("%s: %w", features.name, err)
	}
	return nil
}
