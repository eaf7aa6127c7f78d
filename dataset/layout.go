package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// absent stands for no column or class.
const absent = -1

// A layout says where in a table's text the records are.
type layout struct {
	delimiter byte
	start     int      // the row of the header or, without one, of the first record
	header    []string // the file's or the task's; nil if neither has one
	headed    bool     // the file has a header row
	label     int      // a column, counting from 0, or absent
	features  []int    // the same, for each source
	columns   int      // not counting empty ones at the end
	faults    []error  // of the header, which leave other columns readable
}

// An opening is the start of a table's text.
type opening struct {
	text       []byte
	delimiters string // those that it may have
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
func (r *reading) findLayout(start opening) (layout, error) {
	if r.isTable() {
		return r.tableLayout(start)
	}
	if r.unlabelled {
		if found, ok := unlabelledImageLayout(start, r.Width()); ok {
			return found, nil
		}
	}
	return imageLayout(start, r.Schema, newLabeller(r.Schema))
}

func (o opening) withoutSpaces() opening {
	return opening{o.text, strings.TrimSuffix(o.delimiters, " ")}
}

func (o opening) rows(delimiter byte) *table.Rows {
	return table.NewRows(bytes.NewReader(o.text), delimiter, len(o.text)+1)
}

// bestRow returns the earliest row with the highest score. With firstOnly, only
// each delimiter's first row with a score competes.
func (o opening) bestRow(firstOnly bool, score func(cells []string) int) (best candidate) {
	for _, delimiter := range []byte(o.delimiters) {
		rows := o.rows(delimiter)
		for range table.MaxTitleRows {
			if err := rows.Next(); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				continue // a title's quotes, or the wrong delimiter
			}
			cells := rows.Cells
			if delimiter == ' ' && cells[0] == "#" {
				cells = cells[1:] // as numpy.savetxt starts a header
			}
			points := score(cells)
			// A later row must not win by its delimiter, or a record could take the header's place.
			if points > best.score || points == best.score && rows.Row < best.row {
				best = candidate{delimiter, rows.Row, slices.Clone(cells[:table.Filled(cells)]), points}
			}
			if points > 0 && firstOnly {
				break
			}
		}
	}
	return best
}

// wanted names the columns to read: the label, unless there is none, then the sources.
func (r *reading) wanted() []string {
	if !r.readsLabel() {
		return r.sourceNames
	}
	return append([]string{r.Label}, r.sourceNames...)
}

func (r *reading) tableLayout(start opening) (layout, error) {
	names := newNameIndex(r.wanted())
	best := start.bestRow(false, func(cells []string) int { return len(names.locate(cells)) })
	// Where the task names the columns, a file may still have a header of its own.
	if len(r.Header) > 0 && (2*best.score <= len(names.names) || countNumbers(names.names) > 0) {
		return r.headerlessLayout(start, names)
	}
	if best.score == 0 {
		return layout{}, fmt.Errorf("rows 1 to %d: there is no header; add a row that names the columns, among them %s, or list every column in the file's order as the task's data.header",
			min(table.MaxTitleRows, 1+bytes.Count(bytes.TrimSpace(start.text), []byte("\n"))), table.QuoteAll(names.names))
	}
	found := r.place(best, names)
	found.headed = true
	if 2*best.score <= len(names.names) {
		return layout{}, found.faults[len(found.faults)-1]
	}
	return found, nil
}

// place finds the wanted columns in a header.
func (r *reading) place(header candidate, names nameIndex) layout {
	found := layout{delimiter: header.delimiter, start: header.row, header: header.cells, columns: len(header.cells)}
	var columns []int
	if !r.readsLabel() {
		columns = append(columns, absent)
	}
	var missing []string
	places := names.locate(header.cells)
	for i, name := range names.names {
		column := absent
		switch at := places[i]; len(at) {
		case 0:
			missing = append(missing, name)
		case 1:
			column = at[0]
		default:
			found.faults = append(found.faults,
				fmt.Errorf("row %d: columns %d and %d are both named %s; rename or remove one", header.row, at[0]+1, at[1]+1, table.Quote(name)))
		}
		columns = append(columns, column)
	}
	if len(missing) > 0 {
		found.faults = append(found.faults, fmt.Errorf("row %d: the header has no column %s; it has %s. Name the columns as the task does%s",
			header.row, table.QuoteAll(missing), table.QuoteAll(header.cells), r.adviceOnLacking(missing)))
	}
	found.label, found.features = columns[0], columns[1:]
	return found
}

