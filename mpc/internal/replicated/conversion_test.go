package replicated

// Cheaters who attack the conversion to additive shares.

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc/internal/engine"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
)

const convertedLanes, convertedBits = 512, 5

type converter func(ctx context.Context, e *Engine, terms []engine.Term, shares []uint64) error

func convertChecked(ctx context.Context, e *Engine, terms []engine.Term, shares []uint64) error {
	return e.Convert(ctx, terms, convertedBits, shares)
}

// convertUnchecked forgets the adders' gates before they are checked.
func convertUnchecked(ctx context.Context, e *Engine, terms []engine.Term, shares []uint64) error {
	adders := e.newAdders(terms, convertedBits, shares)
	if err := e.addMasks(ctx, adders); err != nil {
		return err
	}
	e.unchecked.reset()
	return e.openSums(ctx, adders, shares)
}

// honestSum converts three digits of one bit, so that the cheater has each role once. Every byte of their rows is secret.
// It returns the sum of the honest parties' shares, or nil if either stopped.
func (convert converter) honestSum(links *tamper.Network, secret byte) []byte {
	var shares [parties][convertedLanes]uint64
	errs := run(links, func(ctx context.Context, e *Engine) error {
		bit := e.share("bit", bytes.Repeat([]byte{secret}, convertedLanes/8))
		terms := slices.Repeat([]engine.Term{{Magnitude: []engine.Shared{bit[:]}, Factor: 1}}, parties)
		return convert(ctx, e, terms, shares[e.network.ID][:])
	})
	if errs[itsLeft] != nil || errs[itsRight] != nil {
		return nil
	}
	sum := make([]byte, convertedLanes)
	for lane := range sum {
		sum[lane] = byte(shares[itsLeft][lane] + shares[itsRight][lane])
	}
	return sum
}

// invertLastThird hits the last adder of a layer. The cheater's own component of that sum is not opened, so no hash gives it away.
func invertLastThird(message []byte) {
	for i := 2 * len(message) / 3; i < len(message); i++ {
		message[i] ^= 0xff
	}
}

// shifts returns, for each of the cheater's messages, what an error in it adds to the honest parties' sum, or nil if it stops one.
func (convert converter) shifts(t *testing.T, secret byte) map[tamper.Position][]byte {
	links, shifts := tamper.New(parties), map[tamper.Position][]byte{}
	due := convert.honestSum(links, secret)
	if due == nil {
		t.Fatal("the conversion fails with no cheater")
	}
	for _, at := range links.Positions() {
		if isKey := at.To == itsLeft && at.Index == 0; at.From == cheater && !isKey {
			shifts[at] = convert.honestSum(altering(at, invertLastThird), secret)
			for lane := range shifts[at] {
				shifts[at][lane] = (shifts[at][lane] - due[lane]) % (1 << convertedBits)
			}
		}
	}
	return shifts
}

// An error whose effect depends on a secret bit can cancel that bit. One that does not is a shift, which any party can make anyway.
func TestInvariant1AnErrorInAConversionIsNotMultipliedByASecretBit(t *testing.T) {
	multiplied := func(convert converter) (positions []tamper.Position) {
		ofZeros, ofOnes := convert.shifts(t, 0), convert.shifts(t, 0xff)
		for at := range ofZeros {
			if !bytes.Equal(ofZeros[at], ofOnes[at]) {
				positions = append(positions, at)
			}
		}
		return positions
	}
	if multiplied(convertUnchecked) == nil {
		t.Error("the cheater fails even where nothing is checked")
	}
	if positions := multiplied(convertChecked); positions != nil {
		t.Errorf("what errors at %+v do depends on the secret", positions)
	}
}

// The cheater computes, proves and opens consistently, but from a mask that its fellow holder does not have.
func TestInvariant1AHolderCannotSwapInAMaskOfItsOwn(t *testing.T) {
	for _, component := range []int{own, next} {
		links := tamper.New(parties)
		mustCatch(t, run(links, func(ctx context.Context, e *Engine) error {
			if e.network.ID == cheater {
				e.shared[component].masks = seeded.Stream(1, "another mask")
			}
			terms := e.shareDigits(convertedLanes, slices.Repeat([]digit{{bits: 3, signed: true, factor: 1}}, parties)...)
			return e.Convert(ctx, terms, 8, make([]uint64, convertedLanes))
		}))
		mustSendNothingAfterTheVerdict(t, links)
	}
}

// The cheater passes on the key that it got as its own, so that its two streams of zero cancel. It then takes what it knows off
// each honest share, to read a secret that a caller adds to the low byte, where the term is zero.
func TestInvariant1ACheaterWhoPicksItsKeyCannotStripTheSharingOfZero(t *testing.T) {
	const lanes = 4096
	key := runHonestly(t, func(context.Context, *Engine) error { return nil }).Sent(itsRight, cheater)[0]
	var shares [parties][lanes]uint64
	links := altering(tamper.Position{From: cheater, To: itsLeft}, func(message []byte) { copy(message, key) })
	errs := run(links, func(ctx context.Context, e *Engine) error {
		if e.network.ID == cheater {
			e.shared[own] = newStreams(key)
		}
		return e.Convert(ctx, e.shareDigits(lanes, digit{bits: 3, signed: true, factor: 256}), 16, shares[e.network.ID][:])
	})
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	for id, factor := range map[int]uint64{itsLeft: 1, itsRight: ^uint64(0)} {
		newStreams(key).zero.AddTo(shares[id][:], factor)
		low := make([]byte, lanes)
		for lane, share := range shares[id] {
			low[lane] = byte(share)
		}
		if !looksUniform(low) {
			t.Errorf("the cheater knows the low byte of party %d's shares", id)
		}
	}
}
