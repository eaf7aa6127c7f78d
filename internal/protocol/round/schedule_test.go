package round_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// moves lists all that a healthy world could do next, short of a timer expiring.
func (w *world) moves() (moves []func()) {
	w.connections = slices.DeleteFunc(w.connections, func(c *connection) bool {
		return c.broken && len(c.queues[0])+len(c.queues[1]) == 0
	})
	for _, c := range w.connections {
		for end, queue := range c.queues {
			if len(queue) > 0 {
				moves = append(moves, func() { w.deliver(c, end) })
			}
		}
	}
	for _, n := range w.nodes() {
		switch {
		case slices.Contains(w.absent, n):
		case !n.running() && !n.clientDisk.Finished:
			moves = append(moves, func() { w.start(n) })
		case n.job != nil && !n.mute:
			moves = append(moves, func() { w.compute(n) })
		case n.aggregator != nil && n.aggregator.WantsNoise() && !w.noiseless:
			moves = append(moves, func() { w.drawNoise(n) })
		}
		if n.aggregator != nil && n.aggregator.Work() != nil {
			moves = append(moves, func() { w.work(n) })
		}
		for _, to := range w.aggregators {
			if w.shouldDial(n, to) {
				moves = append(moves, func() { w.connect(n, to) })
			}
		}
	}
	return moves
}

func (w *world) shouldDial(from, to *node) bool {
	return from.running() && to.running() && (!from.party.Aggregator || from.party.Index > to.party.Index) && from.links[to] == nil &&
		!slices.ContainsFunc(w.connections, func(c *connection) bool {
			return c.ends == [2]*node{from, to} && !c.gone[0] && (!c.broken || len(c.queues[0]) > 0)
		})
}

func pick[T any](w *world, choices []T) T { return choices[w.random.IntN(len(choices))] }

// step makes one healthy move. Timers expire only when nothing else can happen.
func (w *world) step() bool {
	defer w.referee.afterStep()
	if moves := w.moves(); len(moves) > 0 {
		pick(w, moves)()
		return true
	}
	for _, kind := range []waiting.Timer{waiting.Retry, waiting.Grace, waiting.Patience, waiting.Deadline} {
		for _, n := range w.aggregators {
			if n.timers[kind] != nil {
				w.expire(n, kind)
				return true
			}
		}
	}
	return false
}

func (w *world) fault() {
	defer w.referee.afterStep()
	n, aggregator := pick(w, w.nodes()), pick(w, w.aggregators)
	switch kind := waiting.Timer(w.random.IntN(int(waiting.Timers))); w.random.IntN(12) {
	case 0:
		w.crash(n)
	case 1, 2:
		if aggregator.timers[kind] != nil {
			w.expire(aggregator, kind)
		}
	case 3:
		if job := n.job; job != nil {
			n.job = nil
			n.client.Failed(job)
			w.flush(n)
		}
	case 4:
		if aggregator.order.Vectors > 0 {
			aggregator.aggregator.NoiseFailed(aggregator.order)
			w.flush(aggregator)
		}
	default:
		if len(w.connections) > 0 {
			w.disturb(pick(w, w.connections), w.random.IntN(2))
		}
	}
}

func (w *world) disturb(c *connection, end int) {
	queue := c.queues[end]
	plain := func(i int) bool { return i < len(queue) && !queue[i].up && !queue[i].down }
	switch w.random.IntN(6) {
	case 0:
		c.sever()
	case 1:
		if plain(0) {
			c.queues[end], c.doomed = queue[1:], true
		}
	case 2:
		if plain(0) && plain(1) {
			queue[0], queue[1], c.doomed = queue[1], queue[0], true
		}
	default:
		if len(c.history[end]) > 0 && !c.broken {
			c.queues[end] = append(queue, delivery{message: pick(w, c.history[end])})
		}
	}
}

// rollBack wipes an aggregator or restores one of its backups.
func (w *world) rollBack(n *node) {
	w.crash(n)
	n.disk = cloneState(pick(w, append(n.backups, w.emptyState())))
}

