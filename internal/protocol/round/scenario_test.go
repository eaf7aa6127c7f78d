package round_test

import (
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

var small = task(2, 2, 2, 3)

// stepUntil runs a healthy world until reached holds, and says whether it ever did.
func (w *world) stepUntil(reached func() bool) bool {
	for !reached() {
		if !w.step() {
			return false
		}
	}
	return true
}

func TestACrashInTheMiddleOfARelease(t *testing.T) {
	for name, c := range map[string]struct {
		charged, rounds [2]int // on each disk at the crash
		final           int
	}{
		"that only one charged loses it and keeps the charge": {[2]int{2, 1}, [2]int{1, 1}, 2},
		"that all charged finishes it from the stored shares": {[2]int{2, 2}, [2]int{1, 1}, 3},
		"that one applied brings the other up to date":        {[2]int{2, 2}, [2]int{2, 1}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(50) {
				w := newWorld(t, seed, small)
				a, b := w.aggregators[0], w.aggregators[1]
				if !w.stepUntil(func() bool {
					return [2]int{a.disk.Charged[0], b.disk.Charged[0]} == c.charged && [2]int{a.disk.Applied[0], b.disk.Applied[0]} == c.rounds
				}) {
					continue
				}
				w.crash(a)
				w.crash(b)
				w.settle()
				if a.disk.Applied[0] != c.final || a.disk.Charged[0] != 3 || w.referee.outcomes[round.Adopted] > 0 {
					t.Errorf("%d rounds from %d releases, want %d from 3", a.disk.Applied[0], a.disk.Charged[0], c.final)
				}
				return
			}
			t.Fatal("no schedule reached that point")
		})
	}
}

// The ledgers then say that the attempt was opened and never charged, just as after a crash.
func TestInvariant4RestoringSnapshotsFromWithinAnAttemptRefundsNoUpload(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(t, seed, task(2, 1, 1, 3))
		w.referee.forgetful = true
		a, b, client := w.aggregators[0], w.aggregators[1], w.clients[0]
		w.stepUntil(func() bool { return client.job != nil })
		snapshots := []round.State{cloneState(a.disk), cloneState(b.disk)}
		if !w.stepUntil(func() bool { return w.referee.opened[0] == 1 }) {
			t.Fatal("nothing was released")
		}
		w.crash(client)
		for i, n := range w.aggregators {
			w.crash(n)
			n.disk = snapshots[i]
		}
		w.settle()
		if w.referee.opened[0] != 3 {
			t.Errorf("%d releases on a budget of 3", w.referee.opened[0])
		}
	}
}

// Every message in flight is delivered at once, so a wave is one trip across the network.
func TestARoundWithNoiseReadyTakesFourOneWayTrips(t *testing.T) {
	for _, params := range []round.Params{task(2, 1, 1, 12), task(4, 9, 9, 12)} {
		w := newWorld(t, 0, params)
		for _, n := range w.nodes() {
			w.start(n)
		}
		for _, from := range w.nodes() {
			for _, to := range w.aggregators {
				if w.shouldDial(from, to) {
					w.connect(from, to)
				}
			}
		}
		var ends []int
		for wave := 0; !w.aggregators[0].disk.Finished; wave++ {
			w.wave()
			if w.aggregators[0].disk.Applied[0] > len(ends) {
				ends = append(ends, wave)
			}
		}
		if waves := ends[11] - ends[1]; waves != 10*4 {
			t.Errorf("%d aggregators took %d trips for ten rounds", params.Aggregators, waves)
		}
	}
}

func (w *world) wave() {
	inFlight := make([][2]int, len(w.connections))
	for i, c := range w.connections {
		inFlight[i] = [2]int{len(c.queues[0]), len(c.queues[1])}
	}
	for i, c := range w.connections {
		for end, count := range inFlight[i] {
			for range count {
				w.deliver(c, end)
			}
		}
	}
	for _, n := range w.nodes() {
		if n.job != nil {
			w.compute(n)
		}
		if n.aggregator != nil && n.aggregator.WantsNoise() {
			w.drawNoise(n)
		}
	}
}

// intercept runs a world until aggregator 0, in a phase, is about to be sent an M by aggregator 1.
func intercept[M wire.Message](t *testing.T, phase round.Phase) (*round.Aggregator, M) {
	for seed := range uint64(50) {
		w := newWorld(t, seed, small)
		a := w.aggregators[0]
		var message M
		if w.stepUntil(func() (found bool) {
			if c := a.links[w.aggregators[1]]; c != nil && len(c.queues[1]) > 0 && a.aggregator.Phase() == phase {
				message, found = c.queues[1][0].message.(M)
			}
			return found
		}) {
			return a.aggregator, message
		}
	}
	panic("no schedule reached that point")
}

