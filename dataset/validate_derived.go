package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// validateDerived checks the keys that transform column i, or derive it from others.
func (s Schema) validateDerived(i int) error {
	c := s.Columns[i]
	kinds := min(len(c.Days), 1) + min(len(c.Product), 1) + min(len(c.Curve), 1)
	switch {
	case c.IsCategory() && (c.Log || kinds > 0):
		return errors.New("log, days, product and curve give numbers; give a range in place of values")
	case c.Prefixes && !c.IsCategory():
		return errors.New("prefixes is for a category; list the prefixes in values, in place of range")
	case kinds > 1:
		return errors.New("it has more than one of days, product and curve; give each a column of its own")
	case c.Plus != 0 && !c.Log:
		return errors.New("plus is added before a logarithm; set log = true, or remove it")
	case !(math.Abs(c.Plus) <= maxMagnitude):
		return fmt.Errorf("plus is %g; give a number within ±%g", c.Plus, maxMagnitude)
	case c.DateFormat != "" && len(c.Days) == 0:
		return errors.New("date_format is for days; name the two columns of dates there, or remove it")
	case len(c.Knots) > 0 && c.Curve == "":
		return errors.New("knots is for a curve; name its number in curve, or remove it")
	case len(c.Days) > 0:
		return s.validateDays(c)
	case kinds == 0:
		return nil
	case c.Log || c.TextIsGap || len(c.Missing) > 0:
		return errors.New("a product or a curve reads no cell; set log, missing and text_is_gap on the columns that it is made from")
	case c.Curve == "" && len(c.Product) != 2:
		return fmt.Errorf("product lists %d inputs; list two, of which one may be an earlier product", len(c.Product))
	case c.Curve != "" && !(len(c.Knots) == 3 && -maxMagnitude <= c.Knots[0] && c.Knots[0] < c.Knots[1] && c.Knots[1] < c.Knots[2] && c.Knots[2] <= maxMagnitude):
		return fmt.Errorf("knots is %v; give three rising numbers", c.Knots)
	}
	for _, name := range c.factorNames() {
		switch found, ok := findFactor(s.Columns[:i], name); {
		case c.Curve != "" && (!ok || found.value != absent):
			return fmt.Errorf("curve names %q, which is not an earlier number; declare that column above this one", name)
		case !ok:
			return fmt.Errorf(`product names %q, which is not an input of an earlier column; name a number, or a category's value as "column = value", that is declared above`, name)
		case found.column == s.columnIndex(s.Time):
			return fmt.Errorf("it is made from the time %q, which is part of the outcome; remove it", name)
		}
	}
	return nil
}

func (s Schema) validateDays(c Column) error {
	switch {
	case len(c.Days) != 2 || table.NameKey(c.Days[0]) == table.NameKey(c.Days[1]) || slices.ContainsFunc(c.Days, isBlank):
		return fmt.Errorf("days is %q; name two different columns of dates, the earlier first", c.Days)
	case c.DateFormat != "" && !table.IsDateFormat(c.DateFormat):
		return fmt.Errorf(`date_format is %q; give YYYY, MM or MMM, and DD with their separators, such as "DD/MM/YYYY" (YYYY-DD-MM would be taken for ISO)`, c.DateFormat)
	}
	for _, name := range c.Days {
		if s.isLabel(name) || s.columnIndex(name) != absent {
			return fmt.Errorf("days names %q, which is the label or a declared column; name a column of dates, and do not declare it", name)
		}
	}
	return nil
}

func (s Schema) validateTime() error {
	if s.Time == "" {
		return nil
	}
	at := slices.IndexFunc(s.Columns, func(column Column) bool { return column.Name == s.Time })
	switch {
	case at == absent || s.Columns[at].IsCategory():
		return fmt.Errorf("data: time %q is not a number among columns; declare it there with a range", s.Time)
	case s.Columns[at].Log || len(s.Columns[at].factorNames()) > 0:
		return fmt.Errorf("data: time %q is a logarithm, a product or a curve; give a column of the file as it is, or days", s.Time)
	case s.Columns[at].Range[0] < 0:
		return fmt.Errorf("data: the range of time %q starts at %g; start it at 0 or more", s.Time, s.Columns[at].Range[0])
	case len(s.Classes) != 2:
		return fmt.Errorf("data: time needs a label with two classes, not %d; list the class for no event, then the event", len(s.Classes))
	}
	return nil
}

func isBlank(name string) bool { return table.NameKey(name) == "" }
