package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	delimiters = ",;\t|"
	// maxTitleRows is how far down a header is looked for.
	maxTitleRows = 100
)

// A layout says where in a CSV file the records are.
type layout struct {
	delimiter byte
	start     int      // the row of the header or, without one, of the first record
	header    []string // nil if there is none
	label     int      // a column, counting from 0
	features  []int
	columns   int  // not counting empty ones at the end
	readsLast bool // the last column is the label or a feature
}

// A candidate is a row that may be where the table starts.
type candidate struct {
	delimiter byte
	row       int
	cells     []string
	score     int // how well it fits; 0 for a title
}

// findLayout tries each delimiter on the first rows. Only the schema's names
// and sizes decide among them.
func findLayout(head []byte, schema Schema, classes *labeller) (layout, error) {
	var found layout
	var err error
	if schema.isTable() {
		found, err = tableLayout(head, schema)
	} else {
		found, err = imageLayout(head, schema, classes)
	}
	found.readsLast = found.label == found.columns-1 || slices.Contains(found.features, found.columns-1)
	return found, err
}

// bestRow returns the earliest row with the highest score. With firstOnly, only
// each delimiter's first row with a score competes.
func bestRow(head []byte, firstOnly bool, score func(cells []string) int) (best candidate) {
	for _, delimiter := range []byte(delimiters) {
		rows := newRowReader(bytes.NewReader(head), delimiter, len(head)+1)
		for range maxTitleRows {
			if err := rows.next(); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				continue // a title's quotes, or the wrong delimiter
			}
			points := score(rows.cells)
			if points > best.score {
				best = candidate{delimiter, rows.row, slices.Clone(rows.cells[:filled(rows.cells)]), points}
			}
			if points > 0 && firstOnly {
				break
			}
		}
	}
	return best
}

// splitLine splits one line, whatever is wrong with its quotes.
func splitLine(line string, delimiter byte) []string {
	rows := newRowReader(strings.NewReader(line), delimiter, len(line)+1)
	if rows.next() == nil {
		return rows.cells
	}
	cells := strings.Split(line, string(delimiter))
	for i, cell := range cells {
		cells[i] = trim(strings.ReplaceAll(cell, `"`, ""))
	}
	return cells
}

// headerKey is columnKey, without the "#" that numpy.savetxt puts before a header.
func headerKey(cells []string, column int) string {
	if column == 0 {
		return columnKey(strings.TrimPrefix(cells[0], "# "))
	}
	return columnKey(cells[column])
}

func tableLayout(head []byte, schema Schema) (layout, error) {
	names := schema.columns()
	wanted := make(map[string]int, len(names))
	for i, name := range names {
		wanted[columnKey(name)] = i
	}
	// locate lists, for each declared column, the cells that name it.
	locate := func(cells []string) map[int][]int {
		places := map[int][]int{}
		for column, cell := range cells {
			i, ok := wanted[columnKey(cell)]
			if !ok && column == 0 {
				i, ok = wanted[headerKey(cells, 0)]
			}
			if ok {
				places[i] = append(places[i], column)
			}
		}
		return places
	}
	best := bestRow(head, false, func(cells []string) int { return len(locate(cells)) })
	if best.score == 0 {
		return layout{}, fmt.Errorf("rows 1 to %d: there is no header; add a row that names the columns %s, separated by commas, semicolons or tabs",
			min(maxTitleRows, 1+bytes.Count(bytes.TrimSpace(head), []byte("\n"))), quoteAll(names))
	}
	places := locate(best.cells)
	var columns []int
	var missing []string
	for i, name := range names {
		switch at := places[i]; len(at) {
		case 0:
			missing = append(missing, name)
		case 1:
			columns = append(columns, at[0])
		default:
			return layout{}, fmt.Errorf("row %d: columns %d and %d are both named %s; rename or remove one", best.row, at[0]+1, at[1]+1, quote(name))
		}
	}
	if len(missing) > 0 {
		return layout{}, fmt.Errorf("row %d: the header has no column %s; it has %s. Name the columns as the task does",
			best.row, quoteAll(missing), quoteAll(best.cells))
	}
	return layout{delimiter: best.delimiter, start: best.row, header: best.cells, label: columns[0], features: columns[1:], columns: len(best.cells)}, nil
}

