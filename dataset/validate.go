package dataset

import (
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

func (s Schema) validateColumns() error {
	if len(s.Missing) > 0 && !s.isRaw() {
		return errors.New("data: missing needs columns, since features cannot hold a gap; declare each column with its range or values")
	}
	for i, column := range s.Columns {
		if err := column.validate(); err != nil {
			return err
		}
		if err := s.validateDerived(i); err != nil {
			return fmt.Errorf("data: column %q: %w", column.Name, err)
		}
		if code, ok := firstShared(column.Values, column.Missing, table.CodeKey); ok {
			return fmt.Errorf("data: column %q lists %q in both values and missing; remove one", column.Name, code)
		}
	}
	return nil
}

func (s Schema) validateLabel() error {
	switch {
	case s.isRaw() && s.Label == "" && (len(s.Classes)+len(s.LabelRange) > 0 || s.LabelLog):
		return errors.New("data: label is missing; name the column to predict")
	case s.LabelLog && (len(s.Classes) > 0 || !s.isRaw()):
		return errors.New("data: label_log is for a number to predict from columns; remove it")
	case len(s.Classes) > 0 && len(s.LabelRange) > 0:
		return errors.New("data: label_range is for a number to predict; remove it or classes")
	case len(s.LabelRange) > 0:
		if err := checkRange("label_range", s.LabelRange); err != nil {
			return err
		}
	case len(s.Classes) == 0 && s.isRaw() && s.Label != "":
		return errors.New("data: the label has no classes or label_range; list its classes, or give a number to predict label_range = [least, greatest]")
	}
	if s.OtherClass != "" && s.classIndex(s.OtherClass) < 0 {
		return fmt.Errorf("data: other_class %q is not in classes; add it there, or name one of them", s.OtherClass)
	}
	var values []string
	for _, mapped := range s.LabelValues {
		if s.classIndex(mapped.Class) < 0 {
			return fmt.Errorf("data: label_values names the class %q, which is not in classes; add it there, or name one of them", mapped.Class)
		}
		values = append(values, mapped.Values...)
	}
	return distinct("label_values: value", values, table.CodeKey)
}

func (s Schema) validateLayout() error {
	switch {
	case s.Decimal != "" && s.Decimal != "." && s.Decimal != ",":
		return fmt.Errorf(`data: decimal is %q; give "." or ","`, s.Decimal)
	case !s.isTable() && len(s.Header)+len(s.Ignore) > 0:
		return errors.New("data: header and ignore are for tables; remove them, or declare columns")
	}
	if name, ok := firstShared(s.columns(), s.Ignore, table.NameKey); ok {
		return fmt.Errorf("data: column %q is both declared and in ignore; remove one", name)
	}
	if len(s.Header) == 0 {
		return nil
	}
	named := keySet(s.Header, table.NameKey)
	for _, name := range s.fileColumns() {
		if !named[table.NameKey(name)] {
			return fmt.Errorf("data: header has no column %q; name every column of the file there, in order", name)
		}
	}
	return distinct("header", s.Header, table.NameKey)
}

func (s Schema) classIndex(name string) int {
	key := table.CodeKey(name)
	return slices.IndexFunc(s.Classes, func(class string) bool { return table.CodeKey(class) == key })
}

func keySet(names []string, keyOf func(string) string) map[string]bool {
	keys := make(map[string]bool, len(names))
	for _, name := range names {
		keys[keyOf(name)] = true
	}
	return keys
}

func firstShared(names, others []string, keyOf func(string) string) (string, bool) {
	keys := keySet(others, keyOf)
	for _, name := range names {
		if len(keys) > 0 && keys[keyOf(name)] {
			return name, true
		}
	}
	return "", false
}