// settle lets the world run without faults until nothing is left to do, and
// checks that everyone then holds the same final model.
func (w *world) settle() {
	w.crashRate = 0
	for _, c := range w.connections {
		if c.doomed {
			c.sever()
		}
	}
	for steps := 0; w.step(); steps++ {
		w.referee.require(steps < 20_000, "the task ends once the faults do")
	}
	first := w.aggregators[0].disk
	final, _ := chainRule{}.Final(first.Checkpoint)
	for _, n := range w.aggregators {
		w.referee.require(n.disk.Finished, "every aggregator finishes")
		w.referee.require(bytes.Equal(n.disk.Checkpoint, first.Checkpoint) && n.disk.Applied == first.Applied, "all end with identical weights")
		w.referee.require(n.disk.Charged == first.Charged, "all end with the same count")
	}
	for _, n := range w.clients {
		w.referee.require(slices.Contains(w.absent, n) || bytes.Equal(n.clientDisk.Model, final) || w.referee.liar != nil && n.clientDisk.Finished, "every client gets the final model")
	}
}

// tally is what a set of schedules went through, to show that they test something.
type tally struct {
	outcomes                           map[round.OutcomeKind]int
	resent, declined, blanks, rejected int
	schedules, underALiar              int // and the releases opened while one lied
	opened                             wire.Counts
}

// runSchedules runs seeded schedules of faults, with meddle as one more kind of
// fault, and passes each settled world to check.
func runSchedules(t *testing.T, count int, meddle, check func(*world)) tally {
	return runSchedulesOf(t, count, func(*world) {}, meddle, check)
}

// runSchedulesOf first lets prepare change each world, before any party starts.
func runSchedulesOf(t *testing.T, count int, prepare, meddle, check func(*world)) tally {
	if testing.Short() {
		count /= 5
	}
	total := tally{schedules: count, outcomes: map[round.OutcomeKind]int{}}
	for seed := range count {
		clients := 1 + seed%4
		params := anyTask(rand.New(rand.NewPCG(uint64(seed), 1)), 2+seed%5/2, clients, 1+seed/4%clients)
		w := newWorld(seeded{t, seed}, uint64(seed), params)
		prepare(w)
		faultRate := pick(w, []float64{0.02, 0.06, 0.2})
		w.crashRate = pick(w, []float64{0, 0.03, 0.1})
		for range 100 * w.params.Aggregators * params.Budget().Total() {
			switch draw := w.random.Float64(); {
			case draw < faultRate:
				w.fault()
			case draw < faultRate+0.01:
				meddle(w)
			default:
				w.step()
			}
		}
		if w.liar != nil {
			total.underALiar += w.referee.opened.Total()
			w.liar.retire()
		}
		w.settle()
		check(w)
		for kind, times := range w.referee.outcomes {
			total.outcomes[kind] += times
		}
		for kind, times := range w.referee.opened {
			total.opened[kind] += times
		}
		total.rejected += w.referee.rejected
		total.blanks += w.referee.blanks
		total.resent += w.referee.resent
		total.declined += w.referee.declined
	}
	t.Logf("%d schedules: %+v", count, total)
	return total
}

// seeded names the schedule that failed.
type seeded struct {
	testing.TB
	seed int
}

func (s seeded) Fatal(args ...any) { s.Fatalf("seed %d: %s", s.seed, fmt.Sprint(args...)) }

func (total tally) requireOutcomes(t *testing.T, kinds ...round.OutcomeKind) {
	t.Helper()
	if slices.Contains(total.opened[:4], 0) {
		t.Errorf("releases by stage: %v", total.opened)
	}
	for _, kind := range kinds {
		if total.outcomes[kind] == 0 {
			t.Errorf("no schedule reached outcome %d", kind)
		}
	}
}

func spentExactlyTheBudget(w *world) {
	w.referee.require(w.aggregators[0].disk.Charged == w.params.Budget() || w.unwitnessed(), "the whole budget is used")
	w.referee.require(w.referee.declined == 0 || w.unwitnessed(), "no client loses budget to an upload that was dropped")
}

