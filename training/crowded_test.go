package training

import (
	"crypto/sha256"
	"fmt"
	"testing"
)

func TestFewDistinctRecordsAreCrowded(t *testing.T) {
	for _, c := range []struct {
		records, distinct int
		want              bool
	}{
		{1500, 150, true}, // an age and a label
		{100_000, 301, true},
		{1500, 1500, false},
		{120, 90, false}, // a small site with some copies
		{100_000, 5000, false},
		{0, 1, false},
	} {
		digests := make([][sha256.Size]byte, c.records)
		for i := range digests {
			digests[i] = sha256.Sum256(fmt.Append(nil, i%c.distinct))
		}
		if got := crowded(digests, func(int) bool { return true }); got != c.want {
			t.Errorf("%d records, %d distinct: crowded is %v", c.records, c.distinct, got)
		}
	}
}
