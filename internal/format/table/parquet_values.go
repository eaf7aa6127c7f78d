package table

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// values gives a page's values in turn, without its nulls.
type values func() (parquet.Value, error)

var errCount = errors.New("a page does not hold the number of values that it claims")

func (c *chunk) decode(encoding format.Encoding, data []byte, count int) (values, error) {
	switch {
	case count == 0:
		return func() (parquet.Value, error) { return parquet.Value{}, errCount }, nil
	case len(data) == 0:
		return nil, errCount
	case encoding == format.RLEDictionary || encoding == format.PlainDictionary: //nolint:staticcheck // Spark still writes it.
		return lookUp(c.dictionary, newRuns(data[1:], int(data[0]), count)), nil
	case encoding == format.RLE && c.column.Type().Kind() == parquet.Boolean:
		data, _, err := cutPrefixed(data)
		return lookUp([]parquet.Value{parquet.BooleanValue(false), parquet.BooleanValue(true)}, newRuns(data, 1, count)), err
	case encoding == format.Plain && c.column.Type().Kind() == parquet.ByteArray:
		// The library would index the page's padding too, and print a warning about it.
		return func() (_ parquet.Value, err error) {
			var text []byte
			text, data, err = cutPrefixed(data)
			return parquet.ByteArrayValue(text), err
		}, nil
	}
	kind := physicalType(c.column.Type(), encoding)
	if err := c.checkExpansion(encoding, data, count); err != nil {
		return nil, err
	}
	decoded, err := kind.Decode(kind.NewValues(nil, nil), data, parquet.LookupEncoding(encoding))
	if err != nil {
		return nil, err
	}
	content, offsets := decoded.Data()
	held := kind.EstimateNumValues(len(content)) // exact, if the width is fixed
	if kind.Kind() == parquet.ByteArray {
		held = len(offsets) - 1
	}
	if held < count {
		return nil, errCount
	}
	reader := kind.NewPage(0, count, decoded).Values()
	var value [1]parquet.Value
	return func() (parquet.Value, error) {
		if n, _ := reader.ReadValues(value[:]); n == 0 { // its one error is io.EOF
			return parquet.Value{}, errCount
		}
		return value[0], nil
	}, nil
}

func lookUp(dictionary []parquet.Value, indexes runs) values {
	return func() (parquet.Value, error) {
		index, err := indexes.next()
		if err != nil {
			return parquet.Value{}, err
		}
		if index >= uint64(len(dictionary)) {
			return parquet.Value{}, errors.New("a value is not in its dictionary")
		}
		return dictionary[index], nil
	}
}

func physicalType(kind parquet.Type, encoding format.Encoding) parquet.Type {
	switch kind.Kind() {
	case parquet.Int32:
		return parquet.Int32Type
	case parquet.Int64:
		return parquet.Int64Type
	case parquet.FixedLenByteArray:
		// For this encoding the library's assembly would trust the values to be of one length.
		if encoding == format.DeltaByteArray {
			return parquet.ByteArrayType
		}
	}
	return kind
}

// checkExpansion holds the encodings that state a count of their own to the page's count.
func (c *chunk) checkExpansion(encoding format.Encoding, data []byte, count int) (err error) {
	width := 32
	if c.column.Type().Kind() == parquet.Int64 {
		width = 64
	}
	switch encoding {
	case format.Plain, format.ByteStreamSplit:
		return nil
	case format.DeltaBinaryPacked, format.DeltaLengthByteArray:
		_, err = skipDeltas(data, count, width)
	case format.DeltaByteArray: // the lengths of the prefixes, then of the suffixes
		var rest []byte
		if rest, err = skipDeltas(data, count, width); err == nil {
			_, err = skipDeltas(rest, count, width)
		}
	case format.ALP:
		if len(data) < 7 || int64(binary.LittleEndian.Uint32(data[3:])) != int64(count) {
			err = errCount
		}
	default:
		err = errors.New("a page is in an unknown encoding")
	}
	if err == nil {
		err = c.allowed.spend(int64(count), 8)
	}
	if err == nil && encoding == format.DeltaByteArray {
		err = c.allowed.spend(int64(parquet.DeltaByteArray.EstimateDecodeByteArraySize(data)), 1)
	}
	return err
}

// skipDeltas passes over count numbers of some width in the encoding DELTA_BINARY_PACKED.
func skipDeltas(data []byte, count, width int) (rest []byte, err error) {
	number := func() uint64 {
		value, n := binary.Uvarint(data)
		if n <= 0 {
			err = errCount
		}
		data = data[max(0, n):]
		return value
	}
	block, groups, total, _ := number(), number(), number(), number()
	if err != nil || total != uint64(count) || block > 1<<16 || groups == 0 || groups > block {
		return nil, errCount
	}
	group := int(block / groups)
	for count--; count > 0; {
		if number(); err != nil || len(data) < int(groups) {
			return nil, errCount
		}
		widths := data[:groups]
		data = data[groups:]
		for i := 0; i < len(widths) && count > 0; i++ {
			used := int(widths[i])
			if used > width || len(data) < (min(group, count)*used+7)/8 {
				return nil, errCount
			}
			// Some writers do not pad the last group.
			data, count = data[min(len(data), group*used/8):], count-group
		}
	}
	return data, nil
}

// runs reads small numbers in Parquet's mix of repeats and packed bits, without expanding them.
type runs struct {
	data     []byte
	width    int
	unread   int // numbers that no run so far has covered
	left     int // in the current run
	repeated uint64
	packed   []byte // nil in a run of repeats
	bit      int
}

func newRuns(data []byte, width, count int) runs {
	return runs{data: data, width: width, unread: count}
}

// maxPadding is how far a writer may fill its last run past the end of the page.
const maxPadding = 1024

func (r *runs) next() (uint64, error) {
	for r.left == 0 {
		if err := r.begin(); err != nil {
			return 0, err
		}
	}
	r.left--
	if r.packed == nil {
		return r.repeated, nil
	}
	start := r.bit
	if r.bit += r.width; r.bit > 8*len(r.packed) {
		return 0, io.ErrUnexpectedEOF
	}
	return littleEndian(r.packed[start/8:(r.bit+7)/8]) >> (start % 8) & (1<<r.width - 1), nil
}

func (r *runs) begin() error {
	head, n := binary.Uvarint(r.data)
	length, isPacked := int(min(head>>1, 1<<40)), head&1 == 1
	size := (r.width + 7) / 8
	if isPacked {
		length, size = 8*length, min(length*r.width, len(r.data)-n)
	}
	if n <= 0 || r.width > 32 || length > r.unread+maxPadding || size > len(r.data)-n {
		return errCount
	}
	body := r.data[n : n+size]
	r.data, r.unread, r.left = r.data[n+size:], r.unread-length, length
	if isPacked {
		r.packed, r.bit = body, 0
	} else if r.packed, r.repeated = nil, littleEndian(body); r.repeated>>r.width != 0 {
		return errors.New("a repeated value is out of range")
	}
	return nil
}

func littleEndian(data []byte) (value uint64) {
	for i, b := range data {
		value |= uint64(b) << (8 * i)
	}
	return value
}
