package replicated

// Cheaters who try to learn or shape a secret.

import (
	"bytes"
	"context"
	"errors"
	"math/bits"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/mpc/internal/engine"
	"github.com/coinfold/coinfold/mpc/internal/replicated/gf128"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
)

// checkZeros multiplies components that are all zero, so that whatever lacks a mask is zero too.
func checkZeros(ctx context.Context, e *Engine) error {
	return e.multiplyAndCheck(ctx, and{newRow(64), newRow(64), newRow(64)})
}

func TestInvariant1EveryElementOfAProofIsMaskedAfresh(t *testing.T) {
	links := runHonestly(t, func(ctx context.Context, e *Engine) error {
		return errors.Join(checkZeros(ctx, e), checkZeros(ctx, e))
	})
	seen := map[element]bool{{}: true}
	for _, at := range links.Positions() {
		for i, e := range gf128.View[element](links.Sent(at.From, at.To)[at.Index]) {
			if seen[e] {
				t.Fatalf("element %d of message %+v is zero or a repeat", i, at)
			}
			seen[e] = true
		}
	}
}

// As a right verifier the cheater adds one to its last element. That passes just if the left verifier's is zero.
func TestInvariant1AVerdictDoesNotConfirmAGuessAtTheLeftVector(t *testing.T) {
	lastElements := tamper.Position{From: cheater, To: itsRight, Index: len(schedule(1)) + 1}
	mustCatch(t, run(altering(lastElements, flipFirstBit), checkZeros))
}

// As a left verifier the cheater gives the prover, the party on its right, a challenge of its own. The right verifier's
// last message would then be an equation in the secret.
func TestInvariant1ALeftVerifierWhoChangesAChallengeGetsNoAnswer(t *testing.T) {
	for n := range schedule(1) {
		links := altering(tamper.Position{From: cheater, To: itsRight, Index: n}, flipFirstBit)
		errs := run(links, checkOneGate(64))
		mustCatch(t, errs)
		sent := links.Sent(itsLeft, cheater)
		if answer := sent[len(sent)-2]; !bytes.Equal(answer, make([]byte, 2*gf128.Size)) {
			t.Errorf("challenge %d: the cheater was answered with %x", n, answer)
		}
		if failure, ok := errors.AsType[*engine.CheckError](errs[itsLeft]); !ok || failure.What != "challenge" {
			t.Errorf("challenge %d: the right verifier says: %v", n, errs[itsLeft])
		}
	}
}

// looksUniform is wrong about uniform bits with probability under 1e-11.
func looksUniform(row []byte) bool {
	excess := -4 * len(row)
	for _, b := range row {
		excess += bits.OnesCount8(b)
	}
	return excess*excess < 7*7*2*len(row)
}

func xored(rows ...[]byte) []byte {
	sum := make([]byte, len(rows[0]))
	for _, r := range rows {
		xor(sum, r)
	}
	return sum
}

func TestInvariant1NoPartyKnowsARandomWire(t *testing.T) {
	program := &circuit.Program{Layers: []circuit.Layer{{Steps: []circuit.Step{{Kind: circuit.RandomStep, Out: 2}}}}, Outputs: []circuit.Slot{2}, Slots: 3, ReservedSlots: 2}
	runHonestly(t, func(ctx context.Context, e *Engine) error {
		outputs, err := e.Evaluate(ctx, program, 4096, nil)
		if err != nil {
			return err
		}
		wire, err := e.Open(ctx, outputs[0])
		held := outputs[0]
		for _, guess := range [][]byte{make([]byte, len(wire)), held[own], held[next], xored(held...)} {
			if err == nil && !looksUniform(xored(wire, guess)) {
				t.Errorf("party %d can guess the wire", e.network.ID)
			}
		}
		return err
	})
}

// The digits are all zero, so a party that is shown two sums must see nothing but two independent masks.
func TestInvariant1EachOpenedDigitHasAMaskOfItsOwn(t *testing.T) {
	const lanes, width = 4096, 40
	runHonestly(t, func(ctx context.Context, e *Engine) error {
		zero := e.share("zero", make([]byte, lanes/8))
		term, shares := engine.Term{Magnitude: []engine.Shared{zero[:], zero[:]}, Factor: 1}, make([]uint64, lanes)
		first, second := e.newAdder(term, width, 0, shares), e.newAdder(term, width, 0, shares)
		if err := e.addMasks(ctx, []*adder{first, second}); err != nil {
			return err
		}
		for _, sum := range []row{first.sum, second.sum, {xored(first.sum[own], second.sum[own]), xored(first.sum[next], second.sum[next])}} {
			opened, err := e.Open(ctx, sum[:])
			if err != nil {
				return err
			}
			for bit := range slices.Chunk(opened, lanes/8) {
				if !looksUniform(bit) {
					t.Error("a bit of a sum shows the digit")
				}
			}
		}
		return nil
	})
}

func convertOneDigit(lanes int, shares *[parties][]uint64) script {
	return func(ctx context.Context, e *Engine) error {
		shares[e.network.ID] = make([]uint64, lanes)
		return e.Convert(ctx, e.shareDigits(lanes, digit{bits: 3, signed: true, factor: 1}), 8, shares[e.network.ID])
	}
}

// A party that knows a mask and is shown the sum knows the digit.
func TestInvariant1OnlyThePartyWithoutTheMaskIsShownTheSum(t *testing.T) {
	links := runHonestly(t, convertOneDigit(512, new([parties][]uint64)))
	for id := range parties {
		sent := links.Sent((id+1)%parties, id)
		if shown := len(sent[len(sent)-2]) > 1; shown != (id == 1) {
			t.Errorf("parties 0 and 2 hold the mask, and party %d's being shown the sum is %v", id, shown)
		}
	}
}

// Without a sharing of zero one share would be 0, and a caller who added a secret to it would publish the secret.
func TestInvariant1EveryAdditiveShareIsUniformInAllItsBits(t *testing.T) {
	const lanes = 4096
	var shares [parties][]uint64
	runHonestly(t, convertOneDigit(lanes, &shares))
	for id, own := range shares {
		for k := range 64 {
			bit := make([]byte, lanes/8)
			for lane, share := range own {
				bit[lane/8] |= byte(share>>k&1) << (lane % 8)
			}
			if !looksUniform(bit) {
				t.Fatalf("bit %d of party %d's shares is not uniform", k, id)
			}
		}
	}
}

// An unchecked error in a conversion would be multiplied by a secret bit.
func TestInvariant1AnErrorInAnyGateOfAConversionIsCaughtFirst(t *testing.T) {
	play, layers := convertOneDigit(1024, new([parties][]uint64)), 0
	for index, message := range runHonestly(t, play).Sent(cheater, itsLeft) {
		if len(message) == 128 || len(message) == 3*128 {
			layers++
			links := altering(tamper.Position{From: cheater, To: itsLeft, Index: index}, flipFirstBit)
			mustCatch(t, run(links, play))
			mustSendNothingAfterTheVerdict(t, links)
		}
	}
	if layers != 5 {
		t.Errorf("the adder has %d layers, where four for the digit and one for the bits above it were due", layers)
	}
}