func wantRefusal(t *testing.T, machine *round.Aggregator, reason string) {
	t.Helper()
	effects := machine.Take()
	if effects.Save || len(effects.ToPeers) > 0 || len(effects.Refusals) != 1 || !strings.Contains(effects.Refusals[0].Reason, reason) {
		t.Errorf("got %+v, want only a refusal with %q", effects, reason)
	}
}

func TestInvariant5NothingIsChargedUnlessTheTermsAgree(t *testing.T) {
	for _, change := range []func(*wire.Terms){
		func(terms *wire.Terms) { terms.NoiseID++ },
		func(terms *wire.Terms) { terms.NoiseScale *= 2 },
		func(terms *wire.Terms) { terms.Charged[0]++ },
		func(terms *wire.Terms) { terms.Charged[1]++ },
		func(terms *wire.Terms) { terms.NoiseStage++ },
		func(terms *wire.Terms) { terms.Checkpoint[0]++ },
	} {
		machine, honest := intercept[*wire.List](t, round.Agreeing)
		list := *honest
		change(&list.Terms)
		machine.FromPeer(1, &list)
		wantRefusal(t, machine, "disagrees")
		if machine.HoldsNoise() || machine.NoiseOrder().Vectors > 0 {
			t.Error("the noise outlived its session")
		}
	}
}

func TestInvariant5AShareOfAnotherAgreementIsNotAdded(t *testing.T) {
	machine, honest := intercept[*wire.Share](t, round.Revealing)
	share := *honest
	share.Agreement[0]++
	machine.FromPeer(1, &share)
	wantRefusal(t, machine, "another cohort")
}

func TestInvariant5AListOrAShareOfAnotherStageIsRefused(t *testing.T) {
	machine, honestList := intercept[*wire.List](t, round.Agreeing)
	list := *honestList
	list.Attempt.Stage = 1
	machine.FromPeer(1, &list)
	wantRefusal(t, machine, "disagrees")

	machine, honestShare := intercept[*wire.Share](t, round.Revealing)
	share := *honestShare
	share.Attempt.Stage = 1
	machine.FromPeer(1, &share)
	wantRefusal(t, machine, "another cohort")
}

func TestAPositionPastTheBudgetIsRefused(t *testing.T) {
	for _, change := range []func(*wire.Position){
		func(p *wire.Position) { p.Charged[0] = 4 },
		func(p *wire.Position) { p.Charged[1] = 1 },
		func(p *wire.Position) { p.Applied[0] = 1 },
		func(p *wire.Position) { p.Closed = 2 },
	} {
		machine, honest := intercept[*wire.Position](t, round.Syncing)
		position := *honest
		change(&position)
		machine.FromPeer(1, &position)
		wantRefusal(t, machine, "claims")
	}
}

func TestAnyReconnectDiscardsTheNoise(t *testing.T) {
	w := newWorld(t, 1, task(3, 1, 1, 9))
	bystander := w.aggregators[0]
	w.stepUntil(func() bool { return bystander.aggregator != nil && bystander.aggregator.HoldsNoise() })
	old := bystander.order
	w.aggregators[1].links[w.aggregators[2]].sever()
	if !w.stepUntil(func() bool { return bystander.order.Vectors > 0 && bystander.order != old }) || bystander.aggregator.HoldsNoise() {
		t.Fatal("an aggregator kept its noise when the link between two others broke")
	}
	if bystander.aggregator.Noise(old, 0, make([]uint64, 3)); bystander.aggregator.HoldsNoise() {
		t.Error("a vector of the old session was taken")
	}
}

func TestAnAggregatorSaysForWhomItWaits(t *testing.T) {
	syncing, _ := intercept[*wire.Position](t, round.Syncing)
	agreeing, _ := intercept[*wire.List](t, round.Agreeing)
	revealing, _ := intercept[*wire.Share](t, round.Revealing)
	for _, machine := range []*round.Aggregator{syncing, agreeing, revealing} {
		if !machine.Awaits(round.Party{Aggregator: true, Index: 1}) || machine.Awaits(round.Party{Aggregator: true}) || machine.Awaits(round.Party{}) {
			t.Errorf("in phase %d it waits for the wrong parties", machine.Phase())
		}
	}
}

