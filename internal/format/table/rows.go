package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Delimiters are those that a text file may have, in order of preference.
const Delimiters = ",;\t| "

// MaxTitleRows is how far down a header is looked for.
const MaxTitleRows = 100

// Rows splits text into rows of trimmed cells, passing over blank rows.
//
// It stands in for encoding/csv, which refuses a space beside a quoted cell and
// a quote inside a plain one, and whose lenient settings lose empty
// tab-separated cells and let an open quote swallow the rest of the file.
type Rows struct {
	// Delimiter is one of Delimiters. A space stands for any run of spaces and tabs.
	Delimiter byte
	// Widths, if set, has each row choose its own Delimiter: the first that
	// gives one of these numbers of cells. No row then depends on another.
	Widths []int
	// KeepEmpty keeps a row of empty cells, and KeepEmptyLines an empty line too.
	KeepEmpty, KeepEmptyLines bool
	// Judge, if set, lets Next tell a note of several lines from records behind a stray quote.
	Judge Judge

	Line  int // the last line read
	Row   int // the line on which Cells began
	Cells []string
	Kinds []Kind // one for each of Cells

	lines *source
}

// NewRows reads rows of up to limit bytes.
func NewRows(text io.Reader, delimiter byte, limit int) *Rows {
	return &Rows{lines: newSource(text, limit), Delimiter: delimiter}
}

// Next reads a row into Cells. It returns io.EOF after the last.
func (r *Rows) Next() error {
	for {
		r.lines.forget(r.Line)
		skipped, err := r.read()
		if err == nil && r.Line > r.Row {
			err = r.checkStray()
		}
		if err != nil || !skipped {
			return err
		}
	}
}

func (r *Rows) read() (skipped bool, err error) {
	r.Row, r.Cells, r.Kinds = r.Line+1, r.Cells[:0], r.Kinds[:0]
	line, err := r.ReadLine()
	switch {
	case err != nil, line == endOfFileMark:
		return true, err
	case line == "":
		return !r.KeepEmptyLines, nil
	case r.Widths == nil:
		err = r.split(line)
	default:
		skipped, err = r.splitUnheaded(line)
	}
	if skipped || err != nil || Filled(r.Cells) > 0 || slices.Contains(r.Kinds, Uncomputed) {
		return skipped, err
	}
	return !r.KeepEmpty || len(r.Cells) == 1 && r.Kinds[0] != Quoted, nil
}

// Under returns the cells that lie under a header of some width. That leaves out
// the row's name, which R's write.table puts first and gives no heading.
func (r *Rows) Under(width int) []string {
	if r.Delimiter == ' ' && len(r.Cells) == width+1 && r.Kinds[0] == Quoted {
		return r.Cells[1:]
	}
	return r.Cells
}

// Unmerge gives each [Merged] cell the value to its left, unless the row has only one value, as a title does.
// The label's column gets none, so that a footer does not become a record.
func (r *Rows) Unmerge(label int) {
	values := 0
	for _, cell := range r.Cells {
		values += min(1, len(cell))
	}
	for i := 1; i < len(r.Cells) && values > 1; i++ {
		if r.Kinds[i] == Merged && i != label {
			r.Cells[i], r.Kinds[i] = r.Cells[i-1], r.Kinds[i-1]
		}
	}
}

// endOfFileMark closes files that came from DOS.
const endOfFileMark = "\x1a"

// ReadLine passes over one line and returns it.
func (r *Rows) ReadLine() (string, error) {
	line, err := r.lines.line(r.Line + 1)
	if err == nil {
		r.Line++
	}
	return line, err
}

// SkipTo passes over the lines up to the last, or to the end of the text.
func (r *Rows) SkipTo(last int) (err error) {
	for err == nil && r.Line < last {
		r.lines.forget(r.Line)
		_, err = r.ReadLine()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// SplitLine splits one line, whatever is wrong with its quotes.
func SplitLine(line string, delimiter byte) []string {
	rows := NewRows(strings.NewReader(line), delimiter, len(line)+1)
	if rows.Next() == nil {
		return rows.Cells
	}
	cells := strings.Split(line, string(delimiter))
	for i, cell := range cells {
		cells[i] = trim(strings.ReplaceAll(cell, `"`, ""))
	}
	return cells
}

func (r *Rows) split(line string) (err error) {
	if r.Delimiter == ' ' {
		line = trim(line)
	}
	for more := true; more; {
		var cell, rest string
		cell, rest, more = r.cut(line)
		kind := Bare
		switch {
		case cell == "":
		case cell[0] == '"':
			if cell, line, err = r.unquote(line[strings.IndexByte(line, '"')+1:]); err != nil {
				return err
			}
			var stray string
			if stray, rest, more = r.cut(line); stray != "" {
				return fmt.Errorf("row %d: %s follows a closing quote%s; quote the whole cell and double each quote in it", r.Row, Quote(stray), r.laterRow())
			}
			kind = Quoted
		case cell[len(cell)-1] == '"' && line[0] == ' ' && len(r.Cells) > 0 && strings.Count(cell, `"`)%2 == 1:
			// The last line of a note such as "cough, fever" looks like this. See [Rows.checkStray].
			return fmt.Errorf("row %d: %s ends with a quote that nothing opens; quote the whole cell and double each quote in it", r.Row, Quote(cell))
		case cell == mergedMark:
			cell, kind = "", Merged
		case cell == uncomputedMark:
			cell, kind = "", Uncomputed
		}
		r.Cells, r.Kinds, line = append(r.Cells, cell), append(r.Kinds, kind), rest
	}
	return nil
}

func (r *Rows) laterRow() string {
	if r.Line == r.Row {
		return ""
	}
	return fmt.Sprintf(" on row %d", r.Line)
}

// cut returns the trimmed text before the first delimiter and the text after it.
func (r *Rows) cut(line string) (cell, rest string, found bool) {
	if r.Delimiter == ' ' {
		if at := strings.IndexAny(line, " \t"); at >= 0 {
			rest = strings.TrimLeft(line[at:], " \t")
			return trim(line[:at]), rest, rest != ""
		}
	}
	// Cells are too short for strings.IndexByte to pay off.
	for i := range len(line) {
		if line[i] == r.Delimiter {
			return trim(line[:i]), line[i+1:], true
		}
	}
	return trim(line), "", false
}

// unquote reads up to the closing quote, over further lines if needed.
func (r *Rows) unquote(line string) (cell, rest string, err error) {
	var text strings.Builder
	for text.Len() <= r.lines.limit {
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
		if line, err = r.ReadLine(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return "", "", err
		}
	}
	return "", "", fmt.Errorf("row %d: a quote is never closed; close or remove it", r.Row)
}

func trim(cell string) string {
	visible := func(b byte) bool { return '!' <= b && b <= '~' }
	if cell == "" || visible(cell[0]) && visible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, isBlank)
}

// Filled counts the cells up to the last that is not empty.
func Filled(cells []string) int {
	count := len(cells)
	for count > 0 && cells[count-1] == "" {
		count--
	}
	return count
}
