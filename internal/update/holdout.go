package update

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/coinfold/coinfold/internal/prg"
)

// A Side is the records, or the persons, that a stage may draw from.
type Side struct {
	records []int // nil stands for 0 to length-1
	length  int
	all     int // the client's records, on any side
}

// All is the side of a client that holds no records out.
func All(records int) Side { return Side{length: records, all: records} }

// Len is the number of records, which is secret.
func (s Side) Len() int { return s.length }

func (s Side) at(i int) int {
	if s.records == nil {
		return i
	}
	return s.records[i]
}

func (s *Side) add(record int) { s.records, s.length = append(s.records, record), s.length+1 }

// A stored split is this line, the secret, a tag for each record that may be
// evaluated, in the order of the tags, and a SHA-256 of all that.
const (
	splitFormat = "coinfold holdout 1\n"
	secretSize  = 32
	tagSize     = 16
)

type tag [tagSize]byte

// Split is a client's records on the two sides of the holdout.
type Split struct {
	Training, HeldOut Side
	// State must be on disk before the client's next upload.
	State []byte
	// Gone counts the records that were held out, and are now missing or changed.
	// Unused counts the new ones that are on neither side.
	Gone, Unused int
}

// NewSplit sends each record to a side by a keyed hash of its digest, so that
// the side depends on nothing but the record's values and the client's secret.
// stored is the State of the last start; if it is empty, the secret is new.
//
// A record that was edited or added since an earlier start may have been trained
// on in another form. If it falls on the held-out side, it is on neither.
func NewSplit(random *prg.Stream, stored []byte, fraction float64, digests [][sha256.Size]byte) (Split, error) {
	return newSplit(random, stored, fraction, digests, nil)
}

// newSplit goes by identifiers for the sides, if there are any. Each digest is then a person's.
func newSplit(random *prg.Stream, stored []byte, fraction float64, digests [][sha256.Size]byte, identifiers []Identifier) (Split, error) {
	secret, present := make([]byte, secretSize), map[tag]int{}
	first := len(stored) == 0
	if first {
		random.Fill(secret)
	} else if err := readSplit(stored, secret, present); err != nil {
		return Split{}, err
	}
	split := Split{Training: Side{all: len(digests)}, HeldOut: Side{all: len(digests)}}
	var kept []tag
	mac, below, keyed := hmac.New(sha256.New, secret), threshold(fraction), make([]byte, 0, sha256.Size)
	for record := range digests {
		mac.Reset()
		mac.Write(digests[record][:])
		keyed = mac.Sum(keyed[:0])
		name := tag(keyed[8:])
		if identifiers != nil {
			mac.Reset()
			mac.Write(identifiers[record][:])
			keyed = mac.Sum(keyed[:0])
		}
		switch {
		case binary.LittleEndian.Uint64(keyed)>>1 >= below:
			split.Training.add(record)
		case first || present[name] > 0:
			present[name]--
			split.HeldOut.add(record)
			kept = append(kept, name)
		default:
			split.Unused++
		}
	}
	for _, count := range present {
		split.Gone += max(count, 0)
	}
	split.State = writeSplit(secret, kept)
	return split, nil
}

func writeSplit(secret []byte, tags []tag) []byte {
	slices.SortFunc(tags, func(a, b tag) int { return bytes.Compare(a[:], b[:]) })
	state := append([]byte(splitFormat), secret...)
	for _, name := range tags {
		state = append(state, name[:]...)
	}
	checksum := sha256.Sum256(state)
	return append(state, checksum[:]...)
}

func readSplit(stored, secret []byte, present map[tag]int) error {
	end := max(len(stored)-sha256.Size, 0)
	checksum := sha256.Sum256(stored[:end])
	body, known := bytes.CutPrefix(stored[:end], []byte(splitFormat))
	if !known || !bytes.Equal(checksum[:], stored[end:]) || len(body) < secretSize || len(body)%tagSize != 0 {
		return errors.New("the stored list of held-out records is damaged, or from a later version; restore the client's state, or upgrade Coinfold")
	}
	for name := range slices.Chunk(body[copy(secret, body):], tagSize) {
		present[tag(name)]++
	}
	return nil
}
