package table

import (
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A few bytes of Parquet can stand for any number of rows, so these count toward
// the limit on expansion, as about the bytes that they take once they are read.
const (
	rowCost   = 32
	cellCost  = 2   // of a column that is read
	pageCost  = 256 // beside its content
	entryCost = 24  // of a dictionary
)

// An allowance is the bytes that a file may still expand to.
type allowance int64

func (a *allowance) spend(count, each int64) error {
	if count < 0 {
		return errors.New("a size is negative")
	}
	if count > int64(*a)/max(1, each) {
		return errTooLarge
	}
	*a -= allowance(count * each)
	return nil
}

func parquetParts(source *io.SectionReader, limit int64) ([]Part, error) {
	var file *parquet.File
	err := guard(func() (err error) {
		if err = checkFooter(source, allowance(limit)); err == nil {
			file, err = parquet.OpenFile(source, source.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		}
		return err
	})
	if err != nil {
		return nil, damagedParquet(err)
	}
	var nested []string
	for _, column := range file.Root().Columns() {
		if !column.Leaf() || column.Repeated() {
			nested = append(nested, column.Name())
		}
	}
	return []Part{{Aligned: true, Nested: nested, Open: func(wanted func(string) bool) (io.Reader, error) {
		rows := &parquetRows{source: source, groups: file.Metadata().RowGroups, allowed: allowance(limit)}
		if err := rows.choose(file, wanted); err != nil {
			return nil, err
		}
		return newLines(limit, rows.next), nil
	}}}, nil
}

func damagedParquet(err error) error {
	if errors.Is(err, errTooLarge) {
		return err
	}
	return fmt.Errorf("the Parquet file is damaged or truncated (%w); copy it again", err)
}

// parquetRows gives the header and then the rows, holding one page of each column.
type parquetRows struct {
	source  *io.SectionReader
	allowed allowance
	header  []string
	columns []*parquetColumn  // nil where left empty
	groups  []format.RowGroup // those not yet begun
	left    int64             // rows in the current group
}

type parquetColumn struct {
	*parquet.Column
	spell func(line []byte, value parquet.Value) []byte
	chunk *chunk
}

func (p *parquetRows) choose(file *parquet.File, wanted func(string) bool) error {
	cost := int64(rowCost)
	for _, column := range file.Root().Columns() {
		var kept *parquetColumn
		switch flat := column.Leaf() && !column.Repeated(); {
		case flat && (wanted == nil || wanted(column.Name())):
			kept = &parquetColumn{Column: column, spell: speller(column.Type())}
			cost += cellCost
		case wanted != nil && wanted(column.Name()):
			return fmt.Errorf("column %s holds lists or structures; give each value a column of its own", Quote(column.Name()))
		default:
			cost++ // its comma
		}
		p.header, p.columns = append(p.header, column.Name()), append(p.columns, kept)
	}
	var rows int64
	for _, group := range p.groups {
		if err := p.allowed.spend(group.NumRows, cost); err != nil {
			return damagedParquet(err)
		}
		rows += group.NumRows
	}
	if rows < file.NumRows() {
		return damagedParquet(fmt.Errorf("it has %d of its %d rows", rows, file.NumRows()))
	}
	return nil
}

func (p *parquetRows) next(line []byte) ([]byte, error) {
	if p.header != nil {
		line, p.header = appendRow(line, p.header), nil
		return line, nil
	}
	for p.left == 0 {
		if len(p.groups) == 0 {
			return nil, io.EOF
		}
		for _, column := range p.columns {
			if column != nil {
				column.chunk = newChunk(p.source, column.Column, &p.groups[0], &p.allowed)
			}
		}
		p.left, p.groups = p.groups[0].NumRows, p.groups[1:]
	}
	p.left--
	for _, column := range p.columns {
		if column != nil {
			value, err := column.chunk.next()
			switch {
			case errors.Is(err, io.EOF): // which must not pass for the table's end
				return nil, fmt.Errorf("column %s has fewer values than the file has rows", Quote(column.Name()))
			case err != nil:
				return nil, fmt.Errorf("column %s: %w", Quote(column.Name()), err)
			case value.IsNull():
			case value.Kind() >= parquet.ByteArray && len(line)+len(value.ByteArray()) > maxLine:
				return nil, errLongRow
			default:
				line = column.spell(line, value)
			}
		}
		// The last comma keeps a row of one null from being an empty line.
		line = append(line, ',')
	}
	return line, nil
}
