package round_test

import (
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// runFor runs a healthy world on a clock, in which only timers take time, until
// the limit or the task's end. It returns the time that passed.
func (w *world) runFor(limit time.Duration) (now time.Duration) {
	due := map[*round.Timer]time.Duration{}
	for steps := 0; now < limit && !w.aggregators[0].disk.Finished; steps++ {
		w.referee.require(steps < 20_000, "time passes")
		if moves := w.moves(); len(moves) > 0 {
			pick(w, moves)()
			continue
		}
		var first *round.Timer
		var at *node
		for _, n := range w.aggregators {
			for _, timer := range n.timers {
				if timer == nil {
					continue
				}
				if _, set := due[timer]; !set {
					due[timer] = now + timer.After
				}
				if first == nil || due[timer] < due[first] {
					first, at = timer, n
				}
			}
		}
		now = due[first]
		w.expire(at, first.Kind)
	}
	return now
}

func (w *world) wantLeftOut(client int, reason string) {
	w.t.Helper()
	if got := w.aggregators[0].aggregator.Room().LeftOut(); len(got) != 1 || got[0].Client != client || !strings.Contains(got[0].Reason, reason) {
		w.t.Errorf("left out: %v", got)
	}
}

func TestAnAbsentClientCostsOneDeadlineAndThenOnlyAGrace(t *testing.T) {
	w := newWorld(t, 1, task(3, 3, 2, 100))
	w.absent = w.clients[2:]
	if took, want := w.runFor(time.Hour), w.params.Deadline+99*time.Second; took != want {
		t.Errorf("100 rounds took %v, want %v", took, want)
	}
	w.wantLeftOut(2, "not connected")
}

func TestAClientThatReturnsOrWasInTheLastRoundGetsTheWholeDeadline(t *testing.T) {
	w := newWorld(t, 1, task(2, 2, 1, 100))
	slow, a := w.clients[1], w.aggregators[0]
	w.absent = []*node{slow}
	w.runFor(w.params.Deadline + 20*time.Second)
	w.absent = nil
	w.start(slow)
	slow.mute = true
	w.runFor(time.Second)
	rounds := a.disk.Applied[0]
	if w.runFor(time.Second); a.disk.Applied[0] != rounds || slow.job == nil {
		t.Fatal("the grace cut off a client that is computing")
	}
	slow.mute = false
	w.reachRound(rounds + 3)
	w.absent = []*node{slow}
	w.crash(slow)
	if took, least := w.runFor(time.Hour), w.params.Deadline; took < least {
		t.Errorf("the rest took %v: nobody waited for it to restart", took)
	}
}

func TestAClientThatConnectsAndStallsCostsFewDeadlines(t *testing.T) {
	for name, stall := range map[string]func(*world){
		"it sends nothing": func(w *world) { w.start(w.clients[1]); w.clients[1].mute = true },
		"it offers and never uploads": func(w *world) {
			w.clients[1].lie = func(upload *wire.Upload, _ int) wire.Message { return &wire.Offer{Attempt: upload.Attempt} }
		},
		"it uploads to one aggregator": func(w *world) {
			w.clients[1].lie = func(upload *wire.Upload, to int) wire.Message { return []wire.Message{upload, &wire.Done{}}[to] }
		},
	} {
		w := newWorld(t, 1, task(2, 2, 1, 128))
		stall(w)
		if took, most := w.runFor(time.Hour), 9*w.params.Deadline+128*time.Second; took > most {
			t.Errorf("%s: 128 rounds took %v", name, took)
		}
	}
}

func TestNoClientForcesMoreDroppedAttemptsThanByStayingAway(t *testing.T) {
	for name, instead := range map[string]func(*wire.Upload, int) wire.Message{
		"another id for each": func(upload *wire.Upload, to int) wire.Message { upload.ID[0] += byte(to); return upload },
		"skips":               func(upload *wire.Upload, _ int) wire.Message { return &wire.Skip{Attempt: upload.Attempt} },
		"skips at each in turn": func(upload *wire.Upload, to int) wire.Message {
			if uint64(to) == upload.Attempt.Number%2 {
				return &wire.Skip{Attempt: upload.Attempt}
			}
			return upload
		},
	} {
		const deadlines, doublings = 30, 10
		w := newWorld(t, 1, task(2, 2, 2, 3))
		w.clients[1].lie = instead
		w.runFor(deadlines * w.params.Deadline)
		if attempts := w.aggregators[0].disk.Attempt; attempts > deadlines+doublings {
			t.Errorf("%s: %d attempts in the time of %d deadlines", name, attempts, deadlines)
		}
		w.crash(w.clients[1]) // it returns honest
		w.settle()
		w.want("opened", w.referee.opened, counts(3))
	}
}

func TestAClientsWordThatItsBudgetIsSpentEndsNothing(t *testing.T) {
	for _, params := range []round.Params{task(2, 2, 2, 1), task(2, 2, 2, 30), study(2, 2, 3)} {
		w := newWorld(t, 1, params)
		w.clients[1].lie = func(upload *wire.Upload, _ int) wire.Message { return &wire.Skip{Attempt: upload.Attempt, Spent: true} }
		w.runFor(10 * params.Deadline)
		w.wantLeftOut(1, "budget is spent")
		w.crash(w.clients[1]) // it returns honest
		w.settle()
		w.want("opened", w.referee.opened, params.Budget())
	}
}

func TestShowingAReceiptAgainAndAgainChangesNothing(t *testing.T) {
	w := newWorld(t, 1, study(1, 1, 9))
	w.referee.forgetful = true
	w.reachRound(3)
	a, receipt := w.aggregators[0], w.clients[0].clientDisk.Receipts[0]
	w.absent = w.clients
	for _, n := range w.nodes() {
		w.crash(n)
		n.disk = w.emptyState()
	}
	w.runFor(time.Second)
	for range 20 {
		a.aggregator.ClientUp(0, &wire.Resume{Receipt: receipt, Pending: wire.Attempt{Number: 1, Stage: evaluation}})
		w.flush(a)
		w.runFor(time.Second)
	}
	state, want := a.aggregator.State(), receipt.Charged
	want[training]++
	if w.want("charged", state.Charged, want); state.Doubts > 3 {
		t.Errorf("%d doubts", state.Doubts)
	}
}

func TestNoAttemptWaitsForAClientThatHasDeclined(t *testing.T) {
	for _, spent := range []bool{false, true} {
		w := newWorld(t, 1, task(2, 2, 1, 8))
		w.clients[1].lie = func(upload *wire.Upload, _ int) wire.Message {
			return &wire.Skip{Attempt: upload.Attempt, Spent: spent}
		}
		if took := w.runFor(time.Hour); took > 0 {
			t.Errorf("spent %v: eight rounds waited %v", spent, took)
		}
	}
}
