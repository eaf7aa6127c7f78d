package table

import (
	"fmt"
	"slices"
	"strings"
)

// A Judge says whether a file with this row could be accepted, and returns the
// bytes that stand for the row's record, or "" if it is none.
type Judge func(row *Rows) (record string, valid bool)

// checkStray refuses a row of several lines whose first quote may be a stray one. One added
// record with such a quote would otherwise erase all those up to the next quote.
//
// Suppose that a record is added to a valid file, and its quote runs on into that file. Then each
// record that it swallows begins on one of the further lines, and so does a valid row that
// reaches the last of them. So each further line is read as if it began a row.
// Prose seldom passes, since [Rows.split] refuses a cell that follows a space and ends in a lone quote.
func (r *Rows) checkStray() error {
	lines, delimiter := slices.Clone(r.lines.between(r.Row, r.Line)), string(r.Delimiter)
	// Each of these lines has the delimiters of a whole row if the quotes are ditto marks.
	hides := len(r.Cells) > 1 && !slices.ContainsFunc(lines, func(line string) bool {
		return line != "" && strings.Count(line, delimiter) != len(r.Cells)-1
	})
	// The first line may also be a whole row, or a comment, whatever the last one is.
	alone := strings.Count(lines[0], delimiter) >= len(r.Cells)-1 || r.Widths != nil && isComment(lines[0]) && slices.ContainsFunc(lines[1:], isComment)
	if hides || r.Judge != nil && r.hidesRecords(alone) {
		return fmt.Errorf("row %d: a quote opened here closes on row %d, hiding what look like records; remove the stray quotes, or if the cell really has these lines, save the table as xlsx or Parquet", r.Row, r.Line)
	}
	return nil
}

func (r *Rows) hidesRecords(alone bool) (hides bool) {
	closes := false
	for start := r.Row + 1; start <= r.Line; start++ {
		other := &Rows{Delimiter: r.Delimiter, Widths: r.Widths, Line: start - 1, lines: r.lines}
		skipped, err := other.read()
		record, valid := "", err == nil
		if valid && !skipped {
			record, valid = r.Judge(other)
		}
		switch {
		case !valid:
		case other.Line > r.Line:
			return true
		case other.Line < r.Line:
			hides = hides || record != ""
		default:
			// After a note in the first column, the last line gives the row's own record.
			// One that is no record may still have lent its cells to a row that was whole.
			own, _ := r.Judge(r)
			lent := record == "" && alone && !skipped && (own != "" || r.Kinds[0] != Quoted)
			hides, closes = hides || lent || record != "" && record != own, true
		}
	}
	return hides && (closes || alone)
}
