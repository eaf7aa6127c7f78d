// Package draft writes a first task from a sample of a table. It is the work of
// flagg new, whose flags its messages name.
//
// All that it copies from the sample becomes public, outside any privacy budget.
// So it copies little: names of columns, ranges rounded outward, and values seen
// at least ten times, or in ten persons. That is a precaution and no guarantee.
package draft

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/training"
)

// smallSample is the number of rows under which many categories will be missed.
const smallSample = 100

// A Draft is what a sample suggests that a record is.
type Draft struct {
	Schema   dataset.Schema
	LeftOut  []LeftOut
	Warnings []string

	// These are for the [training.Recipe], and spelt as in Schema.
	By         string
	References []training.Reference
	Horizon    float64
	Cohort     float64
	Model      []byte

	analysis      string
	rows, persons int               // in the sample; persons is 0 without a column for them
	remarks       map[string]string // by column
}

// LeftOut is a column that is not an input.
type LeftOut struct {
	Column string `json:"column"`
	Reason string `json:"reason"`
}

// A drafter makes a draft from a sample.
type drafter struct {
	*Draft
	*sample
	options Options

	roles   map[int]role // by column
	ignored map[int]bool
	days    map[int]dataset.Column
	filters []filter
	cohort  []bool             // by row, or nil if too few are in it to draft from
	seen    map[string]profile // the values of each input
}

// New reads a sample, or for validate a model. Its errors start with that file's path.
func New(options Options) (*Draft, error) {
	if options.Analysis == training.Validate {
		return forModel(options)
	}
	s, err := readSample(options)
	if err != nil {
		return nil, err
	}
	d := &drafter{
		Draft:  &Draft{analysis: options.Analysis, rows: s.records, remarks: map[string]string{}},
		sample: s, options: options,
		roles: map[int]role{}, ignored: map[int]bool{}, days: map[int]dataset.Column{}, seen: map[string]profile{},
	}
	if err := d.declare(); err != nil {
		return nil, fmt.Errorf("%s: %w", options.Like, err)
	}
	if err := d.review(); err != nil {
		return nil, fmt.Errorf("%s: %w", options.Like, err)
	}
	return d.Draft, nil
}

func (d *Draft) warn(format string, arguments ...any) {
	d.Warnings = append(d.Warnings, fmt.Sprintf(format, arguments...))
}

func (d *drafter) declare() error {
	d.Schema.Missing, d.Schema.Decimal = slices.Clone(d.options.Missing), d.decimal()
	// Other clients' files may lack the header that the sample has.
	if d.Schema.Header = d.options.Header; d.headerRow == 0 {
		d.Schema.Header = slices.Clone(d.names)
	}
	if d.person >= 0 {
		d.Schema.Person = d.names[d.person]
	}
	for _, name := range d.options.Ignore {
		column := findColumn(d.names, name)
		if column < 0 || column == d.label {
			return fmt.Errorf("%s cannot be ignored, as it is the label or no column; the columns are %s", table.Quote(name), table.QuoteAll(d.names))
		}
		d.ignored[column] = true
	}
	for _, step := range []func() error{d.addDays, d.declareInputs, d.declareReferences, d.addCurves, d.addProducts} {
		if err := step(); err != nil {
			return err
		}
	}
	return d.Schema.Validate()
}

func (d *drafter) declareInputs() error {
	order, err := d.assignRoles()
	if err != nil {
		return err
	}
	if err := d.declareCohort(); err != nil {
		return err
	}
	if err := d.declareLabel(); err != nil {
		return err
	}
	for _, column := range order {
		if !d.isCandidate(column) {
			continue
		}
		name, r, v := d.names[column], d.roles[column], d.judgeColumn(column)
		// A list of columns may well be used again for a cohort in which one is constant.
		if v.leftOut != "" && r.option != "" && (r.option != "--columns" || v.leftOut != filtered) {
			return fmt.Errorf("%s names %s, which cannot be used (%s); %s", r.option, table.Quote(name), v.leftOut, remedy(v.leftOut))
		}
		if d.add(name, v); r.time {
			d.declareTime()
		}
	}
	for column, name := range d.names {
		if d.isCandidate(column) && !slices.Contains(order, column) {
			d.add(name, verdict{leftOut: NotAsked})
		}
	}
	if len(d.Schema.Columns) == 0 {
		return errors.New("no column can be an input; give a larger or another sample" + d.reasons())
	}
	if d.options.By != "" {
		d.By = d.spelt(d.options.By)
	}
	d.shareSentinels()
	return nil
}

func (d *drafter) isCandidate(column int) bool {
	return column != d.label && column != d.person && table.NameKey(d.names[column]) != "" && !d.isDateSource(column)
}

// spelt is the sample's name for a column that is known to be there.
func (s *sample) spelt(name string) string { return s.names[findColumn(s.names, name)] }

func (d *drafter) add(name string, v verdict) {
	if v.leftOut == "" {
		d.Schema.Columns, d.remarks[name], d.seen[name] = append(d.Schema.Columns, v.column), v.remark, v.seen
		if v.doubt != "" {
			d.warn("%s %s", table.Quote(name), v.doubt)
		}
	} else if findColumn([]string{d.Schema.Label}, name) < 0 && !slices.Contains(d.Schema.Ignore, name) {
		d.Schema.Ignore, d.LeftOut = append(d.Schema.Ignore, name), append(d.LeftOut, LeftOut{name, v.leftOut})
		d.remarks[name] = v.leftOut
	}
}

func (d *Draft) reasons() string {
	var text strings.Builder
	for _, out := range d.LeftOut {
		fmt.Fprintf(&text, "\n  %s: %s", table.Quote(out.Column), out.Reason)
	}
	return text.String()
}

// shareSentinels makes each usual code a gap in all columns, if none could hold
// it as a value. Another site may write -9 where the sample has a question mark.
func (d *Draft) shareSentinels() {
	s := &d.Schema
	for _, sentinel := range usualSentinels {
		code := fmt.Sprint(sentinel)
		possible := func(ends []float64) bool { return len(ends) > 0 && ends[0] < 0 && sentinel >= 2*ends[0] }
		if !s.LabelLog && possible(s.LabelRange) || slices.ContainsFunc(s.Columns, func(c dataset.Column) bool { return !c.Log && possible(c.Range) }) {
			continue
		}
		if table.NewCodes(s.Missing).Find(code).Index < 0 {
			s.Missing = append(s.Missing, code)
		}
		for i := range s.Columns {
			s.Columns[i].Missing = slices.DeleteFunc(s.Columns[i].Missing, func(other string) bool { return other == code })
		}
	}
}

// RoundedRecords is the sample's size, in persons if the task has them, rounded up. It is 0 without a sample.
func (d *Draft) RoundedRecords() int {
	if d.persons > 0 {
		return roundedUp(d.persons)
	}
	return roundedUp(d.rows)
}

// RowsFor bounds the rows of so many persons, at twice the sample's rows for each.
func (d *Draft) RowsFor(persons int) int {
	each := 1.0
	if d.persons > 0 {
		each = max(each, float64(d.rows)/float64(d.persons))
	}
	return roundedUp(int(min(math.Ceil(2*each*float64(persons)), training.MaxRecords)))
}

// roundedUp keeps two digits.
func roundedUp(count int) int {
	unit := 10
	for count/100 > unit || count/100 == unit && count%100 > 0 {
		unit *= 10
	}
	return (count + unit - 1) / unit * unit
}
