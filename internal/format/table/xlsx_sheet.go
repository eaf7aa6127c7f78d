package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// The size of a sheet.
const (
	maxRows    = 1 << 20
	maxColumns = 1 << 14
)

// A place is a row and a column, both counting from 1.
type place struct{ row, column int }

func parsePlace(text string) (at place, err error) {
	digits := strings.TrimLeftFunc(text, func(char rune) bool { return 'A' <= char && char <= 'Z' })
	for _, letter := range text[:min(len(text)-len(digits), 4)] {
		at.column = 26*at.column + int(letter-'A') + 1
	}
	if at.row, err = strconv.Atoi(digits); err != nil || at.row < 1 || at.row > maxRows || at.column < 1 || at.column > maxColumns {
		return place{}, fmt.Errorf("%s is not a cell of a sheet", Quote(text))
	}
	return at, nil
}

type sheetCell struct {
	text string
	kind Kind
}

// A merge is a range of cells that show the value of its first.
type merge struct {
	first, last place
	value       sheetCell
}

// A sheet gives a line for each row, up to the last that holds anything.
type sheet struct {
	*workbook
	tags    *tags
	merged  map[place]place // the last cell of each range, by its first
	active  []merge         // those with a value that reach this row
	cells   []sheetCell     // of the row ahead, with no empty one at the end
	ahead   int             // its number
	written int
}

func (w *workbook) part(name, key string, limit int64) Part {
	merges := sync.OnceValues(func() (map[place]place, error) { return w.merges(key) })
	open := func(func(string) bool) (_ io.Reader, err error) {
		s := &sheet{workbook: w}
		if s.merged, err = merges(); err == nil {
			s.tags, err = w.openTags(key)
		}
		if err != nil {
			return nil, damagedWorkbook(err)
		}
		return newLines(limit, s.next), nil
	}
	reach := func(row int, columns []int) int {
		merged, _ := merges() // opening has reported any error
		reached := row
		for first, last := range merged {
			if first.row <= row && last.row > reached && slices.Contains(columns, first.column-1) {
				reached = last.row
			}
		}
		return reached
	}
	return Part{Name: name, Aligned: true, Open: open, Reach: reach}
}

// merges needs a pass of its own, since they are listed after the rows.
func (w *workbook) merges(key string) (map[place]place, error) {
	if found, err := w.mentions(key, "mergeCell"); !found {
		return nil, err
	}
	merged := map[place]place{}
	return merged, w.each(key, func(tag *tags) error {
		from, to, isRange := strings.Cut(tag.attribute("ref"), ":")
		if tag.name != "mergeCell" || !isRange {
			return nil
		}
		first, err := parsePlace(from)
		if err == nil {
			merged[first], err = parsePlace(to)
		}
		return err
	})
}

// mentions is much quicker than parsing the member.
func (w *workbook) mentions(key, word string) (bool, error) {
	text, err := w.openText(key)
	if err != nil {
		return false, err
	}
	for buffered := bufio.NewReaderSize(text, readBuffer); ; {
		window, err := buffered.Peek(readBuffer)
		if found := bytes.Contains(window, []byte(word)); found || errors.Is(err, io.EOF) {
			return found, nil
		} else if err != nil {
			return false, err
		}
		_, _ = buffered.Discard(readBuffer - len(word)) // they are in the buffer
	}
}

func (s *sheet) next(line []byte) ([]byte, error) {
	for len(s.cells) == 0 {
		if err := s.readRow(); err != nil {
			return nil, err
		}
	}
	if s.written++; s.written < s.ahead {
		return append(line, `""`...), nil // a row of empty cells, and not an empty line
	}
	for i, cell := range s.cells {
		if i > 0 {
			line = append(line, ',')
		}
		switch cell.kind {
		case Bare:
			line = append(line, cell.text...)
		case Quoted:
			line = appendText(line, cell.text)
		case Merged:
			line = append(line, mergedMark...)
		case Uncomputed:
			line = append(line, uncomputedMark...)
		}
		if len(line) > maxLine {
			return nil, errLongRow
		}
	}
	s.cells = s.cells[:0]
	return line, nil
}

func (s *sheet) readRow() error {
	for s.tags.name = ""; s.tags.name != "row" || s.tags.depth != 3; {
		if _, err := s.tags.next(0); err != nil {
			return err
		}
	}
	row := s.ahead + 1
	if text := s.tags.attribute("r"); text != "" {
		row, _ = strconv.Atoi(text) // 0 is refused
	}
	if row <= s.ahead || row > maxRows {
		return fmt.Errorf("its rows are out of order after row %d, or too many", s.ahead)
	}
	s.ahead = row
	s.active = slices.DeleteFunc(s.active, func(m merge) bool { return m.last.row < row })
	for at, size := (place{row, 0}), 0; size <= maxLine; {
		if found, err := s.tags.next(3); err != nil {
			return err
		} else if !found {
			return s.spread()
		}
		if s.tags.name != "c" {
			continue
		}
		cell, err := s.readCell(&at)
		if err != nil {
			return err
		}
		if size += len(cell.text); cell == (sheetCell{}) {
			continue
		}
		if s.set(at.column, cell) {
			return fmt.Errorf("row %d has two cells in column %d", row, at.column)
		}
		if last, ok := s.merged[at]; ok {
			s.active = append(s.active, merge{at, last, cell})
		}
	}
	return errLongRow
}

func (s *sheet) set(column int, cell sheetCell) (replaced bool) {
	s.cells = append(s.cells, make([]sheetCell, max(0, column-len(s.cells)))...)
	replaced, s.cells[column-1] = s.cells[column-1] != sheetCell{}, cell
	return replaced
}

// spread gives merged cells their value. A row with nothing of its own stays
// empty, since it would otherwise be a copy of the record above.
func (s *sheet) spread() error {
	if len(s.cells) == 0 {
		return nil
	}
	slices.SortFunc(s.active, func(a, b merge) int { return a.first.column - b.first.column })
	own, next := false, 1
	for _, m := range s.active {
		if m.first.column < next || m.last.column < m.first.column {
			return fmt.Errorf("its merged cells overlap on row %d", s.ahead)
		}
		own = own || m.first.row == s.ahead || s.holdsAny(next, m.first.column-1)
		next = m.last.column + 1
	}
	if !own && !s.holdsAny(next, maxColumns) {
		s.cells = s.cells[:0] // LibreOffice keeps the values that a merge hides
		return nil
	}
	for _, m := range s.active {
		s.set(m.first.column, m.value)
		for column := m.first.column + 1; column <= m.last.column; column++ {
			s.set(column, sheetCell{kind: Merged})
		}
	}
	return nil
}

func (s *sheet) holdsAny(first, last int) bool {
	return slices.ContainsFunc(s.cells[min(first-1, len(s.cells)):min(last, len(s.cells))], func(cell sheetCell) bool { return cell != sheetCell{} })
}
