package dataset

import (
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
)

// theLabel stands where a source's index would.
const theLabel = -1

// A reading is one load: what is asked for, and what has been seen.
type reading struct {
	Schema
	unlabelled bool // the records are to predict
	inspecting bool
	// sourceNames names the columns to read, apart from the label: see [Schema.sources].
	sourceNames []string
	keep        []string // the sources whose cells are returned
	epoch       table.Epoch
	reach       func(row int, columns []int) int // see [table.Part]

	kept     [][]string
	suspects []suspect
	header   []string
	// skipped reports a source, or theLabel, that the file lacks. Nothing more is said of it.
	skipped  func(value int) bool
	records  *store
	tallies  []tally // one for each of Columns
	labels   tally
	problems problems
}

func newReading(schema Schema) *reading {
	return &reading{Schema: schema, sourceNames: schema.sources(), skipped: func(int) bool { return false }}
}

func (r *reading) readsLabel() bool { return !r.unlabelled && (r.Label != "" || !r.isTable()) }

// sourcesOf finds the cells that a column reads. They are absent for the time of records to predict.
func (r *reading) sourcesOf(column Column) (sources []int) {
	names := column.Days
	if !column.isDerived() {
		names = []string{column.Name}
	}
	for _, name := range names {
		source := slices.Index(r.sourceNames, name) // quicker, for a wide table
		if source == absent {
			source = nameIndexOf(r.sourceNames, name)
		}
		if r.unlabelled && column.Name == r.Time {
			source = absent
		}
		sources = append(sources, source)
	}
	return sources
}
