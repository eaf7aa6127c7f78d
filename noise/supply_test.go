package noise

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/coinfold/coinfold/mpc"
)

func mustSupply(t *testing.T, config SupplyConfig) *Supply {
	t.Helper()
	supply, err := NewSupply(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(supply.Close)
	return supply
}

func TestInvariant4SupplyHandsOutEachVectorOnce(t *testing.T) {
	const length, vectors = 40000, 3 // two batches a vector, over three workers
	specs := []Spec{{Scale: 2}, {Scale: 50}, {Scale: 50}}
	var sides [2][]*mpc.Party
	for range 3 {
		pair := partiesOn(t, mpc.Pipes(2), 0)
		sides[0], sides[1] = append(sides[0], pair[0]), append(sides[1], pair[1])
	}
	var supplies []*Supply
	for _, parties := range sides {
		supplies = append(supplies, mustSupply(t, SupplyConfig{Parties: parties, Length: length, Vectors: vectors,
			Sampler: func(vector int) (Sampler, error) { return New("table", specs[vector]) }}))
	}
	var previous []int64
	for vector := range vectors {
		var shares [][]uint64
		for _, supply := range supplies {
			id, own, err := supply.Next(t.Context())
			if err != nil || id != vector || len(own) != length {
				t.Fatalf("vector %d: got %d, of length %d: %v", vector, id, len(own), err)
			}
			shares = append(shares, own)
		}
		noise := sumShares(shares)
		checkDistribution(t, specs[vector], noise)
		if slices.Equal(noise, previous) {
			t.Error("a vector came twice")
		}
		previous = noise
	}
	if _, _, err := supplies[0].Next(t.Context()); err == nil {
		t.Error("the supply went past its last vector")
	}
}

func TestInvariant4ASupplyRefusesAPartyThatIsInUse(t *testing.T) {
	start := func(parties ...*mpc.Party) (*Supply, error) {
		return NewSupply(t.Context(), SupplyConfig{Parties: parties, Length: 1, Vectors: 1000,
			Sampler: func(int) (Sampler, error) { return &countingSampler{}, nil }})
	}
	party, other, pair := mpc.Simulated(1), mpc.Simulated(2), partiesOn(t, mpc.Pipes(2), 0)
	copied := *party
	for name, parties := range map[string][]*mpc.Party{"twice": {party, other, party}, "a copy": {party, &copied}, "nil": {party, nil}, "both ends": pair} {
		if supply, err := start(parties...); err == nil {
			supply.Close()
			t.Errorf("%s: no error", name)
		}
	}
	first, err := start(party, other)
	if err != nil {
		t.Fatal(err)
	}
	if second, err := start(other); err == nil {
		second.Close()
		t.Error("two supplies share a party")
	}
	first.Close()
	again, err := start(other)
	if err != nil {
		t.Fatalf("after Close: %v", err)
	}
	again.Close()
}

// lonePass is the most samples in a lone party's pass.
const lonePass = 1 << 13

// countingSampler numbers its batches, and waits for a permit before each if permits is set.
type countingSampler struct {
	batches atomic.Uint64
	permits chan error
}

func (*countingSampler) Bound() uint64 { return 0 }

func (c *countingSampler) Sample(ctx context.Context, _ *mpc.Party, shares []uint64) (err error) {
	if c.permits != nil {
		select {
		case err = <-c.permits:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	shares[0] = c.batches.Add(1)
	return err
}

func (c *countingSampler) supply(t *testing.T, length int) *Supply {
	return mustSupply(t, SupplyConfig{Parties: []*mpc.Party{mpc.Simulated(1)}, Length: length, Vectors: 1000,
		Sampler: func(int) (Sampler, error) { return c, nil }})
}

func TestSupplyStopsWhenItsShelvesAreFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sampler := &countingSampler{}
		supply := sampler.supply(t, 10)
		synctest.Wait()
		if drawn := sampler.batches.Load(); drawn != 3 || supply.Stock() != 3 {
			t.Errorf("drew %d ahead, with %d in stock", drawn, supply.Stock())
		}
	})
}

func TestSupplyLosesNothingToATimeoutAndReportsFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sampler := &countingSampler{permits: make(chan error)}
		supply := sampler.supply(t, 2*lonePass)
		sampler.permits <- nil
		impatient, cancel := context.WithTimeout(t.Context(), 1)
		defer cancel()
		if _, _, err := supply.Next(impatient); !errors.Is(err, context.DeadlineExceeded) || supply.Stock() != 0 {
			t.Fatalf("half a vector gave %v, with %d in stock", err, supply.Stock())
		}
		sampler.permits <- nil
		if id, shares, err := supply.Next(t.Context()); err != nil || id != 0 || shares[0] != 1 || shares[lonePass] != 2 {
			t.Fatalf("got vector %d: %v", id, err)
		}
		broken := errors.New("link down")
		sampler.permits <- broken
		if _, _, err := supply.Next(t.Context()); !errors.Is(err, broken) {
			t.Errorf("got %v", err)
		}
	})
}

func TestASupplyRefusesEachMissingSetting(t *testing.T) {
	for i, spoil := range []func(*SupplyConfig){
		func(c *SupplyConfig) { c.Parties = nil }, func(c *SupplyConfig) { c.Length = 0 },
		func(c *SupplyConfig) { c.Vectors = -1 }, func(c *SupplyConfig) { c.Sampler = nil },
	} {
		config := SupplyConfig{Parties: []*mpc.Party{mpc.Simulated(1)}, Length: 1, Sampler: func(int) (Sampler, error) { return New("none", Spec{}) }}
		spoil(&config)
		if _, err := NewSupply(t.Context(), config); err == nil {
			t.Errorf("case %d is accepted", i)
		}
	}
}
