package table

import (
	"fmt"
	"slices"
	"strings"
)

func isComment(line string) bool { return line != "" && strings.IndexByte("#%@|", line[0]) >= 0 }

func isData(line string) bool { return line != "" && !isComment(line) }

// splitUnheaded reads a row of a file with no header, from its first line. The row's own text
// alone decides where it ends, what separates its cells, and whether it is a comment.
func (r *Rows) splitUnheaded(line string) (comment bool, err error) {
	var counts [256]int
	last, err := r.survey(line, &counts)
	if err != nil {
		return false, err
	}
	end := r.Line
	r.Line = r.Row
	// A quote may run through several comments, but not into a record's note.
	if !r.chooseDelimiter(&counts, last, line) && !slices.ContainsFunc(r.lines.between(r.Row, end), isData) {
		return true, nil
	}
	if err = r.split(line); err == nil && r.Line != end {
		err = fmt.Errorf("row %d: its quotes do not show where it ends; quote the whole cell and double each quote in it", r.Row)
	}
	return false, err
}

// survey reads to the end of a row whose delimiter is not yet known. It counts the bytes
// outside quotes, a run of spaces as one, and returns the last of them too.
func (r *Rows) survey(line string, counts *[256]int) (last byte, err error) {
	spaced, separated, comment := false, false, isComment(line)
	for line = strings.Trim(line, " "); line != ""; {
		b := line[0]
		line = line[1:]
		switch {
		// A quote opens only at the start of a cell. After a tab, commas are text, unless a note could then pass for records.
		case b == '"' && (last == 0 || last == '\t' || isSeparator(last) && (counts['\t'] == 0 || comment) || spaced && !separated):
			if _, line, err = r.unquote(line); err != nil {
				return 0, err
			}
			line = strings.TrimRight(line, " ")
		case b != ' ' || !spaced:
			counts[b]++
		}
		if spaced = b == ' '; !spaced {
			last, separated = b, separated || isSeparator(b)
		}
	}
	return last, nil
}

func isSeparator(b byte) bool { return b == ',' || b == ';' || b == '\t' || b == '|' }

// chooseDelimiter reports whether one fits the row. If none does, it takes the commonest.
func (r *Rows) chooseDelimiter(counts *[256]int, last byte, line string) bool {
	// Commas and spaces come last, since they also occur inside cells.
	const order = "\t;|, "
	for _, delimiter := range []byte(order) {
		count := counts[delimiter]
		if count > 0 && (slices.Contains(r.Widths, count+1) || last == delimiter && slices.Contains(r.Widths, count)) {
			r.Delimiter = delimiter
			return true
		}
	}
	r.Delimiter = slices.MaxFunc([]byte(order[:len(order)-1]), func(a, b byte) int { return counts[a] - counts[b] })
	if counts[r.Delimiter] == 0 || r.Delimiter == '\t' && counts[' '] > 0 && slices.Contains(r.Widths, len(strings.Fields(line))) {
		r.Delimiter = ' '
	}
	// A spreadsheet may add any number of empty cells.
	return last == r.Delimiter && counts[last] >= slices.Min(r.Widths)
}
