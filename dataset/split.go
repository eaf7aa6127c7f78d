package dataset

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
)

// Shards splits a set unevenly by label, as real federations are: it sorts the
// records by label, cuts them into clients·shardsEach runs, and deals each
// client shardsEach runs at random. Every record goes to exactly one client.
func Shards(set *Set, clients, shardsEach int, seed uint64) ([]*Set, error) {
	if clients < 1 || shardsEach < 1 || shardsEach > set.Len()/clients {
		return nil, fmt.Errorf("cannot split %d records among %d clients with %d shards each; both must be 1 or more, and each shard needs a record",
			set.Len(), clients, shardsEach)
	}
	byLabel := sequence(set.Len())
	slices.SortStableFunc(byLabel, func(a, b int) int { return cmp.Compare(set.Label(a), set.Label(b)) })
	deck := shuffled(clients*shardsEach, seeded.Stream(seed, "dataset shards"))
	parts := make([]*Set, clients)
	for client := range parts {
		var indices []int
		for _, shard := range piece(deck, client, clients) {
			indices = append(indices, piece(byLabel, shard, len(deck))...)
		}
		parts[client] = set.Subset(indices)
	}
	return parts, nil
}

// IID deals the records to the clients at random. Every record goes to exactly
// one client, and the clients' counts differ by at most one.
func IID(set *Set, clients int, seed uint64) ([]*Set, error) {
	if clients < 1 || clients > set.Len() {
		return nil, fmt.Errorf("cannot split %d records among %d clients; use 1 to %[1]d clients", set.Len(), clients)
	}
	deck := shuffled(set.Len(), seeded.Stream(seed, "dataset iid"))
	parts := make([]*Set, clients)
	for client := range parts {
		parts[client] = set.Subset(piece(deck, client, clients))
	}
	return parts, nil
}

// piece returns the i-th of count nearly equal runs.
func piece(all []int, i, count int) []int { return all[i*len(all)/count : (i+1)*len(all)/count] }

func sequence(length int) []int {
	indices := make([]int, length)
	for i := range indices {
		indices[i] = i
	}
	return indices
}

func shuffled(length int, random *prg.Stream) []int {
	indices := sequence(length)
	for i := length - 1; i > 0; i-- {
		j := random.Below(uint64(i + 1))
		indices[i], indices[j] = indices[j], indices[i]
	}
	return indices
}
