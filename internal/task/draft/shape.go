package draft

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A splitting is the first rows of a file under one delimiter.
type splitting struct {
	delimiter byte
	rows      [][]string
	lines     []int
	width     int // the commonest number of cells
	even      int // how many rows have it
}

func split(head []byte, delimiter byte, aligned bool) splitting {
	s := splitting{delimiter: delimiter}
	rows, widths := table.NewRows(bytes.NewReader(head), delimiter, len(head)+1), map[int]int{}
	for range 2 * table.MaxTitleRows {
		if err := rows.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			continue
		}
		cells := slices.Clone(rows.Cells)
		if cells[0] == "#" && delimiter == ' ' {
			cells = cells[1:] // as numpy.savetxt starts a header
		} else if len(s.rows) == 0 {
			cells[0] = strings.TrimPrefix(cells[0], "# ")
		}
		s.rows, s.lines = append(s.rows, cells), append(s.lines, rows.Row)
		if widths[len(cells)]++; len(cells) > 1 && (aligned && len(cells) > s.width || !aligned && widths[len(cells)] > s.even) {
			s.width, s.even = len(cells), widths[len(cells)]
		}
	}
	return s
}

// findShape guesses at a sample's layout, which clients never do: they have the task.
func findShape(head []byte, aligned bool, options Options) (shape, error) {
	// Commas and spaces come last, since they also occur inside cells.
	delimiters := "\t;|, "
	if aligned {
		delimiters = ","
	}
	var best splitting
	var named shape
	// Without a label, any column that is named shows which row is the header.
	known := cmp.Or(append([]string{options.Label, options.By, options.Person}, options.Columns...)...)
	for _, delimiter := range []byte(delimiters) {
		s := split(head, delimiter, aligned)
		if 9*s.even > 10*best.even {
			best = s
		}
		if found, ok := s.headerWith(known, aligned); ok && len(found.names) > len(named.names) {
			named = found
		}
	}
	switch {
	case named.names != nil:
		if options.Label == "" {
			named.label = -1
		}
		return named, nil
	case best.width < 2:
		return shape{}, errors.New("no rows have two or more cells, separated by commas, semicolons, tabs or spaces; check that this is a table")
	}
	return best.withoutLabel(options)
}

// headerWith finds the row that names the label, and is as wide as the records.
func (s splitting) headerWith(label string, aligned bool) (found shape, ok bool) {
	if label == "" || table.IsNumber(label) {
		return shape{}, false
	}
	for i, cells := range s.rows[:min(len(s.rows), table.MaxTitleRows)] {
		names := cells[:table.Filled(cells)]
		// R's write.table leaves its first column without a heading.
		wide := aligned || len(cells) >= s.width-1 && len(names) <= s.width
		if column := findColumn(names, label); column >= 0 && wide && len(names) > max(1, len(found.names)) {
			found, ok = shape{s.delimiter, names, column, s.lines[i]}, true
			if !aligned {
				break
			}
		}
	}
	return found, ok
}

func findColumn(names []string, name string) int {
	unquoted := func(name string) string { return table.ColumnKey(strings.Trim(name, "'")) }
	for _, keyOf := range []func(string) string{table.NameKey, table.ColumnKey, unquoted} {
		key := keyOf(name)
		if at := slices.IndexFunc(names, func(other string) bool { return keyOf(other) == key }); at >= 0 {
			return at
		}
	}
	return -1
}

// withoutLabel handles a file in which no row names the label: the names are given, or
// the label is a position, or it is misspelt, or there is none.
func (s splitting) withoutLabel(options Options) (shape, error) {
	first := slices.IndexFunc(s.rows, func(cells []string) bool { return len(cells) == s.width })
	width := 0
	for _, cells := range s.rows[first:] {
		if len(cells) == s.width {
			width = max(width, table.Filled(cells))
		}
	}
	found, headed := shape{delimiter: s.delimiter, names: options.Header}, s.isHeader(first)
	switch given := len(options.Header); {
	case given > 0 && headed:
		return shape{}, fmt.Errorf("row %d looks like a header of the file's own (%s); use those names, or remove the row", s.lines[first], table.QuoteAll(s.rows[first]))
	case given > 0 && (given < width || given > s.width):
		return shape{}, fmt.Errorf("its rows have %d cells but %d names were given; name every column, in order", width, given)
	case headed:
		found.names, found.headerRow = s.rows[first][:table.Filled(s.rows[first])], s.lines[first]
	case given == 0:
		for column := range width {
			found.names = append(found.names, positionalName(column))
		}
	}
	if found.label = -1; options.Label == "" {
		if !headed && len(options.Header) == 0 {
			return shape{}, fmt.Errorf("%w; it has %d columns", ErrNoHeader, width)
		}
		return found, nil
	}
	found.label = findColumn(found.names, options.Label)
	if position, err := strconv.Atoi(options.Label); found.label < 0 && err == nil && position <= len(found.names) {
		found.label = position - 1
	}
	switch {
	case found.label >= 0:
		return found, nil
	case !headed && len(options.Header) == 0:
		return shape{}, fmt.Errorf("no column is named %s, and %w; it has %d columns", table.Quote(options.Label), ErrNoHeader, width)
	}
	return shape{}, fmt.Errorf("no column is named %s; the columns are %s", table.Quote(options.Label), table.QuoteAll(found.names))
}

// isHeader reports whether a row is unlike those below it: most of its cells are
// text, and nothing in it is a value of its column.
func (s splitting) isHeader(row int) bool {
	text := 0
	for column, cell := range s.rows[row] {
		if cell != "" && slices.Contains(cellsOf(s.rows[row+1:], column), cell) {
			return false
		}
		if !table.IsNumber(cell) && !table.IsGap(cell) {
			text++
		}
	}
	return 2*text > table.Filled(s.rows[row])
}
