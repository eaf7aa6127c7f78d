package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// A chunk reads the pages of one flat column in one group of rows. The library's
// own reader allocates whatever a page asks for, and makes up values that a page lacks.
type chunk struct {
	column     *parquet.Column
	codec      format.CompressionCodec
	unread     *io.SectionReader
	allowed    *allowance
	rows       int64 // in the pages not yet read
	dictionary []parquet.Value

	// Of the current page:
	left    int
	present runs // for an optional column
	values  values
}

func newChunk(file *io.SectionReader, column *parquet.Column, group *format.RowGroup, allowed *allowance) *chunk {
	meta := &group.Columns[column.Index()].MetaData
	start := meta.DataPageOffset
	if meta.DictionaryPageOffset > 0 {
		start = meta.DictionaryPageOffset
	}
	pages := io.NewSectionReader(file, start, max(0, min(meta.TotalCompressedSize, file.Size())))
	return &chunk{column: column, codec: meta.Codec, unread: pages, allowed: allowed, rows: group.NumRows}
}

func (c *chunk) next() (parquet.Value, error) {
	for c.left == 0 {
		if err := c.readPage(); err != nil {
			return parquet.Value{}, err
		}
	}
	c.left--
	if c.column.Optional() {
		if level, err := c.present.next(); level == 0 || err != nil {
			return parquet.Value{}, err
		}
	}
	return c.values()
}

func (c *chunk) readPage() error {
	var header format.PageHeader
	start, err := readThrift(c.unread, &header, c.allowed)
	if err != nil {
		return err
	}
	page, err := readSection(c.unread, start, int64(header.CompressedPageSize))
	if err != nil {
		return err
	}
	end := start + int64(len(page))
	c.unread = advance(c.unread, end)
	if err := c.allowed.spend(pageCost+max(end, int64(header.UncompressedPageSize)), 1); err != nil {
		return err
	}
	if header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(page) {
		return errors.New("a page does not match its checksum")
	}
	switch size := int(header.UncompressedPageSize); {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		return c.readDictionary(&header.DictionaryPageHeader.V, page, size)
	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		return c.readVersion1(&header.DataPageHeader.V, page, size)
	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		return c.readVersion2(&header.DataPageHeaderV2.V, page, size)
	}
	return errors.New("a page is of an unknown kind")
}

// advance does not nest one section in another, which would slow each read.
func advance(section *io.SectionReader, by int64) *io.SectionReader {
	file, start, length := section.Outer()
	return io.NewSectionReader(file, start+by, length-by)
}

func (c *chunk) readDictionary(header *format.DictionaryPageHeader, page []byte, size int) error {
	page, err := decompress(c.codec, page, size)
	if err != nil {
		return err
	}
	if err := c.allowed.spend(int64(header.NumValues), entryCost); err != nil {
		return err
	}
	next, err := c.decode(format.Plain, page, int(header.NumValues))
	c.dictionary = make([]parquet.Value, header.NumValues)
	for i := 0; i < len(c.dictionary) && err == nil; i++ {
		c.dictionary[i], err = next()
	}
	return err
}

func (c *chunk) readVersion1(header *format.DataPageHeader, page []byte, size int) error {
	page, err := decompress(c.codec, page, size)
	if err != nil {
		return err
	}
	var levels []byte
	if c.column.Optional() {
		if header.DefinitionLevelEncoding != format.RLE {
			return fmt.Errorf("its nulls are in the encoding %v, which is not read", header.DefinitionLevelEncoding)
		}
		if levels, page, err = cutPrefixed(page); err != nil {
			return err
		}
	}
	return c.begin(int(header.NumValues), levels, header.Encoding, page)
}

func (c *chunk) readVersion2(header *format.DataPageHeaderV2, page []byte, size int) (err error) {
	start := int(header.RepetitionLevelsByteLength)
	end := start + int(header.DefinitionLevelsByteLength)
	if start < 0 || end < start || end > len(page) {
		return io.ErrUnexpectedEOF
	}
	levels, page := page[start:end], page[end:]
	if header.IsCompressed.V || !header.IsCompressed.Valid {
		if page, err = decompress(c.codec, page, size-end); err != nil {
			return err
		}
	}
	return c.begin(int(header.NumValues), levels, header.Encoding, page)
}

func (c *chunk) begin(rows int, levels []byte, encoding format.Encoding, data []byte) (err error) {
	if rows < 0 || int64(rows) > c.rows {
		return errors.New("it has more values than the file has rows")
	}
	c.rows, c.left, c.present = c.rows-int64(rows), rows, newRuns(levels, 1, rows)
	count := rows
	if c.column.Optional() {
		ahead := c.present
		for range rows {
			level, err := ahead.next()
			if err != nil {
				return err
			}
			count -= int(1 - level)
		}
	}
	c.values, err = c.decode(encoding, data, count)
	return err
}

// cutPrefixed takes off some bytes that follow their length.
func cutPrefixed(data []byte) (prefixed, rest []byte, err error) {
	if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
		return nil, nil, errCount
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	return data[4:end], data[end:], nil
}
