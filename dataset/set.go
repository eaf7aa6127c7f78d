// Package dataset reads training records and splits them among clients.
//
// [Load] reads delimited text, xlsx, Parquet, NumPy .npz and IDX files against
// a [Schema] that all clients share. It returns every record of a file or an
// error, never a part, and encodes each without regard to the others. [Inspect]
// also describes the file to its owner.
// [MNIST] finds the MNIST digits; [Shards] and [IID] split a set.
package dataset

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
)

// A Set is an immutable list of records, each a label and a fixed number of
// raw features. It is safe for concurrent use.
type Set struct {
	store *store
	// indices selects records of the store; nil selects them all.
	indices []int
}

// New copies records into a Set. Record i is labels[i], a class index or a
// regression target, with features[i*width:(i+1)*width].
func New(features, labels []float32, width int) (*Set, error) {
	if width < 1 || width > maxFeatures {
		return nil, fmt.Errorf("dataset: a record has 1 to %d features, not %d", maxFeatures, width)
	}
	if len(features) != len(labels)*width {
		return nil, fmt.Errorf("dataset: %d records of %d features need %d values, not %d",
			len(labels), width, len(labels)*width, len(features))
	}
	records := newStore([]int{width})
	for i, label := range labels {
		record := features[i*width : (i+1)*width]
		if !finite(label) || firstNonFinite(record) >= 0 {
			return nil, fmt.Errorf("dataset: record %d holds NaN or an infinity; fill in or remove it", i)
		}
		records.add(record, label)
	}
	return &Set{store: records}, nil
}

// Len returns the number of records.
func (s *Set) Len() int {
	if s.indices != nil {
		return len(s.indices)
	}
	return len(s.store.labels)
}

// Features returns the number of features in a record.
func (s *Set) Features() int { return product(s.store.shape) }

// Record writes the raw features of record i to features, which must have room
// for [Set.Features] values, and returns its label.
func (s *Set) Record(i int, features []float32) (label float32) {
	s.store.features(s.position(i), features)
	return s.Label(i)
}

// Label returns the class index or regression target of record i.
func (s *Set) Label(i int) float32 { return s.store.labels[s.position(i)] }

// HasPersons reports whether the records were read with a [Schema.Person].
func (s *Set) HasPersons() bool { return s.store.persons != nil }

// Person returns a hash of the identifier of record i. It is not known for a gap, or without persons.
func (s *Set) Person(i int) (id [16]byte, known bool) {
	if s.HasPersons() {
		id = s.store.persons[s.position(i)]
	}
	return id, id != personID{}
}

// HasCohort reports whether the records were read with a [Schema.Where].
func (s *Set) HasCohort() bool { return s.store.outside != nil }

// InCohort reports whether record i meets every condition of [Schema.Where].
func (s *Set) InCohort(i int) bool { return s.store.outside == nil || !s.store.outside[s.position(i)] }

// IsBlank reports whether record i only keeps the place of a row to predict that
// has nothing but empty cells, or the units under the header. Its features are gaps.
func (s *Set) IsBlank(i int) bool {
	_, found := slices.BinarySearch(s.store.blank, s.position(i))
	return found
}

// Subset returns the records at the indices, in that order, sharing their
// memory with s. As with a slice, each index must be in range.
func (s *Set) Subset(indices []int) *Set {
	positions := make([]int, len(indices))
	for i, index := range indices {
		positions[i] = s.position(index)
	}
	return &Set{store: s.store, indices: positions}
}

// SHA256 returns a hash of the records, in hexadecimal. It depends on their
// values and order, and not on the format of the file they came from.
func (s *Set) SHA256() string {
	hash := sha256.New()
	fmt.Fprintf(hash, "coinfold records 1\n%d %d\n", s.Len(), s.Features())
	record := make([]float32, 1+s.Features())
	encoded := make([]byte, 4*len(record))
	var unit []byte
	for i := range s.Len() {
		record[0] = s.Record(i, record[1:])
		for j, value := range record {
			if value == 0 {
				value = 0 // a spreadsheet saves -0 as 0
			}
			binary.LittleEndian.PutUint32(encoded[4*j:], math.Float32bits(value))
		}
		hash.Write(encoded)
		unit = s.appendUnit(unit[:0], i)
		hash.Write(unit)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// AppendRecord appends bytes that stand for the label and values of record i,
// and for its person and whether it is in the cohort, if the schema has those.
// They depend on nothing else: not on its place, the file's format, or the
// version of this package.
func (s *Set) AppendRecord(to []byte, i int) []byte {
	values := make([]float32, 1+s.store.width)
	values[0] = s.Label(i)
	s.store.read(s.position(i), values[1:])
	for _, value := range values {
		if value == 0 {
			value = 0 // a spreadsheet saves -0 as 0
		}
		to = binary.LittleEndian.AppendUint32(to, math.Float32bits(value))
	}
	return s.appendUnit(to, i)
}

func (s *Set) appendUnit(to []byte, i int) []byte {
	if id, _ := s.Person(i); s.HasPersons() {
		to = append(to, id[:]...)
	}
	switch {
	case s.store.outside == nil:
		return to
	case s.InCohort(i):
		return append(to, 1)
	}
	return append(to, 0)
}

func (s *Set) position(i int) int {
	if s.indices != nil {
		return s.indices[i]
	}
	return i
}
