package replicated

// Cheaters who try to get a wrong AND past the check.

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc/internal/engine"
	"github.com/coinfold/coinfold/mpc/internal/replicated/gf128"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
)

// Two errors at a distance of a power of two would cancel if any direction of the transcript lacked weights.
func TestInvariant1ErrorsAreCaughtWhereverTheyLie(t *testing.T) {
	const bits = 8 * (5*gf128.TileBytes - 64)
	patterns := [][]int{{0}, {127}, {bits - 1}}
	for distance := 1; distance < bits; distance *= 2 {
		patterns = append(patterns, []int{0, distance})
	}
	for _, pattern := range patterns {
		links := altering(productsMessage, func(message []byte) {
			for _, bit := range pattern {
				message[bit/8] ^= 1 << (bit % 8)
			}
		})
		if err := caught(run(links, checkOneGate(bits/8))); err != nil {
			t.Errorf("errors at %v: %v", pattern, err)
		}
	}
}

// The soundness error grows with the folds, and only a long transcript has them all.
func TestInvariant1AnErrorSurvivesTheMostFoldsThatACheckHas(t *testing.T) {
	const most, fewestTiles = 8, 129
	for tiles := 1; tiles <= maxUnchecked/8/gf128.TileBytes; tiles++ {
		if folds := len(schedule(tiles)); folds > most || tiles >= fewestTiles && folds < most {
			t.Fatalf("%d tiles take %d folds", tiles, folds)
		}
	}
	// The last tile is short, and each fold across blocks pads the part that holds it.
	links := altering(productsMessage, func(message []byte) { message[len(message)-1] ^= 0x80 })
	mustCatch(t, run(links, checkOneGate((fewestTiles-1)*gf128.TileBytes+64)))

	// The longest transcript takes two messages.
	links = altering(tamper.Position{From: cheater, To: itsLeft, Index: productsMessage.Index + 1}, func(message []byte) { message[len(message)-1] ^= 0x80 })
	mustCatch(t, run(links, checkOneGate(maxUnchecked/8)))
}

// foresight is how a cheater comes by challenge number n of its proofs, having seen the earlier ones.
type foresight func(links *tamper.Network, n int) seed

// waitForIt holds the cheater's message back until nobody else can go on. It takes the challenge from whichever verifier
// has sent it by then, and otherwise bets on a repeat of the first.
func waitForIt(links *tamper.Network, n int) seed {
	time.Sleep(time.Second)
	var heard []seed
	// A key comes first from the right. A check's echo and last elements are no challenges.
	for _, sent := range [][][]byte{links.Sent(itsLeft, cheater), links.Sent(itsRight, cheater)[1:]} {
		for i, message := range sent {
			last := slices.ContainsFunc(sent[i:min(i+3, len(sent))], func(m []byte) bool { return len(m) == 1 })
			if len(message) == len(seed{}) && !last {
				heard = append(heard, seed(message))
			}
		}
	}
	if len(heard) > n {
		return heard[len(heard)-1]
	}
	return heard[0]
}

// stealIt reads the verifiers' key, as no real cheater can. It shows that knowing a challenge early is all a forger needs.
func stealIt(links *tamper.Network, n int) (challenge seed) {
	time.Sleep(time.Second)
	source := newStreams(links.Sent(itsLeft, itsRight)[0]).challenges
	for range n + 1 {
		source.Fill(challenge[:])
	}
	return challenge
}

func onlyAThiefSucceeds(t *testing.T, forge func(learn foresight, thief bool) []error) {
	synctest.Test(t, func(t *testing.T) {
		if err := errors.Join(forge(stealIt, true)...); err != nil {
			t.Errorf("the forgery fails even with the challenge in hand: %v", err)
		}
		mustCatch(t, forge(waitForIt, false))
	})
}

func inverse(e element) element {
	result := gf128.Monomial(0)
	for range 127 {
		e = e.Times(e)
		result = result.Times(e)
	}
	return result
}

