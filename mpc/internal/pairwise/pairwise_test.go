package pairwise

import (
	"bytes"
	"testing"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc/internal/engine"
)

// A circuit without gates needs no peer, so this reaches the last of 16 parties without their base OTs.
func TestInvariant1APartyInAnyPlaceDrawsItsOwnShares(t *testing.T) {
	const slot = circuit.OneSlot + 1
	program := &circuit.Program{
		Layers:  []circuit.Layer{{Steps: []circuit.Step{{Kind: circuit.RandomStep, Out: slot}}}},
		Outputs: []circuit.Slot{slot}, Slots: 3, ReservedSlots: 2,
	}
	for id := range 16 {
		want := make([]byte, circuit.Block/8)
		seeded.Stream(1, "own").Fill(want)
		got, err := New(&engine.Network{ID: id, Random: seeded.Stream(1, "own")}, 1).Evaluate(t.Context(), program, circuit.Block, nil)
		if err != nil || !bytes.Equal(got[0][0], want) {
			t.Errorf("party %d's share is not from its generator: %v", id, err)
		}
	}
}
