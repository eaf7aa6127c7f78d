package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// maxFeatures bounds a record, and with it every buffer sized before reading.
const maxFeatures = 1 << 24

// A Schema declares what a record is, so that clients agree without looking at
// each other's data. A raw table names Label and Columns, a table of plain
// numbers Label and Features; an image task gives Shape.
type Schema struct {
	// Label names the label column. It is optional for images, and with Columns: every label is then 0.
	Label string `toml:"label,omitempty" json:"label,omitempty"`
	// Features names a table's feature columns, in the model's input order.
	Features []string `toml:"features,omitempty" json:"features,omitempty"`
	// Classes names the classes, in the model's output order. Without classes
	// the label is a number to predict.
	Classes []string `toml:"classes,omitempty" json:"classes,omitempty"`
	// Shape is the shape of one record, channels first, such as [1, 28, 28].
	Shape []int `toml:"shape,omitempty" json:"shape,omitempty"`

	// LabelValues maps labels to classes. A class also matches its own name.
	LabelValues []ClassValues `toml:"label_values,omitempty" json:"label_values,omitempty"`
	// OtherClass is the class of any other label, which is otherwise refused.
	OtherClass string `toml:"other_class,omitempty" json:"other_class,omitempty"`
	// LabelRange is the least and the greatest value of a number to predict.
	LabelRange []float64 `toml:"label_range,omitempty" json:"label_range,omitempty"`
	// Header names, in order, all the columns of a file that has no header row.
	Header []string `toml:"header,omitempty" json:"header,omitempty"`
	// Missing lists codes for a gap in any of Columns or the label. An empty
	// cell, NA, ? and the like need not be listed.
	Missing []string `toml:"missing,omitempty" json:"missing,omitempty"`
	// Ignore names columns that are left out on purpose. Undeclared ones are
	// left out too, and a [Report] names them.
	Ignore []string `toml:"ignore,omitempty" json:"ignore,omitempty"`
	// Decimal is "." or ",", the decimal mark in a cell such as 1,234 that could
	// be read either way.
	Decimal string `toml:"decimal,omitempty" json:"decimal,omitempty"`
	// Columns declares a raw table's columns, in the model's input order.
	Columns []Column `toml:"columns,omitempty" json:"columns,omitempty"`

	// Time names the number among Columns that is the time to the event or to the end of
	// follow-up. The label's second class is then the event. Records to predict may lack it.
	Time string `toml:"time,omitempty" json:"time,omitempty"`
	// LabelLog makes the label its natural logarithm, which LabelRange then bounds.
	LabelLog bool `toml:"label_log,omitempty" json:"label_log,omitempty"`
	// Where is the cohort: the rows that meet every condition. Other rows add nothing to a release.
	Where []Condition `toml:"where,omitempty" json:"where,omitempty"`
	// Person names the column that identifies a person. A task file gives it as privacy.person.
	Person string `toml:"-" json:"-"`
}

// Width returns the number of features in a record, which are a model's inputs.
func (s Schema) Width() int { return product(s.shape()) }

// InputNames names each feature of a table's record. An image's have no names.
func (s Schema) InputNames() []string {
	names := slices.Clone(s.Features)
	for _, column := range s.Columns {
		names = append(names, column.inputNames()...)
	}
	return names
}

// Validate reports the first thing that makes the schema unusable.
func (s Schema) Validate() error {
	switch {
	case !s.isTable() && len(s.Shape) == 0:
		return errors.New("data: no features are declared; list the columns in features or columns, or give the shape of an image in shape")
	case s.isRaw() && len(s.Features)+len(s.Shape) > 0:
		return errors.New("data: columns stands in place of features and shape; remove those")
	case slices.ContainsFunc(s.Shape, func(size int) bool { return size < 1 }):
		return fmt.Errorf("data: shape %v has a size under 1", s.Shape)
	case s.Width() > maxFeatures:
		return fmt.Errorf("data: shape %v is over the limit of %d features a record", s.shape(), maxFeatures)
	case len(s.Features) > 0 && len(s.Features) != s.Width():
		return fmt.Errorf("data: shape %v holds %d values but features lists %d; make them agree", s.Shape, s.Width(), len(s.Features))
	case len(s.Features) > 0 && s.Label == "":
		return errors.New("data: label is missing; name the column to predict")
	case len(s.Classes) == 1:
		return errors.New("data: classes lists one class; list two or more, or none to predict a number")
	}
	if s.isTable() {
		if err := distinct("column", s.columns(), table.NameKey); err != nil {
			return err
		}
	}
	if err := cmp.Or(distinct("class", s.Classes, table.CodeKey), s.validateColumns(), s.validateLabel()); err != nil {
		return err
	}
	return cmp.Or(s.validateTime(), s.validateCohort(), s.validatePerson(), s.validateLayout())
}

func (s Schema) isTable() bool { return len(s.Features) > 0 || s.isRaw() }

func (s Schema) isRaw() bool { return len(s.Columns) > 0 }

// columns names the label, if there is one, and then the declared columns.
func (s Schema) columns() (names []string) {
	if s.Label != "" {
		names = append(names, s.Label)
	}
	names = append(names, s.Features...)
	for _, column := range s.Columns {
		names = append(names, column.Name)
	}
	return names
}

func (s Schema) shape() []int {
	if len(s.Shape) > 0 {
		return s.Shape
	}
	width := len(s.Features)
	for _, column := range s.Columns {
		width += column.Width()
	}
	return []int{width}
}

// checkShape accepts a record that is flat or has the declared shape, apart
// from sizes of 1. Any other shape of the same size would scramble the image.
func (s Schema) checkShape(record []int) error {
	squeeze := func(shape []int) []int {
		return slices.DeleteFunc(slices.Clone(shape), func(size int) bool { return size == 1 })
	}
	have, want := squeeze(record), squeeze(s.shape())
	if product(record) != s.Width() {
		return fmt.Errorf("a record has shape %v but the task needs %v; check that this data is for this task", record, s.shape())
	}
	if len(have) > 1 && len(want) > 1 && !slices.Equal(have, want) {
		return fmt.Errorf("a record has shape %v but the task needs %v; transpose it so that channels come first", record, s.shape())
	}
	return nil
}

func distinct(kind string, names []string, keyOf func(string) string) error {
	seen := make(map[string]string, len(names))
	for _, name := range names {
		key := keyOf(name)
		if key == "" {
			return fmt.Errorf("data: %s name %q is blank; give it a name", kind, name)
		}
		if other, ok := seen[key]; ok {
			return fmt.Errorf("data: %s names %q and %q cannot be told apart in a file; rename or remove one", kind, other, name)
		}
		seen[key] = name
	}
	return nil
}