func imageLayout(head []byte, schema Schema, classes *labeller) (layout, error) {
	width := schema.Width()
	best := bestRow(head, true, func(cells []string) int {
		// Decimal commas can make a wrong delimiter give more cells than the
		// right one, so the exact count wins.
		switch count, numbers := filled(cells), countNumbers(cells); {
		case count == width+1:
			return 2*maxFeatures + numbers
		case count > width, numbers > 1 && 2*numbers > count:
			return min(count, maxFeatures)
		}
		return 0
	})
	if best.score == 0 {
		return layout{}, fmt.Errorf("row 1: neither it nor a row near it has a label and %d pixels, separated by commas, semicolons or tabs; check that this data is for this task", width)
	}
	cells := best.cells
	_, unknown := classes.fromName(cells[0])
	isLabel := unknown == nil || isNumber(cells[0])
	numbers := slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return !isNumber(cell) })
	switch {
	case isLabel && width >= 16 && countsUp(cells):
		return layout{}, fmt.Errorf("row %d: it counts up from %s, so it could be a header or a record; name the first column %q", best.row, cells[0], "label")
	case !isLabel && countNumbers(cells[1:]) == 0, labelColumn(cells, schema, classes) >= 0 && countsUp(numbers):
		return imageHeader(best, schema, classes)
	}
	return layout{delimiter: best.delimiter, start: best.row, features: sequence(width + 1)[1:], columns: width + 1}, nil
}

// labelColumn finds the cell that names an image's label, or returns -1. It also
// marks pandas' "label,0,1,...,783" as a header.
func labelColumn(cells []string, schema Schema, classes *labeller) int {
	for _, name := range []string{columnKey(schema.Label), "label", "class", "target", "y"} {
		if _, err := classes.fromName(name); name == "" || err == nil {
			continue // a record could start with it
		}
		for column := range cells {
			if headerKey(cells, column) == name {
				return column
			}
		}
	}
	return -1
}

// imageHeader takes the label's column by name, or else the first, and every
// other named column as a pixel.
func imageHeader(row candidate, schema Schema, classes *labeller) (layout, error) {
	var named []int
	for column, cell := range row.cells {
		if cell != "" {
			named = append(named, column)
		}
	}
	if len(named) != schema.Width()+1 {
		return layout{}, fmt.Errorf("row %d: the header names %d columns, but the label and %d pixels make %d; remove other columns, or check the task's shape",
			row.row, len(named), schema.Width(), schema.Width()+1)
	}
	at := max(0, slices.Index(named, labelColumn(row.cells, schema, classes)))
	label, pixels := named[at], slices.Delete(slices.Clone(named), at, at+1)
	sortPixels(pixels, row.cells)
	return layout{delimiter: row.delimiter, start: row.row, header: row.cells, label: label, features: pixels, columns: len(row.cells)}, nil
}

var digitRun = regexp.MustCompile(`\d+`)

// sortPixels orders columns with names like "pixel12" or "3x7" by their numbers.
// Names of mixed forms, and "x1y0" style with the column first, stay in place.
func sortPixels(columns []int, header []string) {
	form := func(column int) string { return digitRun.ReplaceAllString(columnKey(header[column]), "0") }
	first := form(columns[0])
	forward, backward := make([][]int, len(header)), make([][]int, len(header))
	for _, column := range columns {
		if form(column) != first {
			return
		}
		for _, digits := range digitRun.FindAllString(header[column], -1) {
			number, _ := strconv.Atoi(digits) // saturates, which keeps the order
			forward[column] = append(forward[column], number)
		}
		backward[column] = slices.Clone(forward[column])
		slices.Reverse(backward[column])
	}
	by := func(numbers [][]int) func(a, b int) int {
		return func(a, b int) int { return slices.Compare(numbers[a], numbers[b]) }
	}
	if !slices.IsSortedFunc(columns, by(backward)) {
		slices.SortStableFunc(columns, by(forward))
	}
}

func countNumbers(cells []string) (count int) {
	for _, cell := range cells {
		if isNumber(cell) {
			count++
		}
	}
	return count
}

// countsUp reports whether the cells are 0, 1, 2... or 1, 2, 3...
func countsUp(cells []string) bool {
	first := 0
	if len(cells) > 0 && cells[0] == "1" {
		first = 1
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(first+i) {
			return false
		}
	}
	return true
}