// unwitnessed says whether every aggregator crashed in the same attempt.
func (w *world) unwitnessed() bool {
	sawEnd := map[wire.Session]bool{}
	for _, n := range w.aggregators {
		for _, opening := range n.disk.Opened {
			sawEnd[opening.Session] = sawEnd[opening.Session] || opening.Ended
		}
	}
	return slices.Contains(slices.Collect(maps.Values(sawEnd)), false)
}

func TestInvariant4OneNoiseVectorOneReleaseUnderCrashesLossesDelaysAndDuplicates(t *testing.T) {
	total := runSchedules(t, 1200, func(*world) {}, spentExactlyTheBudget)
	total.requireOutcomes(t, round.Released, round.Dropped, round.Lost, round.Raised)
	if total.resent == 0 {
		t.Error("no schedule resent a stored share")
	}
	if adopted := total.outcomes[round.Adopted]; adopted > 0 {
		t.Errorf("with every ledger intact, aggregators needed %d checkpoints", adopted)
	}
}

func TestInvariant4NoBudgetComesBackWhileOnePeerRemembers(t *testing.T) {
	total := runSchedules(t, 600, func(w *world) {
		keeper := w.aggregators[w.params.Clients%w.params.Aggregators]
		switch n := pick(w, w.aggregators); {
		case n == keeper:
		case w.random.IntN(2) == 0:
			n.backups = append(n.backups, cloneState(n.disk))
		default:
			w.rollBack(n)
		}
	}, func(*world) {})
	total.requireOutcomes(t, round.Adopted, round.Raised)
}

func TestInvariant4WipingEveryServerCannotSpendAClientsBudgetTwice(t *testing.T) {
	total := runSchedules(t, 600, func(w *world) {
		w.referee.forgetful = true
		if slices.ContainsFunc(w.aggregators, func(n *node) bool { return n.disk.Finished }) {
			return // the clients are leaving, and nobody would be left to end the task
		}
		backUp := w.random.IntN(3) == 0
		for _, n := range w.aggregators {
			if backUp {
				n.backups = append(n.backups, cloneState(n.disk)) // a snapshot of a running server
			} else {
				w.rollBack(n)
			}
		}
	}, func(*world) {})
	total.requireOutcomes(t, round.Raised, round.Starved)
	if total.declined == 0 {
		t.Error("no client had to decline")
	}
}

func TestInvariant9AClientThatLosesItsStateCountsAllThatWasReleased(t *testing.T) {
	total := runSchedules(t, 400, func(w *world) {
		w.referee.amnesiac = true
		switch n, draw := pick(w, w.clients), w.random.IntN(5); {
		case draw == 0:
			if wiped := pick(w, w.aggregators); wiped != w.aggregators[0] {
				w.rollBack(wiped)
			}
		case draw <= 2:
			n.clientBackups = append(n.clientBackups, n.clientDisk)
		default:
			w.crash(n)
			n.clientDisk = pick(w, append(n.clientBackups, w.emptyClientDisk()))
		}
	}, func(*world) {})
	if total.requireOutcomes(t, round.Released); total.blanks == 0 {
		t.Error("no client had to sit a held-out stage out")
	}
}

func TestInvariant4FinishingAtAnyMomentEndsAllAlikeWithinTheBudget(t *testing.T) {
	cutShort := 0
	total := runSchedules(t, 600, func(w *world) {
		if n := pick(w, w.aggregators); n.aggregator != nil && w.random.IntN(3) == 0 {
			w.finishAt(n, w.random.IntN(4) > 0)
		}
	}, func(w *world) {
		if last := len(w.params.Stages) - 1; w.referee.opened[last] > 0 && w.aggregators[0].disk.Ending && w.referee.opened[0] < w.params.Stages[0].Releases && last > 0 {
			cutShort++
		}
	})
	if total.requireOutcomes(t, round.Released, round.Lost); cutShort == 0 {
		t.Error("no schedule jumped to its held-out stages")
	}
}
