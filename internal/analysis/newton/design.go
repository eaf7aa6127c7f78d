package newton

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
)

// A design is a 1 for the intercept, and then its terms.
type design struct {
	schema dataset.Schema
	terms  []term
	// flags are the inputs that mark a gap or an unlisted value.
	flags []int
}

// A term is a number, or one value of a category against its reference.
type term struct {
	// column is an index of the schema's columns, whose inputs start at first.
	column, first int
	// value and reference are indices of a category's values, and 0 for a number.
	value, reference int
}

func (t term) input() int { return t.first + t.value }

func (t term) isCategory() bool { return t.value != t.reference }

func newDesign(schema dataset.Schema, references map[string]string, omit string) (design, error) {
	d := design{schema: schema}
	if len(schema.Columns) == 0 {
		return d, errors.New("data.columns is empty; declare each column with its range or its values")
	}
	chosen, err := chooseReferences(schema.Columns, references)
	first := 0
	for i, column := range schema.Columns {
		last := first + column.Width() - 1
		d.flags = append(d.flags, last)
		switch {
		case column.Name == omit:
		case column.IsCategory():
			d.flags = append(d.flags, last-1)
			for value := range column.Values {
				if value != chosen[i] {
					d.terms = append(d.terms, term{i, first, value, chosen[i]})
				}
			}
		default:
			d.terms = append(d.terms, term{column: i, first: first})
		}
		first = last + 1
	}
	return d, err
}

// chooseReferences gives the index of each column's reference.
func chooseReferences(columns []dataset.Column, references map[string]string) ([]int, error) {
	chosen := make([]int, len(columns))
	for _, name := range slices.Sorted(maps.Keys(references)) {
		i := slices.IndexFunc(columns, func(c dataset.Column) bool { return table.NameKey(c.Name) == table.NameKey(name) })
		if i < 0 || !columns[i].IsCategory() {
			return chosen, fmt.Errorf("references names %q, which is not a category among data.columns; name one, or remove it", name)
		}
		values, key := columns[i].Values, table.CodeKey(references[name])
		if chosen[i] = slices.IndexFunc(values, func(value string) bool { return table.CodeKey(value) == key }); chosen[i] < 0 {
			return chosen, fmt.Errorf("references gives %q for %q, which is not one of its values; choose from %s", references[name], name, strings.Join(values, ", "))
		}
	}
	return chosen, nil
}

// Width counts the design's parameters: the intercept, and one for each effect. Extra ones follow them.
func (d *design) Width() int { return 1 + len(d.terms) }

// complete reports whether a record is in the fit.
func (d *design) complete(record analysis.Record) bool {
	var flagged float32
	for _, flag := range d.flags {
		flagged += record.Inputs[flag]
	}
	return flagged == 0
}

// title names a term in prose.
func (d *design) title(t term) string {
	column := d.schema.Columns[t.column]
	if t.isCategory() {
		return column.Name + " = " + column.Values[t.value]
	}
	return column.Title()
}
