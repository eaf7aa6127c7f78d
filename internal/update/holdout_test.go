package update

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
)

// start splits records that are the given values, and returns the values on each side.
func start(t *testing.T, seed uint64, stored []byte, values []int) (training, heldOut []int, state []byte) {
	t.Helper()
	var digests [][sha256.Size]byte
	for _, value := range values {
		digests = append(digests, [sha256.Size]byte{byte(value), byte(value >> 8)})
	}
	split, err := NewSplit(seeded.Stream(seed, "secret"), stored, 0.25, digests)
	if err != nil {
		t.Fatal(err)
	}
	on := func(side Side) (found []int) {
		for _, record := range draw(prg.New(), side, 1, 0).Batch {
			found = append(found, values[record])
		}
		slices.Sort(found)
		return found
	}
	return on(split.Training), on(split.HeldOut), split.State
}

func upTo(low, high int) (values []int) {
	for value := low; value < high; value++ {
		values = append(values, value)
	}
	return values
}

func TestInvariant2ASideDependsOnTheRecordAndTheSecretAlone(t *testing.T) {
	values := upTo(0, 4000)
	training, heldOut, _ := start(t, 1, nil, values)
	if all := slices.Sorted(slices.Values(slices.Concat(training, heldOut))); !slices.Equal(all, values) || len(heldOut) < 920 || len(heldOut) > 1080 {
		t.Fatalf("%d records are for training and %d held out", len(training), len(heldOut))
	}
	moved := slices.DeleteFunc(slices.Clone(values), func(value int) bool { return value == training[0] })
	slices.Reverse(moved)
	if _, again, _ := start(t, 1, nil, moved); !slices.Equal(again, heldOut) {
		t.Error("removing one record and reordering the rest changed sides")
	}
	if _, other, _ := start(t, 2, nil, values); slices.Equal(other, heldOut) {
		t.Error("another secret holds out the same records")
	}
}

func TestInvariant4OnlyRecordsThatWereThereAtEveryStartAreEvaluated(t *testing.T) {
	_, first, state := start(t, 1, nil, upTo(0, 200))
	// Half go, new ones come, and one is doubled. Later the first half returns.
	kept := slices.DeleteFunc(slices.Clone(first), func(value int) bool { return value < 100 })
	for _, values := range [][]int{append(upTo(100, 300), kept[0]), upTo(0, 300)} {
		var training, heldOut []int
		if training, heldOut, state = start(t, 7, state, values); !slices.Equal(heldOut, kept) {
			t.Errorf("evaluated %v, want %v", heldOut, kept)
		}
		if slices.ContainsFunc(training, func(value int) bool { return slices.Contains(first, value) }) || slices.Max(training) < 290 {
			t.Errorf("trained on %v", training)
		}
	}
}

func TestInvariant3AnEmptySideIsWorkedOnLikeAnyOther(t *testing.T) {
	split, err := NewSplit(seeded.Stream(1, "secret"), nil, 0, make([][sha256.Size]byte, 3))
	if d := draw(seeded.Stream(1, "padding"), split.HeldOut, 1, 64); err != nil || len(d.Batch) != 0 || len(d.Padding) != 64 || slices.Max(d.Padding) != 2 {
		t.Errorf("got %+v and %v", d, err)
	}
}

func TestInvariant3PaddingComesFromItsOwnSide(t *testing.T) {
	drawn := map[int]bool{}
	for _, record := range draw(seeded.Stream(1, "padding"), Side{[]int{5, 9}, 2, 20}, 0.1, 64).Padding {
		drawn[record] = true
	}
	if !maps.Equal(drawn, map[int]bool{5: true, 9: true}) {
		t.Errorf("padded with %v", drawn)
	}
}

// A client's stored secret must go on meaning the same sides.
func TestStoredSplitIsStableAndChecked(t *testing.T) {
	_, heldOut, state := start(t, 1, nil, upTo(0, 20))
	if hash := sha256.Sum256(state); hex.EncodeToString(hash[:8]) != "e37558f1f7cf78c2" {
		t.Errorf("held out %v, and the state has hash %x", heldOut, hash[:8])
	}
	for i := range state {
		damaged := slices.Clone(state)
		damaged[i] ^= 1
		for _, stored := range [][]byte{damaged, state[:max(i, 1)]} {
			if _, err := NewSplit(prg.New(), stored, 0.25, nil); err == nil {
				t.Fatalf("damage at byte %d went unseen", i)
			}
		}
	}
}

func TestAStoredSplitOfTheWrongLengthIsRefusedThoughItsChecksumHolds(t *testing.T) {
	for length := range secretSize + 2*tagSize {
		_, err := NewSplit(prg.New(), writeSplit(make([]byte, length), nil), 0.25, nil)
		if whole := length == secretSize || length == secretSize+tagSize; (err == nil) != whole {
			t.Errorf("%d bytes: %v", length, err)
		}
	}
}

func TestASplitCountsWhatAChangeOfDataCosts(t *testing.T) {
	before := [][sha256.Size]byte{{1}, {1}, {2}, {3}}
	first, _ := NewSplit(prg.New(), nil, 1, before)
	for want, digests := range map[[3]int][][sha256.Size]byte{{4, 0, 0}: before, {2, 2, 0}: {{1}, {3}}, {2, 2, 2}: {{1}, {1}, {1}, {4}}} {
		if s, err := NewSplit(prg.New(), first.State, 1, digests); err != nil || [3]int{s.HeldOut.Len(), s.Gone, s.Unused} != want {
			t.Errorf("got %+v and %v, want %v held out, gone and unused", s, err, want)
		}
	}
}
