package figure

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/coinfold/coinfold/internal/display"
)

// A Table is one set of figures, laid out for a page or a terminal in Header and
// Rows, and for a program in Fields and Records.
type Table struct {
	// Name is that of its CSV file, without the extension.
	Name, Title, Note string
	Header            []Cell
	Rows              []Row

	Fields []string
	// Records hold what [Table.Record] takes.
	Records [][]any
}

// A Row is a line of a table.
type Row struct {
	Cells []Cell
	// Continues is set if the row has the same subject as the one above.
	Continues bool
	// Minor is set if a terminal leaves the row out.
	Minor bool
}

// A Cell is some text and what qualifies it, such as an interval, or else a drawing.
type Cell struct {
	Text, Aside string
	Kind        CellKind
	Strip       *Strip
}

// CellKind is also a cell's class in the style sheet.
type CellKind string

// The kinds of cell. A terminal shows only the first two.
const (
	Label   CellKind = "label"
	Figure  CellKind = "figure"
	Remark  CellKind = "note"
	Drawing CellKind = "drawing"
)

// Cells returns a cell of that kind for each text.
func Cells(kind CellKind, texts ...string) (cells []Cell) {
	for _, text := range texts {
		cells = append(cells, Cell{Text: text, Kind: kind})
	}
	return cells
}

// Add appends a row to show.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, Row{Cells: cells}) }

// Record appends a line of the CSV file. A value is a string, a bool, a float64, or nil
// for none. Fields that are left over stay empty.
func (t *Table) Record(values ...any) { t.Records = append(t.Records, values) }

// Text lays the table out for a terminal, and cuts a long or wide one short.
func (t *Table) Text() string {
	const mostRows, mostCells = 60, 7
	rows := slices.DeleteFunc(slices.Concat([]Row{{Cells: t.Header}}, t.Rows), func(row Row) bool { return row.Minor })
	cut := len(rows) > mostRows
	var lines [][]string
	var widths [mostCells]int
	for _, row := range rows[:min(len(rows), mostRows)] {
		var line []string
		for i, cell := range row.Cells {
			switch {
			case cell.Kind != Label && cell.Kind != Figure:
				continue
			case len(line) == mostCells:
				cut = true
				continue
			case i == 0 && row.Continues:
				cell = Cell{}
			}
			text := display.Plain(cell.String())
			widths[len(line)] = max(widths[len(line)], utf8.RuneCountInString(text))
			line = append(line, text)
		}
		lines = append(lines, line)
	}
	var text strings.Builder
	fmt.Fprintln(&text, display.Plain(t.Title))
	for _, line := range lines {
		for i := range line {
			line[i] = fmt.Sprintf("%-*s", widths[i], line[i])
		}
		fmt.Fprintln(&text, strings.TrimRight("  "+strings.Join(line, "  "), " "))
	}
	if cut {
		fmt.Fprintln(&text, "  The report has the rest of this table.")
	}
	return text.String()
}

func (c Cell) String() string { return c.Text + aside(c.Aside) }

// isolates takes out the marks that [Quote] puts in for a browser.
var isolates = strings.NewReplacer("\u2068", "", "\u2069", "")
