package table

import (
	"fmt"
	"io"
	"strings"
)

// A Part is one table of a file: all of it, a sheet, or a member of an archive.
type Part struct {
	Name string // "" for a whole file
	// Aligned is set if cells cannot slip into other columns. The text is then
	// separated by commas, and a row may stop short of empty cells.
	Aligned bool
	// Open returns the table as UTF-8 text. Columns that are not wanted may be
	// left empty; nil wants all. Only a file's one part cannot be opened twice.
	Open func(wanted func(column string) bool) (io.Reader, error)
	// Epoch is set for a sheet, where a date that is not formatted as one is a count of days.
	Epoch Epoch
	// Reach, for a sheet that has been opened, gives the last row that is merged with
	// a row in any of some columns. Rows count from 1, and columns from 0.
	Reach func(row int, columns []int) int
	// Nested names the columns that hold lists or structures, which cannot be wanted.
	Nested []string
}

// Choose returns the one part that fits. Taking one of several would leave records out.
func Choose(parts []Part, fits func(Part) error) (Part, error) {
	if len(parts) == 1 {
		return parts[0], nil
	}
	var fitting []Part
	var faults []string
	for _, part := range parts {
		if err := fits(part); err == nil {
			fitting = append(fitting, part)
		} else if len(faults) < 5 {
			faults = append(faults, fmt.Sprintf("\n  %s: %v", Quote(part.Name), err))
		}
	}
	switch len(fitting) {
	case 0:
		return Part{}, fmt.Errorf("none of its %d parts is the table:%s", len(parts), strings.Join(faults, ""))
	case 1:
		return fitting[0], nil
	}
	return Part{}, fmt.Errorf("several parts could be the table (%s); if each has some of the records, join them into one file, and otherwise name the one that has all, as by adding /%s to the path", partNames(fitting), fitting[0].Name)
}

func partNames(parts []Part) string {
	var names []string
	for _, part := range parts {
		names = append(names, part.Name)
	}
	return QuoteAll(names)
}
