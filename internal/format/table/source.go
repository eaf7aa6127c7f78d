package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// A source holds the lines of the row being read, and those that were looked at beyond it.
type source struct {
	scanner *bufio.Scanner
	limit   int // bytes in a row
	held    []string
	before  int // lines that are no longer held
}

func newSource(text io.Reader, limit int) *source {
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 0, min(limit, readBuffer)), limit)
	return &source{scanner: scanner, limit: limit}
}

// line returns one that is held, or else the next. Lines count from 1.
func (s *source) line(number int) (string, error) {
	if number > s.before+len(s.held) {
		// A Scanner hands over the part of a line that came before an error.
		more, err := s.scanner.Scan(), s.scanner.Err()
		switch {
		case errors.Is(err, bufio.ErrTooLong):
			return "", fmt.Errorf("row %d: it is over %d bytes long; check that this is a table", number, s.limit)
		case err != nil:
			return "", Damaged(number, err)
		case !more:
			return "", io.EOF
		}
		s.held = append(s.held, s.scanner.Text())
	}
	return s.held[number-s.before-1], nil
}

// between returns lines that are held, from the first to the last.
func (s *source) between(first, last int) []string { return s.held[first-s.before-1 : last-s.before] }

// forget lets go of the lines up to the last.
func (s *source) forget(last int) {
	if count := last - s.before; count == len(s.held) {
		s.held = s.held[:0]
	} else {
		s.held = s.held[count:]
	}
	s.before = last
}

// Damaged describes a failure to read on from a row.
func Damaged(row int, err error) error {
	if errors.Is(err, errTooLarge) || errors.Is(err, errLongRow) {
		return fmt.Errorf("row %d: %w", row, err)
	}
	return fmt.Errorf("row %d: the file is damaged or truncated here or soon after: %w", row, err)
}
