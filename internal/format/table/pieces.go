package table

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
)

// A piece is one of the Parquet files that together hold a table.
type piece struct {
	name string // its path in the folder or archive, with slashes
	open func() (Part, error)
}

// joinPieces makes one table of the pieces' rows, in turn. Each folder named
// key=value on a piece's path adds a column, unless the file has it already.
func joinPieces(pieces []piece, limit int64) (Part, error) {
	var header, nested []string
	for i, piece := range pieces {
		part, err := piece.open()
		var text *pieceText
		if err == nil {
			text, err = openPiece(piece.name, part, func(string) bool { return false })
		}
		if err != nil {
			return Part{}, fmt.Errorf("%s: %w", piece.name, err)
		}
		if i == 0 {
			header = text.header
		}
		if err := text.arrange(header); err != nil {
			return Part{}, fmt.Errorf("%s and %s are %w", pieces[0].name, piece.name, err)
		}
		nested = append(nested, part.Nested...)
	}
	slices.Sort(nested)
	return Part{Aligned: true, Nested: slices.Compact(nested), Open: func(wanted func(string) bool) (io.Reader, error) {
		rows := &joinedRows{header: header, pieces: pieces, wanted: wanted, allowed: allowance(limit)}
		// The first piece's refusal of a column is no damage.
		return newLines(limit, rows.next), rows.begin()
	}}, nil
}

type joinedRows struct {
	header  []string // as cells are spelled
	headed  bool
	pieces  []piece // those not yet begun
	current *pieceText
	wanted  func(string) bool
	allowed allowance
}

func (j *joinedRows) begin() error {
	piece := j.pieces[0]
	j.pieces = j.pieces[1:]
	part, err := piece.open()
	if err == nil {
		j.current, err = openPiece(piece.name, part, j.wanted)
	}
	if err == nil {
		err = j.current.arrange(j.header)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", piece.name, err)
	}
	return nil
}

func (j *joinedRows) next(line []byte) ([]byte, error) {
	if !j.headed {
		j.headed = true
		return append(line, strings.Join(j.header, ",")...), nil
	}
	for {
		row, err := j.current.appendNext(line)
		switch {
		case err == nil:
			return row, j.allowed.spend(1, rowCost+cellCost*int64(len(j.header)))
		case !errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%s: %w", j.current.name, err)
		case len(j.pieces) == 0:
			return nil, io.EOF
		}
		if err := j.begin(); errors.Is(err, io.EOF) { // which must not pass for the table's end
			return nil, errors.New(err.Error())
		} else if err != nil {
			return nil, err
		}
	}
}

// pieceText moves a piece's cells as they are spelled, so that each keeps its [Kind].
type pieceText struct {
	name   string
	lines  *bufio.Scanner
	header []string // the file's columns, then its folders'
	fixed  [][]byte // the cells of its folders
	order  []int    // for each of the table's columns, its place in header
	cells  [][]byte
}

func openPiece(name string, part Part, wanted func(string) bool) (*pieceText, error) {
	text, err := part.Open(wanted)
	if err != nil {
		return nil, err
	}
	p := &pieceText{name: name, lines: bufio.NewScanner(text)}
	p.lines.Buffer(nil, 4*maxLine)
	if err := p.scan(); err != nil {
		return nil, err
	}
	for _, cell := range p.cells {
		p.header = append(p.header, string(cell))
	}
	own := len(p.header)
	for folder := range strings.SplitSeq(path.Dir(name), "/") {
		key, value, _ := strings.Cut(folder, "=")
		column := string(appendCell(nil, decodePercents(key)))
		if !isPartition(folder) || slices.Contains(p.header[:own], column) {
			continue
		}
		var cell []byte
		if value != "__HIVE_DEFAULT_PARTITION__" {
			cell = appendText(nil, decodePercents(value))
		}
		p.header, p.fixed = append(p.header, column), append(p.fixed, cell)
	}
	return p, nil
}

func isPartition(folder string) bool { return strings.IndexByte(folder, '=') > 0 }

var percentCode = regexp.MustCompile(`%[[:xdigit:]]{2}`)

// decodePercents leaves a stray percent sign alone, as Hive does.
func decodePercents(text string) string {
	return percentCode.ReplaceAllStringFunc(text, func(code string) string {
		char, _ := url.PathUnescape(code) // it matched
		return char
	})
}

var errColumns = errors.New("not parts of one table")

// arrange matches the piece's columns to the table's by name.
func (p *pieceText) arrange(header []string) error {
	places := map[string][]int{}
	for i, name := range p.header {
		places[name] = append(places[name], i)
	}
	for _, name := range slices.Concat(header, p.header) {
		switch found, matching := places[name], len(p.order) < len(header); {
		case matching && len(found) > 0:
			p.order, places[name] = append(p.order, found[0]), found[1:]
		case matching || len(found) > 0:
			return fmt.Errorf("%w, as only one has the column %s; write all of a table's files with the same columns, in a folder of their own",
				errColumns, Quote(strings.Trim(name, `"`)))
		}
	}
	return nil
}

// scan splits the next line at the commas that are outside quotes.
func (p *pieceText) scan() error {
	if !p.lines.Scan() {
		return cmp.Or(p.lines.Err(), io.EOF)
	}
	line, start, quoted := p.lines.Bytes(), 0, false
	p.cells = p.cells[:0]
	for i, b := range line {
		if b == '"' {
			quoted = !quoted
		} else if b == ',' && !quoted {
			p.cells, start = append(p.cells, line[start:i]), i+1
		}
	}
	p.cells = append(p.cells, line[start:])
	return nil
}

func (p *pieceText) appendNext(line []byte) ([]byte, error) {
	if err := p.scan(); err != nil {
		return nil, err
	}
	own := len(p.header) - len(p.fixed)
	if len(p.cells) < own { // a scanner gives the start of a line before the error that cut it
		return nil, cmp.Or(p.lines.Err(), io.ErrUnexpectedEOF)
	}
	p.cells = append(p.cells[:own], p.fixed...)
	for _, place := range p.order {
		line = append(append(line, p.cells[place]...), ',')
	}
	return line, nil
}
