package dataset

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// An element is the type of an array's values.
type element struct {
	kind  byte // as in NumPy: 'u', 'i', 'f', 'b' for Booleans, 'U' and 'S' for text
	size  int
	order binary.ByteOrder
}

func (e element) isText() bool { return e.kind == 'U' || e.kind == 'S' }

func (e element) number(raw []byte) float32 {
	var bits uint64
	switch e.size {
	case 1:
		bits = uint64(raw[0])
	case 2:
		bits = uint64(e.order.Uint16(raw))
	case 4:
		bits = uint64(e.order.Uint32(raw))
	default:
		bits = e.order.Uint64(raw)
	}
	switch unused := 64 - 8*e.size; {
	case e.kind == 'i':
		return float32(int64(bits<<unused) >> unused)
	case e.kind != 'f':
		return float32(bits)
	case e.size == 2:
		return halfFloat(uint16(bits))
	case e.size == 4:
		return math.Float32frombits(uint32(bits))
	default:
		return float32(math.Float64frombits(bits))
	}
}

func halfFloat(bits uint16) float32 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	magnitude := math.Ldexp(1024+fraction, exponent-25)
	switch exponent {
	case 0:
		magnitude = math.Ldexp(fraction, -24)
	case 31:
		magnitude = math.Inf(1) // or NaN; both are refused
	}
	return float32(math.Copysign(magnitude, float64(int16(bits))))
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

// readArrays joins an array of features and an array of labels into records.
func readArrays(features, labels *array, schema Schema) (*Set, error) {
	if err := checkArrays(features, labels, schema); err != nil {
		return nil, err
	}
	records, classes := newStore(schema.shape()), newLabeller(schema.Classes)
	raw, rawLabel := make([]byte, records.width*features.element.size), make([]byte, labels.element.size)
	values := make([]float32, records.width)
	for i := range features.shape[0] {
		if err := features.readRecord(raw, i); err != nil {
			return nil, err
		}
		label, err := labels.readLabel(rawLabel, i, classes)
		if err != nil {
			return nil, err
		}
		if features.element.kind == 'u' && features.element.size == 1 {
			records.addBytes(raw, label)
			continue
		}
		for j := range values {
			values[j] = features.element.number(raw[j*features.element.size:])
		}
		if j := firstNonFinite(values); j >= 0 {
			return nil, fmt.Errorf("%s: record %d, feature %d (counting from 0): the value is missing (NaN), infinite or too large for float32; fill it in or remove the record",
				features.name, i, j)
		}
		records.add(values, label)
	}
	if err := errors.Join(features.finish(), labels.finish()); err != nil {
		return nil, err
	}
	return &Set{store: records}, nil
}

func checkArrays(features, labels *array, schema Schema) error {
	switch {
	case features.element.isText():
		return fmt.Errorf("%s: the features are text; convert them to numbers", features.name)
	case labels.element.isText() && len(schema.Classes) == 0:
		return fmt.Errorf("%s: the labels are text but the task has no classes; convert them to numbers", labels.name)
	case product(labels.shape[1:]) != 1:
		return fmt.Errorf("%s: the labels have shape %v; give one label a record, not a one-hot row", labels.name, labels.shape)
	case features.shape[0] != labels.shape[0]:
		return fmt.Errorf("%s: its header claims %d records but %s claims %d labels; use a pair that belongs together",
			features.name, features.shape[0], labels.name, labels.shape[0])
	case features.shape[0] == 0:
		return fmt.Errorf("%s: there are no records", features.name)
	}
	if err := schema.checkShape(features.shape[1:]); err != nil {
		return fmt.Errorf("%s: %w", features.name, err)
	}
	return nil
}

func (a *array) readLabel(raw []byte, index int, classes *labeller) (label float32, err error) {
	if err := a.readRecord(raw, index); err != nil {
		return 0, err
	}
	if a.element.isText() {
		label, err = classes.fromName(a.element.text(raw))
	} else {
		label, err = classes.fromNumber(a.element.number(raw))
	}
	if err != nil {
		return 0, fmt.Errorf("%s: record %d (counting from 0): %w", a.name, index, err)
	}
	return label, nil
}
