package round_test

import (
	"crypto/sha256"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// The stages of a study.
const (
	statistics = iota
	training
	evaluation
)

func study(clients, minClients, rounds int) round.Params {
	return staged(2, clients, minClients, 1, 1, rounds, 1)
}

func counts(releases ...int) (all wire.Counts) {
	copy(all[:], releases)
	return all
}

func (w *world) reach(what string, reached func() bool) {
	w.t.Helper()
	if !w.stepUntil(reached) {
		w.t.Fatal("the world never reached " + what)
	}
}

func (w *world) reachRound(rounds int) {
	w.t.Helper()
	w.reach("a round", func() bool {
		return !slices.ContainsFunc(w.aggregators, func(n *node) bool { return n.disk.Applied[min(training, len(w.params.Stages)-1)] < rounds })
	})
}

func (w *world) want(what string, got, want wire.Counts) {
	w.t.Helper()
	if got != want {
		w.t.Errorf("%s: %d, want %d", what, got, want)
	}
}

func TestInvariant4EachStageHasItsOwnCountAndNoise(t *testing.T) {
	for _, params := range []round.Params{study(3, 3, 4), staged(3, 2, 2, 2, 1, 1, 2, 1, 3), task(2, 2, 2, 5)} {
		w := newWorld(t, 1, params)
		w.settle()
		w.want("opened", w.referee.opened, params.Budget())
		w.want("charged", w.aggregators[0].disk.Charged, params.Budget())
		w.want("counted", w.clients[0].clientDisk.Counted, params.Budget())
		if w.referee.blanks > 0 || w.clients[0].clientDisk.Forgot {
			t.Error("a client whose state is whole took it for lost")
		}
	}
}

func TestInvariant4ALostStatisticsOrEvaluationIsNeverTriedAgain(t *testing.T) {
	for _, stage := range []int{statistics, evaluation} {
		w := newWorld(t, 2, study(2, 1, 2))
		w.absent = w.clients[1:] // it could join a second try
		a, b := w.aggregators[0], w.aggregators[1]
		w.reach("one charge", func() bool { return a.disk.Charged[stage]+b.disk.Charged[stage] == 1 })
		w.crash(a)
		w.crash(b)
		w.absent = nil
		w.settle()
		want := w.params.Budget()
		w.want("charged", a.disk.Charged, want)
		want[stage] = 0
		w.want("applied", a.disk.Applied, want)
	}
}

func TestInvariant4ARefundReturnsToItsOwnStage(t *testing.T) {
	w := newWorld(t, 3, study(2, 1, 2))
	late := w.clients[1]
	w.reach("an upload", func() bool { return late.clientDisk.Counted[statistics] == 1 })
	for _, c := range late.links {
		c.queues[1] = nil // the upload is lost
		c.sever()
	}
	w.settle()
	w.want("counted", late.clientDisk.Counted, counts(0, 2, 1))
}

// A record edited after evaluation could otherwise be trained on too.
func TestInvariant4AClientGoesByItsOwnCountsWhateverItIsAsked(t *testing.T) {
	for _, c := range []struct {
		counted wire.Counts
		asked   int
		allowed bool
	}{
		{counts(0, 0, 0), statistics, true}, {counts(1, 0, 0), statistics, false}, {counts(0, 1, 0), statistics, false},
		{counts(1, 3, 0), training, true}, {counts(0, 4, 0), training, false}, {counts(1, 1, 1), training, false},
		{counts(1, 4, 0), evaluation, true}, {counts(0, 0, 1), evaluation, false},
	} {
		effects := ask(round.ClientState{Counted: c.counted}, c.asked, wire.Account{}).Take()
		if (effects.Job != nil) != c.allowed || effects.Spent == c.allowed {
			t.Errorf("%+v: got %+v", c, effects)
		}
	}
}

// ask has two aggregators, which hold the accounts given, open an attempt.
func ask(state round.ClientState, stage int, accounts ...wire.Account) *round.Client {
	state.Receipts = make([]wire.Receipt, 2)
	client := round.NewClient(study(1, 1, 4), state)
	for index := range 2 {
		client.Up(index, 0)
		client.Receive(index, &wire.Notice{
			Attempt: wire.Attempt{Number: 99, Stage: stage}, Model: sha256.Sum256(nil), Account: accounts[index%len(accounts)],
		})
	}
	return client
}

func TestInvariant4AClientThatLostTrackOfItsUploadsEvaluatesNothing(t *testing.T) {
	state := round.ClientState{Counted: counts(1, 2, 0), Last: wire.Attempt{Number: 5}, LastID: wire.UploadID{1}}
	own := wire.Account{Included: 5, ID: wire.UploadID{1}, Releases: state.Counted}
	for name, c := range map[string]struct {
		accounts []wire.Account
		blank    bool
		counted  wire.Counts
	}{
		"all agree":                    {[]wire.Account{own}, false, state.Counted},
		"one ledger was wiped":         {[]wire.Account{own, {Releases: counts(1, 4, 0)}}, false, state.Counted},
		"more were released":           {[]wire.Account{{Releases: counts(1, 3, 0)}}, true, counts(1, 3, 0)},
		"a later one was released":     {[]wire.Account{own, {Included: 6, Releases: own.Releases}}, true, state.Counted},
		"a twin's in the same attempt": {[]wire.Account{{Included: 5, ID: wire.UploadID{2}, Releases: own.Releases}}, true, state.Counted},
	} {
		client := ask(state, evaluation, c.accounts...)
		if effects := client.Take(); effects.Job.Blank != c.blank || effects.Save != c.blank || client.State().Counted != c.counted {
			t.Errorf("%s: blank %v, with %d counted", name, effects.Job.Blank, client.State().Counted)
		}
	}
}

func TestInvariant9AClientWipedAtAnyRoundEndsWithItsTrueCount(t *testing.T) {
	for rounds := 1; rounds <= 4; rounds++ {
		w := newWorld(t, uint64(rounds), task(2, 2, 2, 4))
		w.referee.amnesiac = true
		w.reachRound(rounds)
		wiped := w.clients[0]
		w.crash(wiped)
		wiped.clientDisk = w.emptyClientDisk()
		w.settle()
		w.want("counted", wiped.clientDisk.Counted, counts(4))
	}
}

func TestInvariant9WipingEachLedgerInTurnAndThenAClientHidesNoRelease(t *testing.T) {
	w := newWorld(t, 1, task(2, 1, 1, 6))
	w.referee.amnesiac = true
	for index, n := range w.aggregators {
		w.reachRound(2 + index)
		w.crash(n)
		n.disk = w.emptyState()
	}
	w.reachRound(4)
	w.crash(w.clients[0])
	w.clients[0].clientDisk = w.emptyClientDisk()
	w.settle() // the referee compares the count with the releases
}

func TestInvariant4AJumpDiscardsTheStockOfNoise(t *testing.T) {
	w := newWorld(t, 4, study(1, 1, 9))
	a := w.aggregators[0]
	w.reachRound(2)
	w.reach("noise in stock", func() bool { return a.aggregator.HoldsNoise() && !a.aggregator.Releasing() })
	old := a.order
	w.finishAt(a, true)
	if a.aggregator.Noise(old, a.drawn, make([]uint64, 3)); a.aggregator.HoldsNoise() {
		t.Error("training's noise outlived the jump")
	}
	w.settle()
	w.want("opened", w.referee.opened, counts(1, 2, 1))
}

func TestInvariant4AStageThatStarvesTakesItsNoiseWithIt(t *testing.T) {
	w := newWorld(t, 5, study(1, 1, 2))
	w.reach("an upload", func() bool { return w.clients[0].clientDisk.Pending })
	for _, n := range w.aggregators {
		w.crash(n) // so that nobody can confirm that it was dropped
	}
	w.settle()
	w.want("opened", w.referee.opened, counts(0, 2, 1))
}

func TestAfterAFinishTheEvaluationWaitsForItsClientsUntilItIsGivenUp(t *testing.T) {
	for evaluations, returns := range []bool{false, true} {
		w := newWorld(t, 6, study(2, 2, 9))
		w.reachRound(3)
		w.absent = w.clients[1:]
		w.crash(w.clients[1])
		w.finishAt(w.aggregators[1], true)
		if w.runFor(10 * waiting.EndingPatience); w.aggregators[0].disk.Finished || w.referee.outcomes[round.Dropped] == 0 {
			t.Fatal("the evaluation did not wait")
		}
		if returns {
			w.absent = nil
		} else {
			w.finishAt(w.aggregators[1], false)
		}
		w.settle()
		w.want("opened", w.referee.opened, counts(1, 3, evaluations))
	}
}

func TestNothingIsLostIfEveryAggregatorDiesWhileEarlyClientsWaitForTheLast(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		w := newWorld(seeded{t, int(seed)}, seed, anyTask(random, 2+int(seed%2), 3, 2+int(seed/2%2)))
		stage, last := random.IntN(len(w.params.Stages)), w.clients[2]
		w.reach("the stage", func() bool {
			if last.mute = last.job != nil && last.job.Attempt.Stage == stage; !last.mute && last.job != nil {
				w.compute(last)
			}
			return last.mute
		})
		// A long stage sends its first uploads at once, but not after an attempt in vain.
		if w.params.Stages[stage].Releases > 5 && stage > 0 {
			if w.params.MinClients < 3 {
				continue
			}
			w.runFor(w.params.Deadline)
		}
		for len(w.moves()) > 0 {
			w.step()
		}
		if present := w.aggregators[0].aggregator.Room().Present(); present != 2 {
			t.Fatalf("seed %d: %d clients wait", seed, present)
		}
		for _, n := range append(slices.Clone(w.aggregators), last) {
			w.crash(n)
		}
		w.settle()
		w.want("opened", w.referee.opened, w.params.Budget())
		w.want("opened for an early client", w.referee.openedFor[0], w.params.Budget())
	}
}

