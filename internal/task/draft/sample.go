package draft

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	maxRowBytes = 1 << 20
	// A long file is thinned to this many cells, though never to under leastRows.
	maxCells  = 2_000_000
	leastRows = 2000
)

// ErrNoHeader is returned for a file whose columns have no names.
var ErrNoHeader = errors.New("the file seems to have no header row")

// A sample is the cells of the file that a task is drafted from.
type sample struct {
	shape
	cells   [][]string // the rows, in the file's order
	records int        // in the file, of which cells may hold a part
	person  int        // a column, or -1
	labels  []string   // of all rows
	owners  []string   // the person of each label, if there are persons
	epoch   table.Epoch
	// marks is what the text of the cells shows of the decimal mark.
	marks table.Numbers
}

// A shape is where a file's names and records are.
type shape struct {
	delimiter byte
	names     []string
	label     int // a column, counting from 0, or -1
	headerRow int // 0 if the file has none
}

func readSample(options Options) (*sample, error) {
	file, err := table.Open(options.Like)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	found, err := readParts(file, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", options.Like, err)
	}
	return found, nil
}

func readParts(file *table.File, options Options) (*sample, error) {
	parts, err := file.Parts()
	if err != nil {
		return nil, err
	}
	part, err := table.Choose(parts, func(part table.Part) error {
		_, _, err := openPart(part, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	found, rows, err := openPart(part, options)
	if err != nil {
		return nil, err
	}
	s := &sample{shape: found, person: -1, epoch: part.Epoch}
	if options.Person != "" {
		if s.person, err = s.find("--person", options.Person); err != nil {
			return nil, err
		}
		if s.person == s.label {
			return nil, errors.New("--person names the label; name the column that identifies a person")
		}
	}
	return s, s.read(rows, part.Aligned)
}

// openPart returns the rows that follow the header.
func openPart(part table.Part, options Options) (shape, *table.Rows, error) {
	text, err := part.Open(nil)
	if err != nil {
		return shape{}, nil, err
	}
	head, err := io.ReadAll(io.LimitReader(text, maxRowBytes))
	if err != nil {
		return shape{}, nil, table.Damaged(1+bytes.Count(head, []byte("\n")), err)
	}
	found, err := findShape(head, part.Aligned, options)
	if err != nil {
		return shape{}, nil, err
	}
	rows := table.NewRows(io.MultiReader(bytes.NewReader(head), text), found.delimiter, maxRowBytes)
	if err = rows.SkipTo(found.headerRow - 1); err == nil && found.headerRow > 0 {
		if err = rows.Next(); err == nil && part.Reach != nil {
			err = rows.SkipTo(part.Reach(found.headerRow, []int{max(0, found.label)}))
		}
	} else if !part.Aligned {
		rows.Widths = []int{len(found.names)}
	}
	return found, rows, err
}

// read passes over a row of the wrong length, which loading the file reports.
func (s *sample) read(rows *table.Rows, aligned bool) error {
	type numbered struct {
		place int
		cells []string
		kinds []table.Kind // nil for a text file, which has no typed numbers
	}
	var kept []numbered
	room, random := max(leastRows, maxCells/len(s.names)), rand.New(rand.NewPCG(1, 1))
	rows.Judge = func(row *table.Rows) (record string, valid bool) {
		cells := row.Under(len(s.names))
		if valid = len(cells) == len(s.names); valid && len(kept) > 0 && alike(cells, kept[0].cells) {
			record = "a record"
		}
		return record, valid
	}
	for {
		if err := rows.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		cells := rows.Under(len(s.names))
		if !aligned && (len(cells) < len(s.names) || table.Filled(cells) > len(s.names)) {
			continue
		}
		if err := s.readKinds(rows, aligned); err != nil {
			return err
		}
		cells = append(cells, make([]string, max(0, len(s.names)-len(cells)))...)[:len(s.names)]
		if s.label >= 0 {
			if s.labels = append(s.labels, strings.Clone(cells[s.label])); s.person >= 0 {
				s.owners = append(s.owners, strings.Clone(cells[s.person]))
			}
			if table.IsGap(cells[s.label]) {
				continue // not a record, and perhaps a row of totals
			}
		}
		s.records++
		at := len(kept)
		if at < room {
			kept = append(kept, numbered{})
		} else if at = random.IntN(s.records); at >= room {
			continue
		}
		if kept[at] = (numbered{place: s.records, cells: slices.Clone(cells)}); aligned {
			kept[at].kinds = slices.Clone(rows.Kinds)
		}
	}
	if len(s.labels)+s.records == 0 {
		return fmt.Errorf("there are no records, or none with a cell for each of the %d columns; check the file and the names of its columns", len(s.names))
	}
	slices.SortFunc(kept, func(a, b numbered) int { return a.place - b.place })
	commas := s.decimal() == ","
	for _, row := range kept {
		// The draft reads all cells with one mark, so typed numbers take that of the text.
		for column, kind := range row.kinds[:min(len(row.kinds), len(row.cells))] {
			if commas && kind == table.Bare {
				row.cells[column] = strings.Replace(row.cells[column], ".", ",", 1)
			}
		}
		s.cells = append(s.cells, row.cells)
	}
	return nil
}

// alike reports whether two rows have numbers, and in the same columns but for gaps.
func alike(row, other []string) (numbers bool) {
	for column, cell := range row {
		isNumber := table.IsNumber(cell)
		if isNumber != table.IsNumber(other[column]) && !table.IsGap(cell) && !table.IsGap(other[column]) {
			return false
		}
		numbers = numbers || isNumber
	}
	return numbers
}

// readKinds refuses a formula that has no result, and notes the marks in numbers that are text.
func (s *sample) readKinds(rows *table.Rows, aligned bool) error {
	rows.Unmerge(s.label)
	for column, cell := range rows.Cells {
		switch kind := rows.Kinds[column]; {
		case kind == table.Uncomputed:
			return fmt.Errorf("row %d, column %d: %s", rows.Row, column+1, table.UncomputedAdvice)
		case aligned && kind == table.Bare:
		case s.records < maxCells/len(s.names) && strings.ContainsAny(cell, ".,"):
			s.marks.ReadMarked(cell, 1)
		}
	}
	return nil
}

// decimal returns the mark to declare, if the sample cannot be read without one.
func (s *sample) decimal() string {
	if s.marks.Settle(s.delimiter) == nil {
		return ""
	}
	return s.marks.LikelyMark()
}

func cellsOf(rows [][]string, column int) (cells []string) {
	for _, row := range rows {
		if column < len(row) {
			cells = append(cells, row[column])
		}
	}
	return cells
}

// positionalName names a column of a file that has no header.
func positionalName(column int) string { return "column_" + strconv.Itoa(column+1) }
