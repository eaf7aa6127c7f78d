package dataset

import (
	"math"
	"slices"
)

// leastMisread is how many wrong values it takes to tell a wrong column from a few strays.
const leastMisread = 20

// misread counts, among the cohort's rows, a column's cells that are not gaps in the file,
// and those of them that are clamped, lost or lumped together.
type misread struct{ wrong, filled int }

func (m misread) isMost() bool { return m.wrong >= leastMisread && 2*m.wrong > m.filled }

// outsiders counts, in one column, the rows outside the cohort that are stored as a misread cell
// would be. A task need not suit those rows, so they get the blame first.
type outsiders struct {
	gaps int
	odd  int // at an end of the range or past it, or "other"
}

func (o *outsiders) add(column Column, held float32) {
	switch {
	case math.IsNaN(float64(held)), column.IsCategory() && int(held) > len(column.Values):
		o.gaps++
	case column.IsCategory() && int(held) == len(column.Values),
		len(column.Range) > 0 && (held <= float32(column.Range[0]) || held >= float32(column.Range[1])):
		o.odd++
	}
}

// describeOutsiders gives them by the column's name, or nil without a cohort.
func (r *reading) describeOutsiders() map[string]outsiders {
	if r.records.outside == nil {
		return nil
	}
	var label outsiders
	columns, held := make([]outsiders, len(r.Columns)), make([]float32, r.records.width)
	for record, outside := range r.records.outside {
		if outside {
			label.add(Column{Range: r.LabelRange}, r.records.labels[record])
			r.records.read(record, held)
			for i, column := range r.Columns {
				columns[i].add(column, held[i])
			}
		}
	}
	byName := map[string]outsiders{r.Label: label}
	for i, column := range r.Columns {
		byName[column.Name] = columns[i]
	}
	return byName
}

// misreadCells needs no count of dates in the wrong order: their days are below the range,
// unless the task expects them.
func (r *Report) misreadCells(column ColumnReport) misread {
	outside := r.outsiders[column.Name]
	read := r.Records - r.OutsideCohort - (column.Gaps - outside.gaps)
	if column.Values == nil {
		lost := max(0, min(column.Other+column.NoLog, column.Gaps)-outside.gaps)
		return misread{max(0, column.Below+column.Above-outside.odd) + lost, read + lost}
	}
	unlisted := column.Other - outside.odd
	if column.hasLongTail() && 10*unlisted <= 9*read {
		return misread{0, read}
	}
	return misread{unlisted, read}
}

// hasLongTail reports whether the unlisted values are many and rare, as where a task lists
// only the commonest diagnoses.
func (c ColumnReport) hasLongTail() bool {
	return len(c.Others) == maxOthersShown && slices.ContainsFunc(c.Values, func(listed Count) bool { return listed.Records > c.Others[0].Records })
}

func (r *Report) misreadLabels(label ColumnReport) misread {
	lost := label.NoLog
	if r.outsiders != nil {
		lost = 0 // such a row is no record, so nothing says that it was in the cohort
	}
	return misread{max(0, label.Below+label.Above-r.outsiders[label.Name].odd) + lost, r.Records - r.OutsideCohort + lost}
}
