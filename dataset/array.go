package dataset

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// An element is the type of an array's values.
type element struct {
	kind  byte // as in NumPy: 'u', 'i', 'f', 'b' for Booleans, 'U' and 'S' for text
	size  int
	order binary.ByteOrder
}

func (e element) isText() bool { return e.kind == 'U' || e.kind == 'S' }

func (e element) bits(raw []byte) uint64 {
	switch e.size {
	case 1:
		return uint64(raw[0])
	case 2:
		return uint64(e.order.Uint16(raw))
	case 4:
		return uint64(e.order.Uint32(raw))
	}
	return e.order.Uint64(raw)
}

// cell writes a value as a CSV file would hold it, with every digit.
func (e element) cell(raw []byte) string {
	switch unused := 64 - 8*e.size; {
	case e.isText():
		return strings.TrimSpace(e.text(raw[:e.size]))
	case e.kind == 'b':
		return strconv.FormatBool(raw[0] != 0)
	case e.kind == 'i':
		return strconv.FormatInt(int64(e.bits(raw)<<unused)>>unused, 10)
	case e.kind == 'u':
		return strconv.FormatUint(e.bits(raw), 10)
	case e.size == 8:
		return strconv.FormatFloat(math.Float64frombits(e.bits(raw)), 'f', -1, 64)
	}
	return strconv.FormatFloat(float64(e.number(raw)), 'f', -1, 32)
}

// mayBeRounded reports whether a value is too large for its type to hold every whole number near it.
func (e element) mayBeRounded(raw []byte) bool {
	digits := [...]int{2: 11, 4: 24, 8: 53}
	return e.kind == 'f' && math.Abs(float64(e.number(raw))) >= math.Ldexp(1, digits[e.size])
}

func (e element) number(raw []byte) float32 {
	bits := e.bits(raw)
	switch unused := 64 - 8*e.size; {
	case e.kind == 'i':
		return float32(int64(bits<<unused) >> unused)
	case e.kind != 'f':
		return float32(bits)
	case e.size == 2:
		return table.HalfFloat(uint16(bits))
	case e.size == 4:
		return math.Float32frombits(uint32(bits))
	default:
		return float32(math.Float64frombits(bits))
	}
}

func (e element) text(raw []byte) string {
	if e.kind == 'S' {
		return strings.TrimRight(string(raw), "\x00")
	}
	runes := make([]rune, len(raw)/4)
	for i := range runes {
		runes[i] = rune(e.order.Uint32(raw[4*i:]))
	}
	return strings.TrimRight(string(runes), "\x00")
}

// An array is an IDX or .npy stream. Its first dimension counts records.
type array struct {
	name    string
	source  *bufio.Reader
	offset  int64 // after decompression
	element element
	shape   []int
}

// fill reads the next bytes; expected describes them for the error.
func (a *array) fill(buffer []byte, expected func() string) error {
	n, err := io.ReadFull(a.source, buffer)
	a.offset += int64(n)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return a.errorf("the data ends %s; the file is truncated or its header is wrong, so copy or export it again", expected())
	}
	return a.damaged(err)
}

func (a *array) readHeader(buffer []byte) error {
	return a.fill(buffer, func() string { return "inside the header" })
}

func (a *array) readRecord(buffer []byte, index int) error {
	return a.fill(buffer, func() string {
		return fmt.Sprintf("after %d of the %d records that the header claims", index, a.shape[0])
	})
}

// finish reads to the end, which is also what verifies an archive's checksum.
func (a *array) finish() error {
	_, err := a.source.ReadByte()
	if err == nil {
		return a.errorf("more data follows the %d records that the header claims; export the file again", a.shape[0])
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return a.damaged(err)
}

func (a *array) damaged(err error) error {
	if err == nil {
		return nil
	}
	return a.errorf("the file is damaged or truncated (%w); copy it again", err)
}

func (a *array) errorf(format string, arguments ...any) error {
	return fmt.Errorf("%s: offset %d: %w", a.name, a.offset, fmt.Errorf(format, arguments...))
}
