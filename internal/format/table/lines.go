package table

import (
	"fmt"
	"io"
	"strings"
)

// A Kind is how a cell was written. In the text of an aligned [Part], only what
// its format holds as text is Quoted, so a Bare number has a decimal point.
type Kind uint8

// The last two kinds come from workbooks, and their cells are empty.
const (
	Bare Kind = iota
	Quoted
	Merged     // with the cell to its left
	Uncomputed // a formula whose result was not stored
)

// No text file holds a zero byte.
const (
	mergedMark     = "\x00<"
	uncomputedMark = "\x00="
)

// UncomputedAdvice describes a cell that is [Uncomputed].
const UncomputedAdvice = "the workbook does not hold this formula's result; open it in Excel or LibreOffice, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it, or write values in place of formulas"

// lines is the text of a table whose format has cells of its own.
type lines struct {
	// next appends one row, without its line end, or returns io.EOF.
	next         func(line []byte) ([]byte, error)
	line, unread []byte
	err          error
}

func newLines(limit int64, next func(line []byte) ([]byte, error)) io.Reader {
	return &limited{counter{source: &lines{next: next}}, func() int64 { return limit }}
}

func (l *lines) Read(buffer []byte) (n int, err error) {
	for n < len(buffer) && l.err == nil {
		if len(l.unread) == 0 {
			l.err = guard(func() (err error) {
				if l.line, err = l.next(l.line[:0]); err == nil {
					l.line = append(l.line, '\n')
					l.unread = l.line
				}
				return err
			})
		}
		copied := copy(buffer[n:], l.unread)
		n, l.unread = n+copied, l.unread[copied:]
	}
	if n > 0 {
		return n, nil
	}
	return 0, l.err
}

// guard turns the panic of a library that trusts its input into an error.
func guard(read func() error) (err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("its structure is not valid: %v", thrown)
		}
	}()
	return read()
}

var inQuotes = strings.NewReplacer(`"`, `""`, "\n", " ", "\r", " ")

// appendCell keeps a cell on one line, so that rows keep their numbers.
func appendCell(line []byte, cell string) []byte {
	if !strings.ContainsAny(cell, ",\"\n\r") {
		return append(line, cell...)
	}
	return appendText(line, cell)
}

func appendRow(line []byte, cells []string) []byte {
	for i, cell := range cells {
		if i > 0 {
			line = append(line, ',')
		}
		line = appendCell(line, cell)
	}
	return line
}

// appendText writes a cell that its format holds as text. The quotes tell it from a typed number.
func appendText(line []byte, cell string) []byte {
	return append(append(append(line, '"'), inQuotes.Replace(cell)...), '"')
}
