package mpc

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/coinfold/coinfold/internal/prg"
)

// Seed stands for an additive share of any length: the AES-256 counter-mode stream under this key,
// from counter zero, read as little-endian words.
type Seed [32]byte

// Split shares values among parties, as parties-1 fresh seeds and one vector. Any parties-1 of these
// are independent of values.
func Split(values []uint64, parties int) (seeds []Seed, rest []uint64) {
	seeds, rest = make([]Seed, max(parties-1, 0)), slices.Clone(values)
	for i := range seeds {
		_, _ = rand.Read(seeds[i][:]) // crypto/rand aborts the program rather than fail
		seeds[i].addMultiple(rest, ^uint64(0))
	}
	return seeds, rest
}

// AddTo adds the seed's share to sum.
func (s Seed) AddTo(sum []uint64) { s.addMultiple(sum, 1) }

func (s Seed) addMultiple(sum []uint64, factor uint64) {
	const wordsAtOnce = 1024
	stream, block := prg.FromKey(s), newBuffer(8*wordsAtOnce)
	defer block.release()
	for part := range slices.Chunk(sum, wordsAtOnce) {
		share := block.bytes[:8*len(part)]
		stream.Fill(share)
		for i := range part {
			part[i] += factor * binary.LittleEndian.Uint64(share[8*i:8*i+8])
		}
	}
}

// Open reveals additively shared values to all parties.
func (p *Party) Open(ctx context.Context, shares []uint64) ([]int64, error) {
	own, values := make([]byte, 8*len(shares)), make([]int64, len(shares))
	for i, share := range shares {
		binary.LittleEndian.PutUint64(own[8*i:], share)
		values[i] = int64(share)
	}
	err := p.exchange(ctx, own, func(theirs []byte) {
		for i := range values {
			values[i] += int64(binary.LittleEndian.Uint64(theirs[8*i:]))
		}
	})
	if err != nil {
		return nil, err
	}
	return values, nil
}

// OpenRow reveals a row of XOR-shared bits to all parties.
func (p *Party) OpenRow(ctx context.Context, share Row) (Row, error) {
	opened := slices.Clone(share)
	if err := p.exchange(ctx, share, func(theirs []byte) { subtle.XORBytes(opened, opened, theirs) }); err != nil {
		return nil, err
	}
	return opened, nil
}

// exchange sends own to every peer and passes each peer's message to absorb.
func (p *Party) exchange(ctx context.Context, own []byte, absorb func(theirs []byte)) error {
	return p.run(ctx, 1, func(ctx context.Context) error {
		for _, peer := range p.peers {
			if err := peer.Send(ctx, own); err != nil {
				return err
			}
		}
		for _, peer := range p.peers {
			if err := peer.read(ctx, len(own), absorb); err != nil {
				return err
			}
		}
		return nil
	})
}
