package dataset

import (
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// sources names, once each, the file's columns that records come from, apart from the label:
// features and declared columns, then dates, the cohort's other columns, and the person.
// An array, which has no names, holds them in this order.
func (s Schema) sources() []string {
	names := slices.Clone(s.Features)
	var further []string
	for _, column := range s.Columns {
		if !column.isDerived() {
			names = append(names, column.Name)
		}
		further = append(further, column.Days...)
	}
	for _, condition := range s.Where {
		if s.columnIndex(condition.Column) == absent && !s.isLabel(condition.Column) {
			further = append(further, condition.Column)
		}
	}
	if s.Person != "" {
		further = append(further, s.Person)
	}
	return union(names, further)
}

// fileColumns names the label, if there is one, and the sources.
func (s Schema) fileColumns() []string {
	if s.Label == "" {
		return s.sources()
	}
	return append([]string{s.Label}, s.sources()...)
}

// sourcesToPredict leaves out what serves only the cohort, the person or the time.
func (s Schema) sourcesToPredict() []string {
	s.Where, s.Person = nil, ""
	if time := s.columnIndex(s.Time); time != absent && len(s.Columns) > 1 {
		s.Columns = slices.Delete(slices.Clone(s.Columns), time, time+1)
	}
	return s.sources()
}

func (s Schema) isLabel(name string) bool {
	return s.Label != "" && table.NameKey(name) == table.NameKey(s.Label)
}

// columnIndex finds a name among Columns, or returns absent.
func (s Schema) columnIndex(name string) int {
	if name == "" {
		return absent
	}
	key := table.NameKey(name)
	return slices.IndexFunc(s.Columns, func(column Column) bool { return table.NameKey(column.Name) == key })
}

// nameIndexOf finds a column's name among others, or returns absent.
func nameIndexOf(names []string, name string) int {
	key := table.NameKey(name)
	return slices.IndexFunc(names, func(other string) bool { return table.NameKey(other) == key })
}

func union(names, further []string) []string {
	for _, name := range further {
		if nameIndexOf(names, name) == absent {
			names = append(names, name)
		}
	}
	return names
}
