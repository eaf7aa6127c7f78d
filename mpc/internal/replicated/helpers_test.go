package replicated

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"go.uber.org/goleak"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc/internal/engine"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The protocol is symmetric, so the cheater of these tests is always party 1.
const itsLeft, cheater, itsRight = 0, 1, 2

// Some of the cheater's messages, if it starts with one layer of gates.
var (
	productsMessage = tamper.Position{From: cheater, To: itsLeft, Index: 1}
	firstMatrix     = tamper.Position{From: cheater, To: itsLeft, Index: 2}
)

type script func(ctx context.Context, e *Engine) error

// run sets three engines up, from fixed seeds, and has each follow the script.
func run(links *tamper.Network, play script) []error {
	return links.Run(func(id int) error {
		network := &engine.Network{ID: id, Random: seeded.Stream(uint64(id), "party")}
		for peer := range parties {
			if peer != id {
				network.Connect(peer, links.Link(id, peer))
			}
		}
		e := New(network)
		return network.Run(context.Background(), func(ctx context.Context) error {
			if err := e.Setup(ctx); err != nil {
				return err
			}
			return play(ctx, e)
		})
	})
}

func runHonestly(t testing.TB, play script) *tamper.Network {
	t.Helper()
	links := tamper.New(parties)
	if err := errors.Join(run(links, play)...); err != nil {
		t.Fatal(err)
	}
	return links
}

// altering returns a network on which one message is changed.
func altering(target tamper.Position, change func(message []byte)) *tamper.Network {
	links := tamper.New(parties)
	links.Alter = func(at tamper.Position, message []byte) {
		if at == target {
			change(message)
		}
	}
	return links
}

func flipFirstBit(message []byte) { message[0] ^= 1 }

func randomBytes(label string, size int) []byte {
	bytes := make([]byte, size)
	seeded.Stream(1, label).Fill(bytes)
	return bytes
}

// share returns this party's components of a secret. The label picks the sharing.
func (e *Engine) share(label string, secret []byte) row {
	components := [parties][]byte{randomBytes(label+"0", len(secret)), randomBytes(label+"1", len(secret)), make([]byte, len(secret))}
	for _, term := range [][]byte{components[0], components[1], secret} {
		xor(components[2], term)
	}
	return row{components[e.network.ID], components[(e.network.ID+1)%parties]}
}

// randomGate returns the same gate on every call.
func (e *Engine) randomGate(size int) and {
	return and{x: e.share("x", randomBytes("x", size)), y: e.share("y", randomBytes("y", size)), z: newRow(size)}
}

func (e *Engine) multiplyAndCheck(ctx context.Context, gates ...and) error {
	if err := e.multiply(ctx, gates); err != nil {
		return err
	}
	return e.check(ctx)
}

func checkOneGate(size int) script {
	return func(ctx context.Context, e *Engine) error { return e.multiplyAndCheck(ctx, e.randomGate(size)) }
}

// caught returns an error unless both honest parties stopped with a CheckError that names the cheater.
func caught(errs []error) error {
	for _, id := range []int{itsLeft, itsRight} {
		failure, ok := errors.AsType[*engine.CheckError](errs[id])
		if !ok || failure.Accused != cheater && failure.Witness != cheater {
			return errors.Join(fmt.Errorf("party %d did not catch the cheater", id), errs[id])
		}
	}
	return nil
}

func mustCatch(t *testing.T, errs []error) {
	t.Helper()
	if err := caught(errs); err != nil {
		t.Error(err)
	}
}

// mustSendNothingAfterTheVerdict fails if an honest party went on after its first verdict, the only message of one byte.
func mustSendNothingAfterTheVerdict(t *testing.T, links *tamper.Network) {
	t.Helper()
	for _, at := range links.Positions() {
		sent := links.Sent(at.From, at.To)
		if at.From != cheater && (len(sent[at.Index]) == 1) != (at.Index == len(sent)-1) {
			t.Fatalf("party %d's first verdict was not its last message to party %d", at.From, at.To)
		}
	}
}
