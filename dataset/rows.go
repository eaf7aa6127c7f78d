package dataset

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// rowReader splits text into rows of trimmed cells, passing over blank rows.
//
// It stands in for encoding/csv, which refuses a space beside a quoted cell and
// a quote inside a plain one, and whose lenient settings lose empty
// tab-separated cells and let an open quote swallow the rest of the file.
type rowReader struct {
	lines     *bufio.Scanner
	delimiter byte
	limit     int // bytes in a row
	line      int // the last line read

	row   int // the line on which cells began
	cells []string
}

func newRowReader(text io.Reader, delimiter byte, limit int) *rowReader {
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 0, readBuffer), limit)
	return &rowReader{lines: lines, delimiter: delimiter, limit: limit}
}

// next reads a row into cells. It returns io.EOF after the last.
func (r *rowReader) next() error {
	for {
		r.row, r.cells = r.line+1, r.cells[:0]
		line, err := r.readLine()
		if err == nil {
			err = r.split(line)
		}
		if err != nil || filled(r.cells) > 0 {
			return err
		}
	}
}

func (r *rowReader) readLine() (string, error) {
	// A Scanner hands over the part of a line that came before an error.
	more, err := r.lines.Scan(), r.lines.Err()
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return "", fmt.Errorf("row %d: it is over %d bytes long; check that this is a CSV file", r.line+1, r.limit)
	case err != nil:
		return "", fmt.Errorf("row %d: the file is damaged or truncated here or soon after: %w", r.line+1, err)
	case !more:
		return "", io.EOF
	}
	r.line++
	return r.lines.Text(), nil
}

func (r *rowReader) split(line string) (err error) {
	first := line
	var delimiters []int // in each further line
	for more := true; more; {
		var cell, rest string
		cell, rest, more = r.cut(line)
		if strings.HasPrefix(cell, `"`) {
			if cell, line, err = r.unquote(line[strings.IndexByte(line, '"')+1:], &delimiters); err != nil {
				return err
			}
			var stray string
			if stray, rest, more = r.cut(line); stray != "" {
				return fmt.Errorf("row %d: %s follows a closing quote; quote the whole cell and double each quote in it", r.row, quote(stray))
			}
		}
		r.cells, line = append(r.cells, cell), rest
	}
	// Two stray quotes, such as ditto marks, make one cell of the rows between
	// them. Then each line has as many delimiters as a whole row.
	partial := func(count int) bool { return count != len(r.cells)-1 }
	if len(delimiters) > 0 && len(r.cells) > 1 &&
		!partial(strings.Count(first, string(r.delimiter))) && !slices.ContainsFunc(delimiters, partial) {
		return fmt.Errorf("row %d: a quote opened here closes on row %d, hiding what look like records; remove the stray quotes", r.row, r.line)
	}
	return nil
}

// cut returns the trimmed text before the first delimiter and the text after it.
func (r *rowReader) cut(line string) (cell, rest string, found bool) {
	// Cells are too short for strings.IndexByte to pay off.
	for i := range len(line) {
		if line[i] == r.delimiter {
			return trim(line[:i]), line[i+1:], true
		}
	}
	return trim(line), "", false
}

// unquote reads up to the closing quote, over further lines if needed, and
// notes how many delimiters each of those holds.
func (r *rowReader) unquote(line string, delimiters *[]int) (cell, rest string, err error) {
	var text strings.Builder
	for text.Len() <= r.limit {
		inside, after, closed := strings.Cut(line, `"`)
		text.WriteString(inside)
		if closed && !strings.HasPrefix(after, `"`) {
			return trim(text.String()), after, nil
		}
		if closed {
			text.WriteByte('"')
			line = after[1:]
			continue
		}
		text.WriteByte('\n')
		if line, err = r.readLine(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return "", "", err
		}
		if line != "" {
			*delimiters = append(*delimiters, strings.Count(line, string(r.delimiter)))
		}
	}
	return "", "", fmt.Errorf("row %d: a quote is never closed; close or remove it", r.row)
}

func trim(cell string) string {
	visible := func(b byte) bool { return '!' <= b && b <= '~' }
	if cell == "" || visible(cell[0]) && visible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, isBlank)
}

// filled counts the cells up to the last that is not empty.
func filled(cells []string) int {
	count := len(cells)
	for count > 0 && cells[count-1] == "" {
		count--
	}
	return count
}