func TestAnUploadIsRefundedAfterEveryAggregatorStopsCleanly(t *testing.T) {
	w := newWorld(t, 1, task(2, 1, 1, 1))
	w.reach("an upload", func() bool { return w.clients[0].clientDisk.Pending })
	for _, n := range w.aggregators {
		n.aggregator.Stop()
		w.flush(n)
		w.crash(n)
	}
	w.settle()
	w.want("opened", w.referee.opened, counts(1))
}

func TestAnAggregatorKnowsWhenEveryoneHasTheModel(t *testing.T) {
	w := newWorld(t, 1, task(3, 2, 1, 1))
	a, late := w.aggregators[0], w.clients[1]
	w.absent = []*node{late}
	if w.settle(); a.aggregator.Delivered() || !a.aggregator.Awaits(late.party) || a.aggregator.Awaits(w.clients[0].party) {
		t.Error("it does not wait for just the absent client")
	}
	w.absent = nil
	if w.settle(); !a.aggregator.Delivered() || a.aggregator.Awaits(w.aggregators[1].party) {
		t.Error("it waits although everyone is done")
	}

	w = newWorld(t, 1, task(2, 1, 1, 1))
	a = w.aggregators[0]
	w.reach("an attempt", func() bool { return a.disk.Attempt > 0 })
	a.aggregator.Finish(false)
	if a.aggregator.FromClient(0, &wire.Done{}); a.aggregator.Delivered() || !a.aggregator.Awaits(w.aggregators[1].party) {
		t.Error("it does not wait for its peer")
	}
}

func TestAClientShowsEachAttemptsModelOnce(t *testing.T) {
	client := ask(round.ClientState{}, training, wire.Account{})
	first := client.Take()
	if client.Failed(first.Job); first.Latest == nil || first.Latest.Attempt != first.Job.Attempt || client.Take().Latest != nil {
		t.Errorf("got %+v", first)
	}
}

func TestAReceiptShownBeforeTheSessionOpensRaisesEveryLedgerAtOnce(t *testing.T) {
	w := newWorld(t, 1, task(2, 1, 1, 9))
	w.referee.forgetful = true
	w.reachRound(3)
	a, b, receipt := w.aggregators[0], w.aggregators[1], w.clients[0].clientDisk.Receipts[0]
	w.absent = w.clients
	for _, n := range w.nodes() {
		w.crash(n)
		n.disk = w.emptyState()
	}
	w.start(a)
	a.aggregator.ClientUp(0, &wire.Resume{Receipt: receipt})
	for len(w.moves()) > 0 {
		w.step()
	}
	w.want("charged at its peer", b.disk.Charged, receipt.Charged)
}

func TestInvariant9ARunIsRememberedOnlyIfEveryAggregatorHasChargedTheClient(t *testing.T) {
	for charged, accounts := range [][]wire.Account{{{}}, {{}, {Included: 1}}, {{Included: 1}}} {
		if got := ask(round.ClientState{}, training, accounts...).Remembered(); got != (charged == 2) {
			t.Errorf("%d aggregators have charged it, and Remembered is %v", charged, got)
		}
	}
	if round.NewClient(small, round.NewClientState(small)).Remembered() {
		t.Error("it is remembered before any aggregator has spoken")
	}
}

func TestOnlyAReceiptFromAForgottenSessionIsADoubt(t *testing.T) {
	w := newWorld(t, 1, task(2, 1, 1, 9))
	w.reachRound(2)
	a, resume := w.aggregators[0].aggregator, &wire.Resume{Receipt: w.clients[0].clientDisk.Receipts[0]}
	if a.ClientUp(0, resume); a.State().Doubts != 0 {
		t.Errorf("%d doubts from a session that it remembers", a.State().Doubts)
	}
	w.absent = w.clients
	for _, n := range w.nodes() {
		w.crash(n)
		n.disk.Opened = nil
	}
	w.runFor(time.Second)
	a = w.aggregators[0].aggregator
	before := a.State().Doubts
	if a.ClientUp(0, resume); before != 0 || a.State().Doubts != 1 {
		t.Errorf("%d doubts, and then %d", before, a.State().Doubts)
	}
}

func TestAPeersFirstShareOfAnAttemptStands(t *testing.T) {
	w := newWorld(t, 1, task(3, 1, 1, 1))
	w.filter = func(from, to *node, message wire.Message) wire.Message {
		share, ok := message.(*wire.Share)
		if !ok {
			return message
		}
		w.transmit(from, to, share)
		return &wire.Share{Attempt: share.Attempt, Agreement: share.Agreement, Body: make([]byte, len(share.Body))}
	}
	w.settle() // the referee compares the release with the true sum
}
