package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// MaxHeader bounds the length of every header.
const MaxHeader = 320 + 3*4*MaxStages

// ErrMalformed marks a header that a correct peer would not send.
var ErrMalformed = errors.New("malformed message")

// ErrVersion marks a Hello of another [Version].
var ErrVersion = errors.New("another protocol version")

// Sizes holds the lengths of bodies, which follow from the task.
type Sizes struct {
	Clients    int          // entries in a roll
	Stages     []StageSizes // in their order
	FinalModel int          // bytes of what clients keep
	Checkpoint int          // bytes of a checkpoint
}

// StageSizes holds the lengths in bytes of one stage's bodies.
type StageSizes struct {
	Model   int // what clients compute on
	Upload  int // the vector that a client sends its host
	Answers int // at most, about one host's clients
	Share   int // an aggregator's share of a release
}

// Encode returns a message's header and its body, which it does not copy.
func Encode(m Message) (header, body []byte) {
	c := codec{data: append(make([]byte, 0, MaxHeader), byte(m.kind()))}
	m.fields(&c)
	return c.data, c.attached
}

// Decode parses a header that arrived on route. If the message has a body,
// Decode allocates it, and the caller must fill it before using the message.
func Decode(header []byte, route Route, sizes Sizes) (m Message, body []byte, err error) {
	if len(header) == 0 {
		return nil, nil, fmt.Errorf("%w: empty header", ErrMalformed)
	}
	entry, known := kinds[kind(header[0])]
	if !known {
		return nil, nil, fmt.Errorf("%w: unknown kind %d", ErrMalformed, header[0])
	}
	if entry.routes&route == 0 {
		return nil, nil, fmt.Errorf("%w: %s is never sent %s", ErrMalformed, entry.name, route)
	}
	m = entry.empty()
	c := codec{decoding: true, data: header[1:], sizes: sizes}
	m.fields(&c)
	if len(c.data) > 0 {
		c.fail("%d bytes after its end", len(c.data))
	}
	if c.err != nil {
		return nil, nil, fmt.Errorf("%w: %s: %w", ErrMalformed, entry.name, c.err)
	}
	return m, c.attached, nil
}

// A codec writes or reads fields, so one method describes a message both ways.
// Integers are little-endian. Encoding never writes to the message.
type codec struct {
	decoding bool
	data     []byte // written so far, or left to read
	attached []byte
	sizes    Sizes
	err      error
}

func (c *codec) fail(format string, arguments ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, arguments...)
	}
}

func (c *codec) bytes(field []byte) {
	if !c.decoding {
		c.data = append(c.data, field...)
		return
	}
	if len(c.data) < len(field) {
		c.fail("truncated header")
	}
	c.data = c.data[copy(field, c.data):]
}

// integer carries a value of at most limit in width bytes.
func (c *codec) integer(value uint64, width int, limit uint64) uint64 {
	var buffer [8]byte
	binary.LittleEndian.PutUint64(buffer[:], value)
	c.bytes(buffer[:width])
	if value = binary.LittleEndian.Uint64(buffer[:]); value > limit {
		c.fail("a number is out of range")
	}
	return value
}

// serial carries a counter, with room left for it to keep rising.
func (c *codec) serial(field *uint64) {
	if value := c.integer(*field, 8, math.MaxInt64); c.decoding {
		*field = value
	}
}

func (c *codec) count(field *int) {
	if value := c.integer(uint64(*field), 4, math.MaxInt32); c.decoding {
		*field = int(value)
	}
}

func (c *codec) counts(field *Counts) {
	length := int(c.integer(uint64(len(field.list())), 1, MaxStages))
	for stage := range min(length, MaxStages) {
		c.count(&field[stage])
	}
	if c.decoding && (length > len(c.sizes.Stages) || length != len(field.list())) {
		c.fail("its counts are not those of the task's stages")
	}
}

// stage carries a stage's index, and returns that stage's sizes.
func (c *codec) stage(field *int) (sizes StageSizes) {
	switch value := int(c.integer(uint64(*field), 1, MaxStages-1)); {
	case !c.decoding:
	case value >= len(c.sizes.Stages):
		c.fail("the task has no stage %d", value)
	default:
		*field, sizes = value, c.sizes.Stages[value]
	}
	return sizes
}

func (c *codec) real(field *float64) {
	if value := c.integer(math.Float64bits(*field), 8, math.MaxUint64); c.decoding {
		*field = math.Float64frombits(value)
	}
}

func (c *codec) flag(field *bool) {
	var bit uint64
	if *field {
		bit = 1
	}
	if value := c.integer(bit, 1, 1); c.decoding {
		*field = value == 1
	}
}

func (c *codec) version() {
	if value := c.integer(Version, 2, math.MaxUint16); value != Version {
		c.fail("%w: it speaks %d and this program %d; run the same version of Coinfold everywhere", ErrVersion, value, Version)
	}
}

func (c *codec) body(field *[]byte, size int) { c.attach(field, size, size, false) }

func (c *codec) optionalBody(field *[]byte, size int) { c.attach(field, size, size, true) }

// attach carries the body's length. It is always a header's last field.
func (c *codec) attach(field *[]byte, least, size int, optional bool) {
	length := len(*field)
	c.count(&length)
	switch {
	case !c.decoding:
		c.attached = *field
	case c.err != nil, len(c.data) > 0, optional && length == 0:
	case length < least || length > size:
		c.fail("wrong length: %d bytes where the task needs %d", length, size)
	default:
		*field = make([]byte, length)
		c.attached = *field
	}
}
