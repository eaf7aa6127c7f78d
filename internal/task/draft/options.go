package draft

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// Options say what the user knows of the sample, and asks of the study. Each has the name
// of its flag. The caller sees that they suit the analysis.
type Options struct {
	Analysis string // empty means predict
	Like     string // the sample's path
	Label    string // a column's name, or its position from 1
	// Header names the columns of a file that has no header row.
	Header, Ignore, Missing []string
	// Positive, if given, makes two classes: these labels, and the rest.
	Positive []string
	// With neither of these, the label's values decide.
	Regression, Classification bool

	// Columns, if given, are the inputs, with any column that another option names.
	Columns, Log, Curved []string
	Person, By, Time     string
	Where                []dataset.Condition
	Days                 []Days
	DateFormat           string
	Prefixes             []Prefix
	Products             [][2]string
	Family               study.Family
	References           []training.Reference
	Horizon              float64
	Model                string // the path of the model to validate

	// Records, of all clients, and Epsilon set the number of a curve's knots.
	Records int
	Epsilon float64
}

// Days asks for a column of the days from one date to another.
type Days struct{ Name, From, To string }

// Prefix asks for a column's codes in groups, by their first characters.
type Prefix struct {
	Column string
	Length int
}

// fits reports whether the study estimates coefficients, from the rows that have no gap.
func (o Options) fits() bool {
	return o.Analysis == training.Regress || o.Analysis == training.Survival
}

// A role is what the options ask of one column.
type role struct {
	option string // the last to name the column
	// A column may have to be a number, or a category. The first three need a number.
	log, time, number, category bool
	prefix                      int
	// interpreted is set where a person will read the column's mean or coefficient.
	interpreted bool
}

// find returns the column that an option names.
func (s *sample) find(option, name string) (int, error) {
	column := findColumn(s.names, name)
	if column < 0 || table.NameKey(name) == "" {
		return 0, fmt.Errorf("%s names %s, which is no column; the columns are %s", option, table.Quote(name), table.QuoteAll(s.names))
	}
	return column, nil
}

// assignRoles finds each column that the options name, and returns the inputs in order.
func (d *drafter) assignRoles() (order []int, err error) {
	ask := func(option string, edit func(*role), names ...string) {
		for _, name := range names {
			if err != nil || name == "" {
				return
			}
			var column int
			if column, err = d.find(option, name); err != nil {
				return
			}
			r := d.roles[column]
			r.option = option
			edit(&r)
			d.roles[column], err = r, d.checkRole(column, r)
			if !slices.Contains(order, column) {
				order = append(order, column)
			}
		}
	}
	asItIs := func(*role) {}
	ask("--columns", asItIs, d.options.Columns...)
	ask("--by", func(r *role) { r.category = true }, d.options.By)
	for _, reference := range d.options.References {
		ask("--reference", func(r *role) { r.category = true }, reference.Column)
	}
	for _, prefix := range d.options.Prefixes {
		ask("--prefix", func(r *role) { r.category, r.prefix = true, prefix.Length }, prefix.Column)
	}
	ask("--log", func(r *role) { r.number, r.log = true, true }, d.options.Log...)
	ask("--curved", func(r *role) { r.number = true }, d.options.Curved...)
	for _, product := range d.options.Products {
		ask("--product", asItIs, product[:]...)
	}
	for _, days := range d.options.Days {
		ask("--days", func(r *role) { r.number = true }, days.Name)
	}
	ask("--time", func(r *role) { r.number, r.time = true, true }, d.options.Time)
	if len(d.options.Columns) == 0 {
		order = nil
		for column := range d.names {
			order = append(order, column)
		}
	}
	return order, err
}

func (d *drafter) checkRole(column int, r role) error {
	var fault string
	switch {
	case column == d.person:
		fault = "identifies the person, and is never an input"
	case d.ignored[column]:
		fault = "is also to be ignored"
	case d.isDateSource(column):
		fault = "holds dates for --days, and is no input itself"
	case column == d.label && r.option != "--columns" && r.option != "--log" && (r.option != "--by" || d.options.Analysis != training.Describe):
		fault = "is the label"
	case r.number && r.category:
		fault = "would have to be both a number and a category"
	case r.time && r.log:
		fault = "cannot be both the time and a logarithm"
	default:
		return nil
	}
	return fmt.Errorf("%s names %s, which %s; name it in only one of the two places", r.option, table.Quote(d.names[column]), fault)
}
