package table

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// Parquet's footer and page headers are in Thrift's compact encoding. The library
// follows them to any depth and allocates for whatever they list, so they are measured first.
const (
	maxNesting = 64  // of Thrift's structures, and of a schema
	itemCost   = 512 // bytes that the library may take for an item of a list
)

var errNesting = errors.New("its structure is nested too deeply")

// checkFooter refuses a footer that the library could not hold.
func checkFooter(source *io.SectionReader, allowed allowance) error {
	var tail [8]byte
	if _, err := source.ReadAt(tail[:], source.Size()-8); err != nil || string(tail[4:]) != "PAR1" {
		return errors.New("its end is missing")
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > source.Size()-8 {
		return errors.New("its footer is longer than the file")
	}
	var footer format.FileMetaData
	if _, err := readThrift(io.NewSectionReader(source, source.Size()-8-length, length), &footer, &allowed); err != nil {
		return err
	}
	var unmet []int32 // the children still to come, at each depth
	for _, element := range footer.Schema {
		for len(unmet) > 0 && unmet[len(unmet)-1] <= 0 {
			unmet = unmet[:len(unmet)-1]
		}
		if len(unmet) > 0 {
			unmet[len(unmet)-1]--
		}
		if unmet = append(unmet, element.NumChildren.V); len(unmet) > maxNesting {
			return errNesting
		}
	}
	// The library has a pointer for each column in each group, whether or not the group lists it.
	return allowed.spend(int64(len(footer.Schema)), 8*int64(len(footer.RowGroups)))
}

// readThrift decodes the structure at the start of source, and returns its length.
func readThrift[T format.FileMetaData | format.PageHeader](source *io.SectionReader, into *T, allowed *allowance) (int64, error) {
	read := &counter{source: io.NewSectionReader(source, 0, source.Size())}
	walk := thriftWalk{bufio.NewReaderSize(read, 512), allowed}
	if err := walk.skip(thrift.STRUCT, 0); err != nil {
		return 0, err
	}
	encoded, err := readSection(source, 0, read.count-int64(walk.Buffered()))
	if err != nil {
		return 0, err
	}
	return int64(len(encoded)), thrift.Unmarshal(new(thrift.CompactProtocol), encoded, into)
}

func readSection(source *io.SectionReader, offset, length int64) ([]byte, error) {
	if length < 0 || length > source.Size()-offset {
		return nil, io.ErrUnexpectedEOF
	}
	data := make([]byte, length)
	_, err := io.ReadFull(io.NewSectionReader(source, offset, length), data)
	return data, err
}

type thriftWalk struct {
	*bufio.Reader
	allowed *allowance
}

func (w thriftWalk) skip(kind thrift.Type, depth int) (err error) {
	if depth > maxNesting {
		return errNesting
	}
	var length uint64
	switch kind {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		length = 1
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = binary.ReadUvarint(w)
	case thrift.DOUBLE:
		length = 8
	case thrift.BINARY:
		length, err = binary.ReadUvarint(w)
	case thrift.LIST, thrift.SET:
		return w.skipItems(depth + 1)
	case thrift.STRUCT:
		return w.skipFields(depth + 1)
	default:
		return errors.New("a field is of a type that Parquet does not use")
	}
	if err == nil {
		_, err = w.Discard(int(length))
	}
	return err
}

func (w thriftWalk) skipItems(depth int) error {
	head, err := w.ReadByte()
	count, kind := uint64(head>>4), thrift.Type(head&15)
	if count == 15 {
		count, err = binary.ReadUvarint(w)
	}
	cost := int64(16)
	if kind == thrift.STRUCT {
		cost = itemCost
	}
	for ; count > 0 && err == nil; count-- {
		if err = w.allowed.spend(1, cost); err == nil {
			err = w.skip(kind, depth)
		}
	}
	return err
}

func (w thriftWalk) skipFields(depth int) error {
	for {
		head, err := w.ReadByte()
		if err != nil || head == 0 {
			return err
		}
		if head>>4 == 0 { // the field's number follows
			_, err = binary.ReadUvarint(w)
		}
		// A Boolean field's type is its value.
		if kind := thrift.Type(head & 15); err == nil && kind != thrift.TRUE && kind != thrift.FALSE {
			err = w.skip(kind, depth)
		}
		if err != nil {
			return err
		}
	}
}
