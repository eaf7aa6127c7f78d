package dataset

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A Condition compares one of the file's columns, or a declared one, with constants.
// A gap meets none.
type Condition struct {
	Column string `toml:"column" json:"column"`
	// Is is <, <=, > or >= for one number, or = or != for a list of codes.
	Is     string   `toml:"is" json:"is"`
	Values []string `toml:"values" json:"values"`
}

var (
	conditionText = regexp.MustCompile(`(?s)^(.*?)(<=|>=|!=|==|=>|=<|<|>|=)(.*)$`)
	// secondCondition finds 'sex = F and age > 65', which would otherwise be one odd code.
	secondCondition = regexp.MustCompile(`(?i)(\s(and|or)\s|[&|]).*[<>=]`)
)

// ParseCondition reads a condition such as "age >= 65", "sex = F" or "ward != a,b".
func ParseCondition(text string) (Condition, error) {
	parts := conditionText.FindStringSubmatch(text)
	if parts == nil {
		return Condition{}, fmt.Errorf("condition %q has no comparison; write a column, one of < <= > >= = !=, and a value, such as 'age >= 65'", text)
	}
	bare := func(word string) string { return strings.Trim(word, " \t\r\n\"'") }
	condition := Condition{Column: bare(parts[1]), Is: strings.Replace(parts[2], "==", "=", 1)}
	for value := range strings.SplitSeq(parts[3], ",") {
		condition.Values = append(condition.Values, bare(value))
	}
	if secondCondition.MatchString(strings.Join(condition.Values, ",")) {
		return Condition{}, fmt.Errorf("condition %q holds several comparisons; give each as a condition of its own, or list codes as in 'ward = a,b'", text)
	}
	if err := condition.validate(false); err != nil {
		return Condition{}, fmt.Errorf("condition %q: %w", text, err)
	}
	return condition, nil
}

// String writes the condition as [ParseCondition] reads it.
func (c Condition) String() string { return c.Column + " " + c.Is + " " + strings.Join(c.Values, ",") }

func (c Condition) orders() bool { return slices.Contains([]string{"<", "<=", ">", ">="}, c.Is) }

// numbers returns the values as numbers, and whether all are.
func (c Condition) numbers() (numbers []float64, ok bool) {
	for _, value := range c.Values {
		number, ok := new(table.Numbers).Read(value, 1)
		if !ok || math.IsInf(number, 0) {
			return nil, false
		}
		numbers = append(numbers, number)
	}
	return numbers, true
}

func (c Condition) validate(onNumber bool) error {
	switch _, numeric := c.numbers(); {
	case isBlank(c.Column):
		return errors.New("it names no column; name one, as in 'age >= 65'")
	case !c.orders() && c.Is != "=" && c.Is != "!=":
		return fmt.Errorf("the comparison is %q; give one of < <= > >= = !=", c.Is)
	case len(c.Values) == 0 || slices.ContainsFunc(c.Values, func(value string) bool { return table.Fold(value) == "" }):
		return errors.New("a value is missing; give one, since a gap meets no condition")
	case c.orders() && (len(c.Values) > 1 || !numeric):
		return fmt.Errorf("%s takes one number; write it with a decimal point, or compare codes with = or !=. A date cannot be compared; use a column of years, or of days between two dates", c.Is)
	case onNumber && !numeric:
		return errors.New("the column is a number; compare it with numbers")
	}
	return nil
}

func (s Schema) validateCohort() error {
	if len(s.Where) > 0 && !s.isTable() {
		return errors.New("data: where is for tables; remove it, or declare columns")
	}
	for _, condition := range s.Where {
		at := s.columnIndex(condition.Column)
		if err := condition.validate(at != absent && !s.Columns[at].IsCategory()); err != nil {
			return fmt.Errorf("data: where %q: %w", condition, err)
		}
	}
	return nil
}

// A filter is a condition, ready to apply.
type filter struct {
	Condition
	rule      rule // the column's own, or for an undeclared one the task's codes for a gap
	declared  int  // the column's index among Columns, or absent
	source    int  // or theLabel
	constants []float64
	codes     *table.Codes
	// listed marks the column's declared values, or the label's classes, that the condition lists.
	listed map[int]bool
}

func (e *encoder) newFilter(condition Condition) filter {
	f := filter{Condition: condition, rule: newRule(Column{}, e.Missing), declared: e.columnIndex(condition.Column), listed: map[int]bool{}}
	if f.declared != absent {
		f.rule = e.rules[f.declared]
	}
	f.source, f.codes = nameIndexOf(e.sourceNames, condition.Column), f.rule.codes(condition.Values)
	f.constants, _ = condition.numbers()
	for _, value := range condition.Values {
		if e.isLabel(condition.Column) {
			f.source, f.listed[e.classIndex(value)] = theLabel, true
		} else if !f.rule.Prefixes {
			f.listed[f.rule.values.Find(value).Index] = true
		}
	}
	delete(f.listed, absent)
	return f
}

// inCohort tries every condition, so that a bad cell is refused in any row.
func (e *encoder) inCohort(labelCell string, label float32, cells []string, row int) bool {
	inside := true
	for i := range e.filters {
		var meets bool
		switch f := &e.filters[i]; {
		case f.declared != absent && !f.rule.IsCategory():
			meets = f.admits(e.measures[f.declared])
		case f.source == theLabel && f.orders():
			meets = f.admits(e.comparable(f, labelCell, row))
		case f.source == theLabel:
			meets = (f.codes.Find(labelCell).Index != absent || len(f.listed) > 0 && f.listed[int(label)]) == (f.Is == "=")
		case f.orders():
			meets = f.admits(e.comparable(f, cells[f.source], row))
		default:
			meets = f.admitsCode(cells[f.source])
		}
		inside = inside && meets
	}
	return inside
}

// comparable reads a number from a column that is not declared as one. Text is refused only
// if nothing else reads the column.
func (e *encoder) comparable(f *filter, cell string, row int) float64 {
	f.rule.TextIsGap = f.declared != absent || f.source < len(e.Features)
	return e.number(f.source, &f.rule, &e.unreported, cell, row)
}

func (f *filter) admits(number float64) bool {
	switch f.Is {
	case "<":
		return number < f.constants[0]
	case "<=":
		return number <= f.constants[0]
	case ">":
		return number > f.constants[0]
	case ">=":
		return number >= f.constants[0]
	}
	return !math.IsNaN(number) && slices.Contains(f.constants, number) == (f.Is == "=")
}

func (f *filter) admitsCode(cell string) bool {
	own, match := f.rule.values.Find(cell), f.codes.Find(cell)
	spelled := func(match table.Match) bool { return match.Index != absent && !match.Loose }
	if !spelled(own) && (f.rule.isGap(cell) || table.IsNothing(cell) && !spelled(match)) {
		return false
	}
	// The declared values tell 250.1 from 250.10, where the condition's alone may not.
	if own.Index != absent && !f.rule.Prefixes {
		return f.listed[own.Index] == (f.Is == "=")
	}
	return (match.Index != absent) == (f.Is == "=")
}