func TestNoUploadIsCalledForBeforeItsNoiseIsThere(t *testing.T) {
	w := newWorld(t, 1, task(2, 2, 2, 1))
	w.noiseless = true
	for len(w.moves()) > 0 {
		w.step()
	}
	if phase := w.aggregators[0].aggregator.Phase(); phase != round.Drawing || len(w.referee.uploaded) > 0 {
		t.Errorf("%d uploads in phase %d", len(w.referee.uploaded), phase)
	}
	w.crash(w.aggregators[0])
	w.crash(w.aggregators[1])
	w.noiseless = false
	w.settle()
	w.want("opened", w.referee.opened, counts(1))
}

func TestACallThatArrivesAfterTheNextModelDoesNotWipeIt(t *testing.T) {
	client, model := ask(round.ClientState{}, statistics, wire.Account{}), []byte("weights")
	first, next := client.Take().Job.Attempt, wire.Attempt{Number: 100, Stage: training}
	client.Abandoned()
	client.Failed(client.Take().Job)
	client.Receive(0, &wire.Notice{Sequence: 2, Attempt: next, Model: sha256.Sum256(model), Body: model})
	client.Receive(1, &wire.Notice{Sequence: 1, Attempt: first, Model: sha256.Sum256(nil)})
	client.Receive(1, &wire.Notice{Sequence: 2, Attempt: next, Model: sha256.Sum256(model)})
	if job := client.Take().Job; job == nil || string(job.Model) != "weights" {
		t.Errorf("got %+v", job)
	}
}

func TestInvariant4NothingLeavesAMachineWhoseSaveHasFailed(t *testing.T) {
	w := newWorld(t, 1, task(2, 1, 1, 3))
	a, c := w.aggregators[0], w.clients[0]
	w.reach("a job", func() bool { return c.job != nil })
	a.aggregator.Finish(false)
	uploads, _ := w.params.Uploads(0, c.job, make([]uint64, 3))
	c.client.Receive(0, &wire.Notice{Sequence: 99, Attempt: c.job.Attempt, Model: sha256.Sum256(c.job.Model)})
	c.client.Computed(c.job, uploads, nil)
	for _, failure := range []error{errCrashed, nil} {
		effects, err := a.aggregator.Flush(func(round.State) error { return failure })
		clientEffects, clientErr := c.client.Flush(func(round.ClientState) error { return failure })
		if err == nil || clientErr == nil || len(effects.ToPeers)+len(effects.ToClients)+len(clientEffects.Send) > 0 {
			t.Errorf("got %v and %v, with %+v and %+v", err, clientErr, effects, clientEffects)
		}
		a.aggregator.PeerUp(1)
		c.client.Up(0, 0)
	}
}
