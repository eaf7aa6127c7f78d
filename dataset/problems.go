package dataset

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	maxProblems = 200 // lines in one error
	maxExamples = 6   // different cells shown for one problem
)

type problemKind int

const (
	wrongCount problemKind = iota
	repeatedHeader
	unknownClass
	missingValue
	notANumber
	notADate
	tooLarge
	uncomputed
)

type problemKey struct {
	kind  problemKind
	value int // a source's index, or theLabel
}

// A problem is the first of some rows that are wrong in the same way.
type problem struct {
	first error
	rows  int
	cells []string
}

// problems is an error that lists them in the order in which they were met.
type problems struct {
	found []*problem
	byKey map[problemKey]*problem
}

func (p *problems) add(err error) { p.found = append(p.found, &problem{first: err, rows: 1}) }

// note describes only the first of a kind, so that a file of faults is read quickly.
func (p *problems) note(key problemKey, cell string, describe func() error) {
	known := p.byKey[key]
	if known == nil {
		if p.byKey == nil {
			p.byKey = map[problemKey]*problem{}
		}
		known = &problem{first: describe()}
		p.byKey[key], p.found = known, append(p.found, known)
	}
	known.rows++
	if len(known.cells) < maxExamples && !slices.Contains(known.cells, cell) {
		known.cells = append(known.cells, strings.Clone(cell))
	}
}

func (p *problems) lines() []string {
	var lines []string
	for _, known := range p.found[:min(len(p.found), maxProblems)] {
		line := known.first.Error()
		if len(known.cells) > 1 {
			line += fmt.Sprintf(" (%d times in all, also with %s)", known.rows, table.QuoteAll(known.cells[1:]))
		} else if known.rows > 1 {
			line += fmt.Sprintf(" (%d times in all)", known.rows)
		}
		lines = append(lines, line)
	}
	if len(p.found) > maxProblems {
		lines = append(lines, fmt.Sprintf("and %d more problems", len(p.found)-maxProblems))
	}
	return lines
}

func (p *problems) err() error {
	if len(p.found) == 0 {
		return nil
	}
	return p
}

func (p *problems) Error() string { return strings.Join(p.lines(), "\n  ") }

func (p *problems) Unwrap() []error {
	causes := make([]error, len(p.found))
	for i, known := range p.found {
		causes[i] = known.first
	}
	return causes
}
