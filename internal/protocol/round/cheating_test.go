package round_test

import (
	"bytes"
	"crypto/sha256"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

func TestOnlyForgedUploadsAreRejectedUnderCrashesLossesDelaysAndDuplicates(t *testing.T) {
	total := runSchedulesOf(t, 80, func(w *world) {
		w.params = withProofs(w.params)
		for _, n := range w.clients {
			n.forges = pick(w, []float64{0, 0.3})
		}
	}, func(*world) {}, spentExactlyTheBudget)
	if total.requireOutcomes(t, round.Released, round.Dropped, round.Lost); total.rejected == 0 {
		t.Error("no upload was rejected")
	}
}

// addLiar draws who lies, and how. Only a liar with a machine can answer a challenge.
func addLiar(w *world) {
	mirrors := w.random.IntN(3) > 0
	w.withLiar(w.random.IntN(3), mirrors, pick(w, []float64{0.02, 0.1, 0.3}))
	if !mirrors && w.random.IntN(2) == 0 {
		w.params = withProofs(w.params)
	}
}

// stir starts a new session, since a lie often leaves the present one stuck, or
// has a client side with the liar until it next crashes.
func stir(w *world) {
	if n := pick(w, w.clients); n.client != nil && n.party.Index > 0 && w.random.IntN(8) == 0 {
		n.lie = w.liar.accomplice
	} else if c := w.liar.node.links[pick(w, w.liar.honest())]; c != nil {
		c.sever()
	}
}

func TestInvariant4ALyingAggregatorGetsNoNoiseOrBatchReleasedTwice(t *testing.T) {
	total := runSchedulesOf(t, 300, addLiar, stir, func(*world) {})
	total.requireOutcomes(t, round.Released, round.Dropped, round.Lost, round.Adopted, round.Raised, round.CutShort)
	total.requireReleasesUnderALiar(t)
}

func TestInvariant9ALyingAggregatorCannotLowerTheCountOfAClientThatLostItsState(t *testing.T) {
	total := runSchedulesOf(t, 100, addLiar, func(w *world) {
		w.referee.amnesiac = true
		if n := pick(w, w.clients); w.random.IntN(2) == 0 {
			w.crash(n)
			n.clientDisk = w.emptyClientDisk()
		} else {
			stir(w)
		}
	}, func(*world) {})
	total.requireReleasesUnderALiar(t)
}

func TestInvariant4ALyingAggregatorAndRestoredLedgersSpendNoClientsBudgetTwice(t *testing.T) {
	total := runSchedulesOf(t, 150, addLiar, func(w *world) {
		w.referee.forgetful = true
		if slices.ContainsFunc(w.aggregators, func(n *node) bool { return n.disk.Finished }) {
			return // the clients are leaving, and nobody would be left to end the task
		}
		backUp := w.random.IntN(2) == 0
		for _, n := range w.liar.honest() {
			if backUp {
				n.backups = []round.State{cloneState(n.disk)}
			} else {
				w.rollBack(n)
			}
		}
	}, func(*world) {})
	total.requireReleasesUnderALiar(t)
}

func (total tally) requireReleasesUnderALiar(t *testing.T) {
	t.Helper()
	if total.underALiar < total.schedules/2 {
		t.Errorf("%d schedules had only %d releases while the liar was at work", total.schedules, total.underALiar)
	}
}

// Two ledgers from within the attempt say "dropped", and only the liar says that it saw so.
func TestInvariant4ARefundNeedsTwoWitnesses(t *testing.T) {
	for seed := range uint64(10) {
		w := newWorld(t, seed, task(3, 1, 1, 3))
		w.withLiar(int(seed%3), true, 0)
		w.referee.forgetful = true
		honest, client := w.liar.honest(), w.clients[0]
		w.stepUntil(func() bool { return client.job != nil })
		snapshots := []round.State{cloneState(honest[0].disk), cloneState(honest[1].disk)}
		w.stepUntil(func() bool { return w.referee.opened[0] == 1 })
		w.crash(client)
		for i, n := range honest {
			w.crash(n)
			n.disk = snapshots[i]
		}
		for range 1000 {
			w.step()
		}
	}
}

// trainedBesideALiar returns a world after two rounds, in which aggregator 0 is about to lie.
func trainedBesideALiar(t *testing.T) *world {
	w := newWorld(t, 1, task(3, 2, 1, 9))
	w.params.Liars = 1
	w.stepUntil(func() bool {
		return !slices.ContainsFunc(w.aggregators, func(n *node) bool { return n.disk.Applied[0] < 2 })
	})
	return w
}

// claim has aggregator 0 open a session with a false position, and returns the disk of aggregator 1 after that.
func (w *world) claim(lie func(*round.State)) round.State {
	liar, honest := w.aggregators[0], w.aggregators[1]
	w.referee.liar = liar
	for _, n := range w.nodes() {
		w.crash(n)
	}
	w.absent = w.clients
	lie(&liar.disk)
	before := honest.disk.Attempt
	w.stepUntil(func() bool { return honest.disk.Attempt > before })
	return honest.disk
}

func TestOneAggregatorCannotReplaceTheCheckpointOfTwo(t *testing.T) {
	w := trainedBesideALiar(t)
	want := sha256.Sum256(w.aggregators[1].disk.Checkpoint)
	got := w.claim(func(s *round.State) {
		s.Charged[0], s.Applied[0], s.Checkpoint = 5, 5, []byte("forged")
	})
	if sha256.Sum256(got.Checkpoint) != want || got.Applied[0] != 2 || got.Charged[0] != 5 {
		t.Errorf("got %+v", got)
	}
	w.crash(w.aggregators[0])
	w.absent = nil
	if w.settle(); bytes.Equal(w.aggregators[0].disk.Checkpoint, []byte("forged")) {
		t.Error("the odd one out kept its checkpoint")
	}
}

func TestOneAggregatorCannotRunTheAttemptNumbersOut(t *testing.T) {
	if got := trainedBesideALiar(t).claim(func(s *round.State) { s.Attempt = math.MaxInt64 }); got.Attempt > 1<<13 {
		t.Errorf("attempt %d", got.Attempt)
	}
}

func TestARejectedClientCostsNoMoreThanAnAbsentOne(t *testing.T) {
	w := newWorld(t, 1, withProofs(task(2, 2, 2, 3)))
	w.clients[1].forges = 1
	w.runFor(30 * w.params.Deadline)
	a := w.aggregators[0]
	if a.disk.Attempt > 40 || a.disk.Charged != (wire.Counts{}) {
		t.Errorf("%d attempts and %v charges in 30 deadlines", a.disk.Attempt, a.disk.Charged)
	}
	w.wantLeftOut(1, "check of its size")

	w = newWorld(t, 1, withProofs(task(2, 2, 1, 20)))
	w.clients[1].forges = 1
	if took := w.runFor(time.Hour); took > 0 || w.referee.rejected != 2*20 {
		t.Errorf("20 rounds waited %v, and rejected %d uploads", took, w.referee.rejected)
	}
}

func TestInvariant9AClientStopsAtItsCapOnUploadsThoughAllWereRefunded(t *testing.T) {
	const most = 5
	for name, lose := range map[string]func(*world){
		"the ledgers are lost": func(w *world) {
			for _, n := range w.aggregators {
				w.rollBack(n)
			}
		},
		"its state is lost": func(w *world) {
			w.crash(w.clients[0])
			w.clients[0].clientDisk = w.emptyClientDisk()
		},
	} {
		w := newWorld(t, 1, withProofs(task(2, 2, 2, 3)))
		w.params.Proofs.MaxUploads, w.referee.amnesiac = most, true
		w.clients[1].lie = func(upload *wire.Upload, to int) wire.Message { upload.ID[0] += byte(to); return upload } // so that every attempt is dropped
		w.stepUntil(func() bool { return w.aggregators[0].disk.Attempt == most-1 })
		lose(w)
		w.runFor(3 * most * w.params.Deadline)
		if uploads := countOf(w.referee.uploaded, 0); uploads != most {
			t.Errorf("%s: %d uploads", name, uploads)
		}
	}
}

func countOf(uploaded map[uploadName]bool, client int) (count int) {
	for name := range uploaded {
		if name.client == client {
			count++
		}
	}
	return count
}

func TestAnswersToAnotherChallengeBlameNoClient(t *testing.T) {
	w := newWorld(t, 1, withProofs(small))
	a := w.aggregators[0]
	w.stepUntil(func() bool { return a.aggregator != nil && a.aggregator.Work() != nil })
	work := a.aggregator.Work()
	for part := range work.Parts {
		work.Do(part)
	}
	a.aggregator.Worked(work)
	answers := *a.aggregator.Take().ToPeers[0].Message.(*wire.Answers)
	answers.Lists[0]++
	a.aggregator.FromPeer(1, &answers)
	wantRefusal(t, a.aggregator, "other lists")
}