func TestInvariant1AProverCannotFitItsMatrixToTheChallenge(t *testing.T) {
	onlyAThiefSucceeds(t, func(learn foresight, _ bool) []error {
		links := tamper.New(parties)
		links.Alter = func(at tamper.Position, message []byte) {
			switch at {
			case productsMessage:
				flipFirstBit(message)
			case firstMatrix: // G[0][0] is off by the first bit's weight, and G[0][1] can make up for it
				_, s := schedule(1)[0].coefficients(learn(links, 1))
				w, g := newWeights(stealIt(links, 0), 1), gf128.View[element](message) // the cheater has been sent this one
				g[1] = g[1].Plus(w.tiles[0].Times(w.words[0]).Times(s[0]).Times(inverse(s[1])))
			}
		}
		return run(links, checkOneGate(64))
	})
}

// The cheater is honest in one check, and tries in the next.
func TestInvariant1AProverCannotFitItsErrorsToTheWeights(t *testing.T) {
	folds := len(schedule(1))
	secondProducts := tamper.Position{From: cheater, To: itsLeft, Index: productsMessage.Index + folds + 2}
	onlyAThiefSucceeds(t, func(learn foresight, thief bool) []error {
		earlier := folds
		if thief {
			earlier++ // the key also gives each check's last challenge, which is never sent
		}
		var links *tamper.Network
		links = altering(secondProducts, func(message []byte) {
			w, words := newWeights(learn(links, earlier), 1), gf128.View[element](message)
			words[0], words[1] = words[0].Plus(w.words[1]), words[1].Plus(w.words[0])
		})
		return run(links, func(ctx context.Context, e *Engine) error {
			if err := checkOneGate(64)(ctx, e); err != nil {
				return err
			}
			return checkOneGate(64)(ctx, e)
		})
	})
}

// The cheater keeps its own component in line with the wrong bit that it sent. So only its left verifier finds a fault, and
// the right one depends on being told.
func TestInvariant1NothingIsOpenedWithoutBothVerdicts(t *testing.T) {
	for name, open := range map[string]func(context.Context, *Engine, engine.Shared) error{
		"Open": func(ctx context.Context, e *Engine, z engine.Shared) error {
			_, err := e.Open(ctx, z)
			return err
		},
		"Convert": func(ctx context.Context, e *Engine, z engine.Shared) error {
			return e.Convert(ctx, []engine.Term{{Magnitude: []engine.Shared{z}, Factor: 1}}, 1, make([]uint64, 512))
		},
	} {
		t.Run(name, func(t *testing.T) {
			links := altering(productsMessage, flipFirstBit)
			errs := run(links, func(ctx context.Context, e *Engine) error {
				gate := e.randomGate(64)
				if err := e.multiply(ctx, []and{gate}); err != nil {
					return err
				}
				if e.network.ID == cheater {
					flipFirstBit(gate.z[own])
				}
				return open(ctx, e, gate.z[:])
			})
			mustCatch(t, errs)
			mustSendNothingAfterTheVerdict(t, links)
			for _, id := range []int{itsLeft, itsRight} {
				if failure, ok := errors.AsType[*engine.CheckError](errs[id]); !ok || failure.Accused != cheater || failure.What != "proof" {
					t.Errorf("party %d says: %v", id, errs[id])
				}
			}
		})
	}
}

func TestInvariant1ACheaterCannotHideByHangingUp(t *testing.T) {
	errs := run(altering(productsMessage, flipFirstBit), func(ctx context.Context, e *Engine) error {
		if e.network.ID != cheater {
			return checkOneGate(64)(ctx, e)
		}
		defer e.network.Flush()
		return errors.Join(e.multiply(ctx, []and{e.randomGate(64)}), e.prove(ctx), io.EOF)
	})
	mustCatch(t, errs)
}

