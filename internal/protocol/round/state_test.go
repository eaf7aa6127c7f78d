package round

import (
	"crypto/ed25519"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

var study = Params{Clients: 2, Stages: []Stage{{Releases: 1}, {Releases: 2}, {Releases: 1}}}

func TestInvariant4ALedgerRefusesAnOldAttemptAndOnePastItsStagesBudget(t *testing.T) {
	state := NewState(study, nil)
	for _, c := range []struct {
		attempt uint64
		stage   int
		allowed bool
	}{
		{1, 0, true}, {2, 0, false},
		{5, 1, true}, {5, 1, false}, {4, 1, false}, {6, 1, true}, {7, 1, false},
		{8, 2, true}, {9, 2, false},
	} {
		if err := state.charge(Charge{Attempt: c.attempt, Stage: c.stage}, nil, nil, study); (err == nil) != c.allowed {
			t.Errorf("attempt %d: %v", c.attempt, err)
		}
	}
	if state.Charged != study.Budget() || state.LastCharged != 8 {
		t.Errorf("%d charged, the last in attempt %d", state.Charged, state.LastCharged)
	}
}

func TestInvariant4EveryByteOfAReceiptIsSigned(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	a := &Aggregator{config: Config{Params: Params{Task: wire.Hash{9}}, Key: key}, state: State{Charged: wire.Counts{1, 2, wire.MaxStages - 1: 3}, Doubts: 4}}
	a.attempt.id = wire.Attempt{Session: wire.Session{5}, Stage: 2}
	header, _ := wire.Encode(&wire.Resume{Receipt: a.currentReceipt()})
	changed := 0
	for i := range header {
		header[i] ^= 1
		if m, _, err := wire.Decode(header, wire.FromClient, wire.Sizes{Stages: make([]wire.StageSizes, wire.MaxStages)}); err == nil {
			if resume, ok := m.(*wire.Resume); ok && resume.Receipt != a.receipt {
				if changed++; a.signedHere(resume.Receipt) {
					t.Errorf("byte %d is not signed", i)
				}
			}
		}
		header[i] ^= 1
	}
	if changed < 4*wire.MaxStages+16+64 || !a.signedHere(a.receipt) {
		t.Errorf("%d bytes were changed", changed)
	}
	for i := range a.config.Task {
		if a.config.Task[i] ^= 1; a.signedHere(a.receipt) {
			t.Errorf("byte %d of the task is not signed", i)
		}
		a.config.Task[i] ^= 1
	}
}

func TestALedgerConfirmsOnlyTheDropsThatItRemembers(t *testing.T) {
	state := NewState(study, nil)
	first := state.open(wire.Session{}, 1)
	if err := state.charge(Charge{Attempt: first.Number, Cohort: []int{0}}, wire.NewRoll(2), nil, study); err != nil {
		t.Fatal(err)
	}
	dropped := func(client int, attempt wire.Attempt) bool {
		dropped, _ := state.verdict(client, attempt)
		return dropped
	}
	if dropped(0, first) || !dropped(1, first) {
		t.Error("the verdicts do not follow the cohort")
	}
	if dropped(1, wire.Attempt{Number: first.Number + 1}) || dropped(1, wire.Attempt{Session: wire.Session{9}, Number: 1}) {
		t.Error("it confirms an attempt that it never opened")
	}
	for session := range byte(sessionsKept) {
		state.open(wire.Session{1, session}, 1)
	}
	if dropped(1, first) || len(state.Opened) != sessionsKept {
		t.Errorf("it keeps %d sessions", len(state.Opened))
	}
}
