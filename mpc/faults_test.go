package mpc_test

// These tests take every message of a run in turn, so they cover one that is added later.

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
	"github.com/coinfold/coinfold/noise"
)

// victim has a party on either side of it, if there are three.
const victim = 1

// eachEngine gives test an honest run, to repeat with a fault. Three semi-honest parties are slow, so they are optional.
func eachEngine(t *testing.T, withThree bool, test func(t *testing.T, honest *lockstep, repeat func(*lockstep) outcome)) {
	engines := []draw{smallDraw(t, mpc.HonestMajority, 3), smallDraw(t, mpc.SemiHonest, 2)}
	if withThree && !testing.Short() {
		engines = append(engines, smallDraw(t, mpc.SemiHonest, 3))
	}
	for _, d := range engines {
		t.Run(fmt.Sprint(d.trust, ",", d.parties), func(t *testing.T) {
			repeat := func(l *lockstep) outcome {
				l.trust, l.parties = d.trust, d.parties
				shares := make([][]uint64, d.parties)
				return outcome{shares: shares, errs: l.run(t, func(ctx context.Context, party *mpc.Party) error {
					shares[party.ID()] = make([]uint64, d.count)
					return d.sample(ctx, party, shares[party.ID()])
				})}
			}
			honest := new(lockstep)
			must(t, errors.Join(repeat(honest).errs...))
			test(t, honest, repeat)
		})
	}
}

// toVictim lists the messages that it gets, or in a short test some of them.
func (l *lockstep) toVictim() []tamper.Position {
	return slices.DeleteFunc(l.positions(), func(at tamper.Position) bool {
		return at.To != victim || testing.Short() && at.Index > 4 && at.Index%5 != 0
	})
}

func (l *lockstep) sentByVictim() (count int) {
	for _, w := range l.wires[victim] {
		count += len(w.sent)
	}
	return count
}

func TestInvariant1NoPartyFinishesOrGoesOnWithoutEachOfItsMessages(t *testing.T) {
	eachEngine(t, false, func(t *testing.T, honest *lockstep, repeat func(*lockstep) outcome) {
		for _, at := range honest.toVictim() {
			l := &lockstep{withheld: &at}
			if err := repeat(l).errs[victim]; !errors.Is(err, io.EOF) {
				t.Errorf("without %+v, its receiver says: %v", at, err)
			}
			// What it sent in ignorance would differ. So would a semi-honest party's base OTs, which draw in another order.
			for _, sent := range l.positions() {
				if sent.From == victim && honest.trust == mpc.HonestMajority && !slices.Equal(l.message(sent), honest.message(sent)) {
					t.Fatalf("without %+v, its receiver still sent %+v", at, sent)
				}
			}
		}
	})
}

// The link reports a failure but delivers all, so no later message can stop a party that overlooks it.
func TestInvariant1NoFailureOfALinkIsOverlooked(t *testing.T) {
	failure := errors.Join(io.EOF, context.Canceled, context.DeadlineExceeded, os.ErrDeadlineExceeded)
	eachEngine(t, true, func(t *testing.T, honest *lockstep, repeat func(*lockstep) outcome) {
		for _, target := range honest.toVictim() {
			l, before := new(lockstep), 0
			l.deliver = func(at tamper.Position, _ []byte) error {
				if at != target {
					return nil
				}
				before = l.sentByVictim()
				return failure
			}
			if err := repeat(l).errs[victim]; !errors.Is(err, failure) || l.sentByVictim() != before {
				t.Errorf("after %+v failed, its receiver sent %d messages and says: %v", target, l.sentByVictim()-before, err)
			}
		}
	})
}

// Keys, challenges, hashes and verdicts are the messages of at most 32 bytes. Nothing checks a semi-honest pair's key.
func TestInvariant1EveryByteOfAKeyAChallengeOrAHashMatters(t *testing.T) {
	eachEngine(t, false, func(t *testing.T, honest *lockstep, repeat func(*lockstep) outcome) {
		want, flips := repeat(new(lockstep)).shares, 0
		for _, target := range honest.toVictim() {
			size := len(honest.message(target))
			for i := 0; i < size && size <= 32; i++ {
				if flips++; testing.Short() && i < size-1 {
					continue
				}
				o := repeat(&lockstep{deliver: func(at tamper.Position, message []byte) error {
					if at == target {
						message[i] ^= 1 << ((i + at.Index) % 8)
					}
					return nil
				}})
				err := o.errs[victim]
				_, caught := errors.AsType[*mpc.CheckError](err)
				changed := honest.trust == mpc.SemiHonest && err == nil && !slices.Equal(o.shares[victim], want[victim])
				if !caught && !changed && !errors.Is(err, mpc.ErrMismatch) {
					t.Fatalf("with byte %d of %+v flipped, its receiver says: %v", i, target, err)
				}
			}
		}
		if flips < 64 {
			t.Errorf("only %d bytes were flipped, fewer than a key and a hash have", flips)
		}
	})
}

// A pin cannot show that a verifier has stopped looking past some size, or after some number of checks.
func TestInvariant1TheEndOfEveryLongMessageIsCheckedAtMNISTsLength(t *testing.T) {
	sampler, err := noise.New("hybrid", noise.Spec{Scale: mnistScale, Precision: 20, Parties: 3, Trust: mpc.HonestMajority, ShareBits: 40})
	must(t, err)
	play := func(ctx context.Context, party *mpc.Party) error {
		return sampler.Sample(ctx, party, make([]uint64, mnistLength))
	}
	honest := &lockstep{trust: mpc.HonestMajority, parties: 3}
	must(t, errors.Join(honest.run(t, play)...))
	long := slices.DeleteFunc(honest.positions(), func(at tamper.Position) bool { return at.To != victim || len(honest.message(at)) < mnistLength/8 })
	if testing.Short() {
		long = long[len(long)-1:]
	}
	for _, target := range long {
		l := &lockstep{trust: mpc.HonestMajority, parties: 3, deliver: func(at tamper.Position, message []byte) error {
			if at == target {
				message[len(message)-17] ^= 0x80 // the very last entry of a matrix is overwritten
			}
			return nil
		}}
		if err := l.run(t, play)[victim]; !errors.As(err, new(*mpc.CheckError)) {
			t.Errorf("with a bit at the end of %+v flipped, its receiver says: %v", target, err)
		}
	}
}
