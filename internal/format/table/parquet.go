package table

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

func parquetParts(source *io.SectionReader, limit int64) ([]Part, error) {
	var file *parquet.File
	err := guard(func() (err error) {
		file, err = parquet.OpenFile(source, source.Size(),
			parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.FileCompressionCodecs(boundedCodecs...))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the Parquet file is damaged or truncated (%w); copy it again", err)
	}
	var nested []string
	for _, column := range file.Root().Columns() {
		if !column.Leaf() || column.Repeated() {
			nested = append(nested, column.Name())
		}
	}
	return []Part{{Aligned: true, Nested: nested, Open: func(wanted func(string) bool) (io.Reader, error) {
		rows := &parquetRows{groups: file.RowGroups()}
		if err := guard(func() error { return rows.choose(file, wanted, limit) }); err != nil {
			return nil, err
		}
		return newLines(limit, rows.next), nil
	}}}, nil
}

// parquetRows gives the header and then the rows, holding one page of each column.
type parquetRows struct {
	header  []string
	columns []*parquetColumn   // nil where left empty
	groups  []parquet.RowGroup // those not yet begun
	left    int64              // rows in the current group
}

type parquetColumn struct {
	index  int
	spell  func(line []byte, value parquet.Value) []byte
	reader parquet.ColumnChunkValueReader
	buffer [128]parquet.Value
	unread []parquet.Value
}

func (p *parquetRows) choose(file *parquet.File, wanted func(string) bool, limit int64) error {
	var chosen []int
	for _, column := range file.Root().Columns() {
		var kept *parquetColumn
		switch flat := column.Leaf() && !column.Repeated(); {
		case flat && (wanted == nil || wanted(column.Name())):
			kept = &parquetColumn{index: column.Index(), spell: speller(column.Type())}
			chosen = append(chosen, kept.index)
		case wanted != nil && wanted(column.Name()):
			return fmt.Errorf("column %s holds lists or structures; give each value a column of its own", Quote(column.Name()))
		}
		p.header, p.columns = append(p.header, column.Name()), append(p.columns, kept)
	}
	return checkPages(file, chosen, limit)
}

func (p *parquetRows) next(line []byte) (_ []byte, err error) {
	if p.header != nil {
		line, p.header = appendRow(line, p.header), nil
		return line, nil
	}
	for p.left <= 0 {
		if len(p.groups) == 0 {
			return nil, io.EOF
		}
		for _, column := range p.columns {
			if column != nil {
				column.reader, column.unread = parquet.NewColumnChunkValueReader(p.groups[0].ColumnChunks()[column.index]), nil
			}
		}
		p.left, p.groups = p.groups[0].NumRows(), p.groups[1:]
	}
	p.left--
	for _, column := range p.columns {
		if column != nil {
			if line, err = column.appendNext(line); err != nil {
				return nil, err
			}
		}
		// The last comma keeps a row of one null from being an empty line.
		line = append(line, ',')
	}
	return line, nil
}

func (c *parquetColumn) appendNext(line []byte) ([]byte, error) {
	for len(c.unread) == 0 {
		n, err := c.reader.ReadValues(c.buffer[:])
		if n == 0 && errors.Is(err, io.EOF) {
			return nil, errors.New("a column has fewer values than the file has rows")
		} else if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		c.unread = c.buffer[:n]
	}
	value := c.unread[0]
	if c.unread = c.unread[1:]; value.IsNull() {
		return line, nil
	}
	return c.spell(line, value), nil
}

// speller writes a value as a CSV file would hold it, with every digit.
func speller(kind parquet.Type) func(line []byte, value parquet.Value) []byte {
	if kind.LogicalType() == nil {
		return spellPlain
	}
	switch logical := kind.LogicalType().Value.(type) {
	case *format.DecimalType:
		return func(line []byte, value parquet.Value) []byte { return spellDecimal(line, value, int(logical.Scale)) }
	case *format.DateType:
		return func(line []byte, value parquet.Value) []byte {
			return time.Unix(86400*int64(value.Int32()), 0).UTC().AppendFormat(line, time.DateOnly)
		}
	case *format.TimestampType:
		unit := int64(logical.Unit.Value.Duration())
		return func(line []byte, value parquet.Value) []byte {
			inSecond := int64(time.Second) / unit
			return time.Unix(value.Int64()/inSecond, value.Int64()%inSecond*unit).UTC().AppendFormat(line, time.DateTime)
		}
	case *format.Float16Type:
		return func(line []byte, value parquet.Value) []byte {
			bits := uint16(value.ByteArray()[0]) | uint16(value.ByteArray()[1])<<8
			return strconv.AppendFloat(line, float64(HalfFloat(bits)), 'g', -1, 32)
		}
	case *format.IntType:
		if !logical.IsSigned {
			return spellUnsigned
		}
	}
	return spellPlain
}

func spellPlain(line []byte, value parquet.Value) []byte {
	switch value.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(line, value.Boolean())
	case parquet.Int32:
		return strconv.AppendInt(line, int64(value.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(line, value.Int64(), 10)
	case parquet.Float:
		return strconv.AppendFloat(line, float64(value.Float()), 'g', -1, 32)
	case parquet.Double:
		return strconv.AppendFloat(line, value.Double(), 'g', -1, 64)
	case parquet.Int96: // Spark's timestamp: nanoseconds, then a Julian day
		const unixEpoch = 2440588
		return time.Unix(86400*(int64(value.Int96()[2])-unixEpoch), value.Int96().Int64()).UTC().AppendFormat(line, time.DateTime)
	}
	if !utf8.Valid(value.ByteArray()) {
		return hex.AppendEncode(line, value.ByteArray())
	}
	return appendCell(line, string(value.ByteArray()))
}

func spellUnsigned(line []byte, value parquet.Value) []byte {
	if value.Kind() == parquet.Int32 {
		return strconv.AppendUint(line, uint64(value.Uint32()), 10)
	}
	return strconv.AppendUint(line, value.Uint64(), 10)
}

func spellDecimal(line []byte, value parquet.Value, scale int) []byte {
	if value.Kind() == parquet.Int32 || value.Kind() == parquet.Int64 {
		line = spellPlain(line, value)
	} else {
		// Big-endian, in two's complement.
		raw := value.ByteArray()
		unscaled := new(big.Int).SetBytes(raw)
		if len(raw) > 0 && raw[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
		}
		line = unscaled.Append(line, 10)
	}
	if scale == 0 {
		return line
	}
	return strconv.AppendInt(append(line, 'e'), int64(-scale), 10)
}
