package mpc

import (
	"context"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"slices"
)

// ToArithmetic turns XOR shares of bits into additive shares of their weighted sum: it sets shares[i] to this party's
// share of the sum over j of weights[j] times the bit in lane i of rows[j], modulo 2^64. Nothing is opened.
//
// Party 0's share of a bit starts a running XOR x, held as additive shares of w·x. Each later party folds in its own
// share b by w·(x ⊕ b) = w·x + b·(w - 2·w·x), with one OT against each earlier party. All rows and lanes move together,
// so N parties take N rounds.
func (p *Party) ToArithmetic(ctx context.Context, rows []Row, weights, shares []uint64) error {
	if len(rows) != len(weights) {
		return fmt.Errorf("mpc: %d rows and %d weights; give one weight a row", len(rows), len(weights))
	}
	if err := checkRows(rows, len(shares)); err != nil {
		return err
	}
	if len(shares) == 0 {
		return nil
	}
	size := rowBytes(len(shares))
	c := conversion{Party: p, size: size, pads0: make([]uint64, 8*size), pads1: make([]uint64, 8*size)}
	return p.runWithOT(ctx, p.Parties(), func(ctx context.Context) error {
		total, err := c.run(ctx, rows, weights)
		copy(shares, total)
		return err
	})
}

// conversion is one party's run of ToArithmetic.
type conversion struct {
	*Party
	size         int // of a row, in bytes
	pads0, pads1 []uint64
}

func (c conversion) run(ctx context.Context, rows []Row, weights []uint64) ([]uint64, error) {
	earlier, later := c.peers[:c.id], c.peers[c.id:]
	total := make([]uint64, 8*c.size)

	// running[j] is this party's share of w·x for row j. The last party never passes its shares on, so it adds
	// them straight into the total; the first starts each row only when its turn comes, so one vector serves all.
	running := slices.Repeat([][]uint64{total}, len(rows))
	for j, row := range rows {
		if len(later) > 0 {
			if running[j] = running[0]; j == 0 || c.id > 0 {
				running[j] = make([]uint64, len(total))
			}
		}
		for _, peer := range earlier {
			c.choose(ctx, peer, row[:c.size], running[j])
		}
	}
	for j, row := range rows {
		share, weight := running[j], uint64(0)
		if c.id == 0 {
			weight = weights[j]
			for lane := range share {
				share[lane] += weight & -row.Bit(lane)
			}
		}
		for _, peer := range earlier {
			if err := c.take(ctx, peer, row, share); err != nil {
				return nil, err
			}
		}
		for _, peer := range later {
			if err := c.offer(ctx, peer, weight, share); err != nil {
				return nil, err
			}
		}
		if len(later) > 0 {
			for lane := range share {
				total[lane] += share[lane]
			}
			clear(share)
		}
	}
	return total, nil
}

// choose starts OTs whose choices are this party's bits b, sends b ⊕ r, and adds the chosen pads to share.
func (c conversion) choose(ctx context.Context, peer *peer, bits Row, share []uint64) {
	message := newBuffer(c.size + peer.receiver.MessageSize(len(share)))
	masked := message.bytes[:c.size]
	peer.receiver.ExtendWords(message.bytes[c.size:], masked, c.pads0)
	subtle.XORBytes(masked, masked, bits)
	for lane, pad := range c.pads0 {
		share[lane] += pad
	}
	c.ots += int64(len(share))
	peer.post(ctx, message)
}

// offer shares b·(weight - 2·share) with a later party, and adds this party's part to share.
func (c conversion) offer(ctx context.Context, peer *peer, weight uint64, share []uint64) error {
	return peer.read(ctx, c.size+peer.receiver.MessageSize(len(share)), func(message []byte) {
		masked, corrections := Row(message[:c.size]), newBuffer(8*len(share))
		peer.sender.ExtendWords(message[c.size:], c.pads0, c.pads1)
		for lane, own := range share {
			swap := (c.pads0[lane] ^ c.pads1[lane]) & -masked.Bit(lane)
			ifZero, ifOne := c.pads0[lane]^swap, c.pads1[lane]^swap
			binary.LittleEndian.PutUint64(corrections.bytes[8*lane:], ifZero-ifOne+weight-2*own)
			share[lane] = own - ifZero
		}
		peer.post(ctx, corrections)
	})
}

// take adds an earlier party's corrections to share where this party's bit is set.
func (c conversion) take(ctx context.Context, peer *peer, bits Row, share []uint64) error {
	return peer.read(ctx, 8*len(share), func(corrections []byte) {
		for lane := range share {
			share[lane] += binary.LittleEndian.Uint64(corrections[8*lane:]) & -bits.Bit(lane)
		}
	})
}