func TestInvariant1ReservesAreCheckedBeforeALaneThatTookOneIsOpened(t *testing.T) {
	const x, y, reserve, taken = circuit.Reserved | 2, circuit.Reserved | 3, circuit.Reserved | 4, circuit.Slot(2)
	program := &circuit.Program{
		Layers: []circuit.Layer{{
			Steps: []circuit.Step{{Kind: circuit.RandomStep, Out: x}, {Kind: circuit.RandomStep, Out: y}},
			Gates: []circuit.Gate{{Bit: x, Vector: []circuit.Slot{y}, Products: []circuit.Slot{reserve}}},
		}, {Steps: []circuit.Step{{Kind: circuit.SpreadStep, In: reserve, Out: taken}}}},
		Outputs: []circuit.Slot{taken}, Slots: 3, ReservedSlots: 5, Pool: circuit.Pool{Lanes: 64, Reserves: 2},
	}
	links := altering(productsMessage, func(message []byte) { message[len(message)-1] ^= 1 }) // in a reserve that no lane gets
	mustCatch(t, run(links, func(ctx context.Context, e *Engine) error {
		outputs, err := e.Evaluate(ctx, program, 4096, nil)
		if err == nil {
			_, err = e.Open(ctx, outputs[0])
		}
		return err
	}))
	mustSendNothingAfterTheVerdict(t, links)
}

func TestInvariant1NoGateIsEvaluatedWithAPartyThatRunsAnotherCircuit(t *testing.T) {
	gate := circuit.Gate{Bit: circuit.OneSlot, Vector: []circuit.Slot{circuit.OneSlot}, Products: []circuit.Slot{2}}
	program := &circuit.Program{Layers: []circuit.Layer{{Gates: []circuit.Gate{gate}}, {}}, Slots: 3, ReservedSlots: 2}
	links := tamper.New(parties)
	errs := run(links, func(ctx context.Context, e *Engine) error {
		digest := program.Digest()
		if e.network.ID == cheater {
			digest = digest.With(1)
		}
		e.network.Announce(ctx, digest)
		_, err := e.Evaluate(ctx, program, 512, nil)
		e.network.Flush()
		return err
	})
	for _, id := range []int{itsLeft, itsRight} {
		if sent := links.Sent(id, (id+2)%parties); !errors.Is(errs[id], engine.ErrMismatch) || len(sent) != 2 {
			t.Errorf("party %d sent %d messages, where a key and a hash were due, and says: %v", id, len(sent), errs[id])
		}
	}
}

func TestInvariant1AnOpenedShareNeedsBothOfItsHolders(t *testing.T) {
	for _, at := range []tamper.Position{{From: cheater, To: itsLeft, Index: 1}, {From: cheater, To: itsRight, Index: 0}} {
		mustCatch(t, run(altering(at, flipFirstBit), func(ctx context.Context, e *Engine) error {
			secret := e.share("secret", make([]byte, 64))
			_, err := e.Open(ctx, secret[:])
			return err
		}))
	}
}

// An entry that a fold ignored, or two that it weighed alike, would let a prover hide a false claim.
func TestInvariant1EveryEntryOfAMatrixCounts(t *testing.T) {
	source := seeded.Stream(1, "entries")
	for _, f := range schedule(9) {
		claims, g := randomElements(source, 1), randomElements(source, f.parts*f.parts)
		if f.stage == acrossRows {
			claims = randomElements(source, f.parts)
		}
		r, s := f.coefficients(seed{1})
		honest := nextClaim(f, claims, slices.Clone(g), r, s)[0]
		for i := range g {
			wrong := slices.Clone(g)
			wrong[i][0] ^= 1
			overwritten := i == 0 || f.stage == acrossRows && i%(f.parts+1) == 0
			if counts := nextClaim(f, claims, wrong, r, s)[0] != honest; counts == overwritten {
				t.Errorf("entry %d of fold %v: counts is %v", i, f, counts)
			}
		}
		if f.parts > 1 && r[0].Times(s[1]) == r[1].Times(s[0]) {
			t.Errorf("errors at G[0][1] and G[1][0] of fold %v would cancel", f)
		}
	}
}
