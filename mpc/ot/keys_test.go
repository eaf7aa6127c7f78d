package ot

import (
	"slices"
	"testing"

	"github.com/coinfold/coinfold/mpc/internal/otkernel"
)

// Both ends would agree on a key that rested on part of its input, and their transfers would still be right.
func TestInvariant8EveryByteOfAPointOrASeedReachesTheKeysMadeFromIt(t *testing.T) {
	offer, answer, parent, point := make([]byte, pointSize), make([]byte, pointSize), otkernel.Block{}, curve.Generator()
	masks := func() []otkernel.Block { return new(bundleMasks(0, offer, answer, point))[:] }
	subtree := func() []otkernel.Block {
		left, right := children(offer, 0, parent)
		return []otkernel.Block{left, right}
	}
	for name, c := range map[string]struct {
		input []byte
		keys  func() []otkernel.Block
	}{
		"an offer":  {offer, func() []otkernel.Block { return slices.Concat(masks(), subtree()) }},
		"an answer": {answer, masks},
		"a seed":    {parent[:], subtree},
	} {
		seen := blockSet{}
		seen.addNew(t, "the keys of "+name, c.keys()...)
		for i := range c.input {
			c.input[i] ^= 1 << (i % 8)
			seen.addNew(t, "the keys of "+name, c.keys()...)
			c.input[i] ^= 1 << (i % 8)
		}
	}
}
