package dataset

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	maxOthersCounted = 1000 // different undeclared values in a column
	maxOthersShown   = 8
)

// A Report describes a file to its owner. Its figures are exact, and no privacy
// budget covers them: they must not leave the owner's hands.
type Report struct {
	Records int `json:"records"`
	// Label describes the labels, if they were read. Its gaps are rows left out.
	Label *ColumnReport `json:"label,omitempty"`
	// Columns describes a table's declared columns, in the task's order.
	Columns []ColumnReport `json:"columns,omitempty"`
	// Undeclared names the file's columns that the task neither reads nor ignores.
	Undeclared []string `json:"undeclared,omitempty"`
	// OutsideCohort counts the records that fail [Schema.Where].
	OutsideCohort int `json:"outside_cohort,omitempty"`
	// Person describes the column [Schema.Person]. Without one, Repeated describes the
	// columns whose names are those of identifiers, and whose values repeat.
	Person   *PersonReport  `json:"person,omitempty"`
	Repeated []PersonReport `json:"repeated,omitempty"`
	// Problems has a line for each reason to refuse the file.
	Problems []string `json:"problems,omitempty"`

	survival  bool
	outsiders map[string]outsiders
}

// A ColumnReport describes the cells of one column.
type ColumnReport struct {
	Name string `json:"name"`
	Gaps int    `json:"gaps"`
	// Range is the least and the greatest number in the file; nil if there is none.
	Range []float32 `json:"range,omitempty"`
	// Declared is the task's range, and Below and Above count the numbers outside it.
	Declared []float64 `json:"declared,omitempty"`
	Below    int       `json:"below"`
	Above    int       `json:"above"`
	// Log is set if the ranges are of logarithms, and NoLog counts the gaps that are numbers without one.
	Log   bool `json:"log,omitempty"`
	NoLog int  `json:"no_log,omitempty"`
	// Negative counts the rows of a column of days whose second date is before the first.
	Negative int `json:"negative,omitempty"`
	// Values counts each declared value or class.
	Values []Count `json:"values,omitempty"`
	// Other counts the cells that hold undeclared text or codes, and Others lists the commonest.
	Other  int     `json:"other"`
	Others []Count `json:"others,omitempty"`
}

// A Count is how many records hold a value.
type Count struct {
	Value   string `json:"value"`
	Records int    `json:"records"`
}

// A tally is what encoding a column loses.
type tally struct {
	gaps, numbers, below, above, unlisted, noLog, negative int
	least, greatest                                        float32
	others                                                 map[string]*int
}

func (t *tally) number(value float32, declared []float64) {
	if t.numbers++; t.numbers == 1 || value < t.least {
		t.least = value
	}
	if t.numbers == 1 || value > t.greatest {
		t.greatest = value
	}
	if declared != nil && value < float32(declared[0]) {
		t.below++
	} else if declared != nil && value > float32(declared[1]) {
		t.above++
	}
}

func (t *tally) other(cell string) {
	t.unlisted++
	if count := t.others[cell]; count != nil {
		*count++
	} else if len(t.others) < maxOthersCounted {
		if t.others == nil {
			t.others = map[string]*int{}
		}
		t.others[strings.Clone(cell[:min(len(cell), 256)])] = new(1)
	}
}

func (t *tally) describe(name string, declared []float64, values []string) ColumnReport {
	column := ColumnReport{Name: name, Gaps: t.gaps, Declared: declared, Below: t.below, Above: t.above, Other: t.unlisted, NoLog: t.noLog, Negative: t.negative}
	if t.numbers > 0 {
		column.Range = []float32{t.least, t.greatest}
	}
	for _, value := range values {
		column.Values = append(column.Values, Count{Value: value})
	}
	for value, count := range t.others {
		column.Others = append(column.Others, Count{value, *count})
	}
	slices.SortFunc(column.Others, func(a, b Count) int { return cmp.Or(b.Records-a.Records, strings.Compare(a.Value, b.Value)) })
	column.Others = column.Others[:min(len(column.Others), maxOthersShown)]
	return column
}

// report returns nil if the file was refused before any record was read.
func (r *reading) report() *Report {
	if r.records == nil {
		return nil
	}
	report := &Report{Records: len(r.records.labels), Problems: r.problems.lines(), outsiders: r.describeOutsiders()}
	for i, column := range r.describeColumns() {
		if r.wasRead(i) {
			report.Columns = append(report.Columns, column)
		}
	}
	r.describeUnits(report)
	if r.readsLabel() && !r.skipped(theLabel) {
		report.Label = r.describeLabel()
	}
	known := keySet(slices.Concat(r.fileColumns(), r.keep, r.Ignore, []string{""}), table.ColumnKey)
	for column, name := range r.header {
		if r.isTable() && !known[table.ColumnKey(name)] && !known[headerKey(r.header, column)] {
			report.Undeclared = append(report.Undeclared, name)
		}
	}
	return report
}

// wasRead reports whether the file has all that feature or column i comes from.
func (r *reading) wasRead(i int) bool {
	if !r.isRaw() {
		return !r.skipped(i)
	}
	return !slices.ContainsFunc(r.sourcesOf(r.Columns[i]), func(source int) bool { return source == absent || r.skipped(source) })
}

func (r *reading) describeLabel() *ColumnReport {
	counts := make([]int, len(r.Classes))
	for _, label := range r.records.labels {
		switch {
		case math.IsNaN(float64(label)):
		case len(counts) > 0:
			counts[int(label)]++
		case !r.isRaw():
			r.labels.number(label, r.LabelRange)
		}
	}
	label := r.labels.describe(cmp.Or(r.Label, "label"), r.LabelRange, r.Classes)
	label.Log = r.LabelLog
	for class, count := range counts {
		label.Values[class].Records = count
	}
	return &label
}

func (r *reading) describeColumns() (columns []ColumnReport) {
	if !r.isTable() {
		return nil
	}
	for i, column := range r.Columns {
		columns = append(columns, r.tallies[i].describe(column.Name, column.Range, column.Values))
		columns[i].Log = column.Log
	}
	plain, held := make([]tally, len(r.Features)), make([]float32, r.records.width)
	for record := range r.records.labels {
		r.records.read(record, held)
		for i := range columns {
			if values := columns[i].Values; values != nil && int(held[i]) < len(values) {
				values[int(held[i])].Records++
			}
		}
		for i := range plain {
			if finite(held[i]) {
				plain[i].number(held[i], nil)
			} else {
				plain[i].gaps++
			}
		}
	}
	for i, name := range r.Features {
		columns = append(columns, plain[i].describe(name, nil, nil))
	}
	return columns
}