// adviceOnLacking is for inputs alone. With gaps for a label, a time, a person or a condition, no row would count.
func (r *reading) adviceOnLacking(missing []string) string {
	inputs := r.sourcesToPredict()
	missing = slices.DeleteFunc(slices.Clone(missing), func(name string) bool {
		return nameIndexOf(inputs, name) == absent || !r.unlabelled && slices.ContainsFunc(r.Where, func(c Condition) bool { return table.NameKey(c.Column) == table.NameKey(name) })
	})
	if !r.isRaw() || len(missing) == 0 || len(missing) == len(inputs) {
		return ""
	}
	return fmt.Sprintf(". If you do not record %s, add a column of that name and leave its cells empty, so that each is a gap", table.QuoteAll(missing))
}

// headerlessLayout takes the task's header. Records to predict may lack its label,
// or that and all else that only a study reads.
func (r *reading) headerlessLayout(start opening, names nameIndex) (layout, error) {
	unlabelled := slices.DeleteFunc(slices.Clone(r.Header), r.isLabel)
	studied, read := keySet(r.sources(), table.NameKey), keySet(r.sourceNames, table.NameKey)
	shortest := slices.DeleteFunc(slices.Clone(unlabelled), func(name string) bool { return studied[table.NameKey(name)] && !read[table.NameKey(name)] })
	rows, widest := start.rows(','), 0
	if len(start.delimiters) > 1 {
		rows.Widths = []int{len(r.Header), len(r.Header) - 1, len(shortest)}
	}
	for seen := 0; seen < table.MaxTitleRows && rows.Next() == nil; seen++ {
		if cells := rows.Cells[:table.Filled(rows.Cells)]; seen == 0 && len(cells) > 4 && countsUp(cells) {
			return layout{}, fmt.Errorf("row %d: it counts up from %s, so it could be a header or a record; put the columns' names there, or remove it", rows.Row, cells[0])
		}
		widest = max(widest, len(rows.Cells))
	}
	header := r.Header
	for _, shorter := range [][]string{unlabelled, shortest} {
		if r.unlabelled && widest < len(header) {
			header = shorter
		}
	}
	return r.place(candidate{delimiter: ',', row: 1, cells: header}, names), nil
}

// A nameIndex finds declared columns in a header.
type nameIndex struct {
	names []string
	exact map[string]int   // by NameKey
	alike map[string][]int // by ColumnKey
}

func newNameIndex(names []string) nameIndex {
	index := nameIndex{names, map[string]int{}, map[string][]int{}}
	for i, name := range names {
		key := table.ColumnKey(name)
		index.exact[table.NameKey(name)], index.alike[key] = i, append(index.alike[key], i)
	}
	return index
}

// locate lists, for each name, the cells that spell it. A cell that is only like
// a name stands for it if no other name is as like, and no cell is more so.
func (n nameIndex) locate(cells []string) map[int][]int {
	places, nearly := map[int][]int{}, map[int][]int{}
	for column, cell := range cells {
		alike := n.alike[table.ColumnKey(cell)]
		if alike == nil && column == 0 {
			cell = strings.TrimPrefix(cell, "# ")
			alike = n.alike[table.ColumnKey(cell)]
		}
		if alike == nil {
			continue
		}
		if i, ok := n.exact[table.NameKey(cell)]; ok {
			places[i] = append(places[i], column)
		} else if len(alike) == 1 {
			nearly[alike[0]] = append(nearly[alike[0]], column)
		}
	}
	for i, columns := range nearly {
		if places[i] == nil {
			places[i] = columns
		}
	}
	return places
}
