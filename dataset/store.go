package dataset

import (
	"math"
	"slices"
)

// blockValues is about how many features a block holds. Growing by blocks
// never copies records and never trusts the count in a file's header.
const blockValues = 1 << 16

// store holds records in blocks of perBlock.
type store struct {
	shape []int // of a record's features
	width int   // values held for a record
	// columns, for a raw table, expands each value held to its column's features.
	columns  []Column
	perBlock int
	blocks   []block
	labels   []float32
	// persons and outside have an entry for each record, or are nil without a Person or a Where.
	persons []personID
	outside []bool
	blank   []int // in order: see [Set.IsBlank]
}

// A block holds bytes until it meets a value that is not one, then floats.
type block struct {
	bytes  []uint8
	floats []float32
}

func newStore(shape []int) *store {
	width := product(shape)
	return &store{shape: slices.Clone(shape), width: width, perBlock: max(1, blockValues/width)}
}

// newRawStore holds a record as one value a column: see [Column.expand].
func newRawStore(schema Schema) *store {
	records := newStore([]int{len(schema.Columns)})
	records.shape, records.columns = schema.shape(), slices.Clone(schema.Columns)
	return records
}

// features writes the features of record i.
func (s *store) features(i int, features []float32) {
	s.read(i, features)
	// Going backwards overwrites no value before its turn.
	end := s.shape[0]
	for c := len(s.columns) - 1; c >= 0; c-- {
		start := end - s.columns[c].Width()
		s.columns[c].expand(features[c], features[start:end])
		end = start
	}
}

func (s *store) add(features []float32, label float32) {
	last := s.extend(label)
	if last.floats == nil && allBytes(features) {
		for _, value := range features {
			last.bytes = append(last.bytes, uint8(value))
		}
		return
	}
	if last.floats == nil {
		floats := make([]float32, len(last.bytes), s.perBlock*s.width)
		widen(floats, last.bytes)
		*last = block{floats: floats}
	}
	last.floats = append(last.floats, features...)
}

// addBytes is the fast form of add, for a store that gets nothing but bytes.
func (s *store) addBytes(features []uint8, label float32) {
	last := s.extend(label)
	last.bytes = append(last.bytes, features...)
}

// extend starts a record and returns the block for its features.
func (s *store) extend(label float32) *block {
	if len(s.labels)%s.perBlock == 0 {
		s.blocks = append(s.blocks, block{bytes: make([]uint8, 0, s.perBlock*s.width)})
	}
	s.labels = append(s.labels, label)
	return &s.blocks[len(s.blocks)-1]
}

func (s *store) read(i int, features []float32) {
	holder, start := &s.blocks[i/s.perBlock], i%s.perBlock*s.width
	if holder.floats != nil {
		copy(features[:s.width], holder.floats[start:])
		return
	}
	widen(features, holder.bytes[start:start+s.width])
}

func widen(floats []float32, bytes []uint8) {
	floats = floats[:len(bytes)]
	for i, b := range bytes {
		floats[i] = byteValues[b]
	}
}

// byteValues is faster than a conversion, which on amd64 waits for the one before.
var byteValues = func() (values [256]float32) {
	for i := range values {
		values[i] = float32(i)
	}
	return values
}()

func allBytes(values []float32) bool {
	for _, value := range values {
		if byteValues[uint8(value)] != value {
			return false
		}
	}
	return true
}

func finite(value float32) bool { return math.Abs(float64(value)) <= math.MaxFloat32 }

func firstNonFinite(values []float32) int {
	return slices.IndexFunc(values, func(value float32) bool { return !finite(value) })
}

// product multiplies sizes that are not negative, stopping at math.MaxInt.
func product(shape []int) int {
	total := 1
	for _, size := range shape {
		if size != 0 && total > math.MaxInt/size {
			return math.MaxInt
		}
		total *= size
	}
	return total
}
