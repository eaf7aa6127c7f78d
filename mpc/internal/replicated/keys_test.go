package replicated

// Both ends would agree on a key or a challenge that was cut short, so no run would fail. These tests look inside.

import (
	"reflect"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/mpc/internal/replicated/gf128"
)

// mustAllDiffer fails if any value repeats or is zero, over a key and all that differ from it in one byte.
func mustAllDiffer(t *testing.T, derive func(key seed) []element) {
	t.Helper()
	seen := map[element]bool{{}: true}
	for flipped := -1; flipped < len(seed{}); flipped++ {
		var key seed
		if flipped >= 0 {
			key[flipped] = 1 << (flipped % 8)
		}
		for i, value := range derive(key) {
			if seen[value] {
				t.Fatalf("with byte %d flipped, value %d is zero or a repeat", flipped, i)
			}
			seen[value] = true
		}
	}
}

func TestInvariant8EachPurposeHasItsOwnStreamFromEveryByteOfTheKey(t *testing.T) {
	mustAllDiffer(t, func(key seed) (starts []element) {
		for _, field := range reflect.ValueOf(newStreams(key[:])).Fields() {
			starts = append(starts, randomElements((*prg.Stream)(field.UnsafePointer()), 2)...)
		}
		return starts
	})
}

func TestInvariant1EveryByteOfAChallengeReachesEveryWeightAndCoefficient(t *testing.T) {
	const tiles = maxUnchecked / 8 / gf128.TileBytes
	mustAllDiffer(t, func(challenge seed) []element {
		w := newWeights(challenge, tiles)
		return slices.Concat(w.tiles, w.lanes)
	})
	for _, f := range schedule(tiles) {
		mustAllDiffer(t, func(challenge seed) []element {
			r, s := f.coefficients(challenge)
			if f.stage == withBlind { // the blind's coefficient is 1
				r, s = r[:f.parts-1], s[:f.parts-1]
			}
			return slices.Concat(r, s)
		})
	}
}
