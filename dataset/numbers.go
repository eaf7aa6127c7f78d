package dataset

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// marks are the two decimal marks. Each is also the other's thousands separator.
const marks = ".,"

// grouped matches a number with thousands separators, by decimal mark.
var grouped = [2]*regexp.Regexp{
	regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,'’ \x{a0}\x{202f}]\d{3})+(\.\d*)?$`),
	regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.'’ \x{a0}\x{202f}]\d{3})+(,\d*)?$`),
}

var missingValues = []string{"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?", "-", "."}

// A numberReader reads the numbers of one file. It takes 1,234 and 1.234 as
// decimals; once the file has been read, settle says whether that was safe.
type numberReader struct {
	// shown records that some cell could only be read with this decimal mark.
	shown [2]bool
	// doubts holds the first cell whose mark might separate thousands.
	doubts [2]struct {
		row  int
		cell string
	}
}

func (n *numberReader) read(cell string, row int) (float32, error) {
	if value, ok := smallInteger(cell); ok {
		return value, nil
	}
	value, ok := n.decimal(cell, row)
	if !ok {
		value, ok = n.spelled(cell, row)
	}
	switch {
	case ok && finite(value):
		return value, nil
	case ok:
		return 0, fmt.Errorf("%s is too large for float32; rescale the column", quote(cell))
	case slices.Contains(missingValues, strings.ToLower(cell)):
		return 0, fmt.Errorf("missing value %s; fill it in or remove the row", quote(cell))
	}
	return 0, fmt.Errorf("%s is not a number; write a plain number, without a unit or symbol", quote(cell))
}

func smallInteger(cell string) (float32, bool) {
	if cell == "" || len(cell) > 7 {
		return 0, false
	}
	value := 0
	for i := range len(cell) {
		digit := cell[i] - '0'
		if digit > 9 {
			return 0, false
		}
		value = 10*value + int(digit)
	}
	return float32(value), true
}

// decimal reads a number with at most one mark.
func (n *numberReader) decimal(cell string, row int) (float32, bool) {
	value, ok := parseFloat(strings.Replace(cell, ",", ".", 1))
	digits := strings.TrimLeft(cell, "+-")
	at := strings.IndexAny(digits, marks)
	if !ok || at < 0 {
		return value, ok
	}
	mark := strings.IndexByte(marks, digits[at])
	if at < 1 || at > 3 || len(digits) != at+4 || digits[0] == '0' || strings.ContainsAny(digits, "eE") {
		n.shown[mark] = true
	} else if doubt := &n.doubts[mark]; doubt.row == 0 {
		doubt.row, doubt.cell = row, cell
	}
	return value, true
}

// spelled reads the rarer forms: Booleans, a typeset minus, thousands separators.
func (n *numberReader) spelled(cell string, row int) (float32, bool) {
	if value := slices.Index([]string{"false", "true"}, strings.ToLower(cell)); value >= 0 {
		return float32(value), true
	}
	cell = strings.Replace(cell, "\u2212", "-", 1)
	if value, ok := n.decimal(cell, row); ok {
		return value, true
	}
	// Of the two readings of "1 234,567", the one with a decimal mark is meant.
	order := []int{0, 1}
	if strings.Count(cell, ",") == 1 {
		order = []int{1, 0}
	}
	for _, mark := range order {
		if !grouped[mark].MatchString(cell) {
			continue
		}
		n.shown[mark] = n.shown[mark] || strings.ContainsAny(cell, marks)
		return parseFloat(strings.Map(func(char rune) rune {
			switch {
			case char == rune(marks[mark]):
				return '.'
			case char == '-', '0' <= char && char <= '9':
				return char
			}
			return -1
		}, cell))
	}
	return 0, false
}

// parseFloat rounds to float64 first, as a value in an .npz file was rounded.
func parseFloat(text string) (float32, bool) {
	for i := range len(text) {
		// ParseFloat would also take "inf", "0x10" and "1_0".
		if b := text[i]; b > '9' && b != 'e' && b != 'E' {
			return 0, false
		}
	}
	value, err := strconv.ParseFloat(text, 64)
	return float32(value), err == nil || errors.Is(err, strconv.ErrRange)
}

// settle refuses a doubtful cell unless the file uses no other decimal mark and
// its mark is shown by another cell or is the usual one for the delimiter.
func (n *numberReader) settle(delimiter byte) error {
	usual := 0
	if delimiter == ';' {
		usual = 1
	}
	for mark, doubt := range n.doubts {
		if doubt.row > 0 && (n.shown[1-mark] || !n.shown[mark] && mark != usual) {
			return fmt.Errorf("row %d: %s is ambiguous, as its %q may mark decimals or thousands; save the file with one decimal mark and no thousands separators",
				doubt.row, quote(doubt.cell), marks[mark:mark+1])
		}
	}
	return nil
}
