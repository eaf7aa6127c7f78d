package update

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/coinfold/coinfold/internal/prg"
)

// A Weight is what a record's bounded vector is multiplied by, in parts of [Whole].
// A weight of zero costs the same work as any other.
type Weight uint64

// Whole is the weight of a sampled record that is a unit by itself.
const Whole Weight = 1 << 32

// factor is exact.
func (w Weight) factor() float64 { return float64(int64(w)) / float64(Whole) }

// An Identifier is a hash of what names a person.
type Identifier = [16]byte

// A Row is what decides a record's unit and weight. It must follow from that record alone.
type Row struct {
	Person Identifier
	// Known says that the row has an identifier, and InCohort that it passes the task's filter.
	Known, InCohort bool
}

// Units are what ε protects: a client's records, or its persons. Whatever their
// rows, the weights of one unit add up to at most [Whole].
type Units struct {
	weights []Weight // by row; nil if every one is whole
	// persons gives each row's place in identifiers, plus 1, or 0 for a row that has
	// none. It is nil if each row is a unit.
	persons     []int
	identifiers []Identifier
}

// ByRecord returns units of one row each. One outside the cohort weighs nothing.
func ByRecord(rows []Row) (u Units) {
	for _, row := range rows {
		var weight Weight
		if row.InCohort {
			weight = Whole
		}
		u.weights = append(u.weights, weight)
	}
	return u
}

// ByPerson returns a unit for each identifier. A row weighs 1/max(least, its person's
// rows in the cohort), rounded down, and nothing if it is outside or has no identifier.
func ByPerson(rows []Row, least int) Units {
	u := Units{weights: make([]Weight, len(rows)), persons: make([]int, len(rows))}
	numbers, sizes := map[Identifier]int{}, []int{0}
	for i, row := range rows {
		if !row.Known {
			continue
		}
		if numbers[row.Person] == 0 {
			u.identifiers, sizes = append(u.identifiers, row.Person), append(sizes, 0)
			numbers[row.Person] = len(u.identifiers)
		}
		if u.persons[i] = numbers[row.Person]; row.InCohort {
			sizes[u.persons[i]]++
		}
	}
	for i, row := range rows {
		if row.Known && row.InCohort {
			u.weights[i] = Whole / Weight(max(least, sizes[u.persons[i]]))
		}
	}
	return u
}

// Len is the number of units among so many records, in the cohort or not. It is secret.
func (u Units) Len(records int) int {
	if u.persons == nil {
		return records
	}
	return len(u.identifiers)
}

// Weightless says that there are rows, and that none can count.
func (u Units) Weightless() bool { return len(u.weights) > 0 && slices.Max(u.weights) == 0 }

// Split is [NewSplit] for the units whose rows have those digests.
//
// A person's side follows from the identifier alone, so no edit of other cells
// can take a row across. One of the identifier can, and then both persons have a row on
// the other side. So a person is evaluated only if no row was gained, lost or edited.
func (u Units) Split(random *prg.Stream, stored []byte, fraction float64, digests [][sha256.Size]byte) (Split, error) {
	if u.persons == nil {
		return NewSplit(random, stored, fraction, digests)
	}
	rows := make([][][]byte, 1+len(u.identifiers))
	for row, person := range u.persons {
		rows[person] = append(rows[person], digests[row][:])
	}
	whole := make([][sha256.Size]byte, len(u.identifiers))
	for i, own := range rows[1:] {
		slices.SortFunc(own, bytes.Compare)
		whole[i] = sha256.Sum256(slices.Concat(u.identifiers[i][:], slices.Concat(own...)))
	}
	return newSplit(random, stored, fraction, whole, u.identifiers)
}

// draw samples the units of a side, and names the rows to work on.
func (u Units) draw(random *prg.Stream, side Side, rate float64, work int) Draw {
	if u.persons != nil {
		return u.drawPersons(random, side, rate, work)
	}
	d := draw(random, side, rate, work)
	if u.weights != nil {
		d.weights = make([]Weight, len(d.Batch))
		for i, record := range d.Batch {
			d.weights[i] = u.weights[record]
		}
	}
	return d
}

// drawPersons takes each person of the side independently. The draw then goes round
// all the client's rows until it has work of them, so only the weights tell who was
// sampled, or is on the side. Without work, as in a simulation, it has the rows that count.
func (u Units) drawPersons(random *prg.Stream, side Side, rate float64, work int) (d Draw) {
	sampled, limit := make([]Weight, 1+len(u.identifiers)), threshold(rate)
	for i := range side.Len() {
		sampled[1+side.at(i)] = Weight((random.Uint64()>>1 - limit) >> 63) // 1 if under the limit, with no branch
	}
	d.Batch, d.weights = make([]int, 0, work), make([]Weight, 0, work)
	for i, rows := 0, len(u.persons); rows > 0 && i < max(work, rows); i++ {
		row := i % rows
		weight := u.weights[row] * sampled[u.persons[row]]
		if i >= rows {
			weight = 0
		}
		if work > 0 || weight > 0 {
			d.Batch, d.weights = append(d.Batch, row), append(d.weights, weight)
		}
	}
	return d
}
