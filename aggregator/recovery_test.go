package aggregator_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/testbed"
)

func (r *running) stopAggregators() {
	for _, process := range r.aggregators {
		process.Stop()
	}
}

// backUp copies a stopped aggregator's folder, and returns how to restore it.
func (r *running) backUp(index int) (restore func()) {
	copied := r.t.TempDir()
	testbed.Must(r.t, os.CopyFS(copied, os.DirFS(r.AggregatorDir(index))))
	return func() {
		r.wipe(index)
		testbed.Must(r.t, os.CopyFS(r.AggregatorDir(index), os.DirFS(copied)))
	}
}

func (r *running) wipe(index int) { testbed.Must(r.t, os.RemoveAll(r.AggregatorDir(index))) }

func (r *running) readStatus(index int) aggregator.Status {
	r.t.Helper()
	status, err := aggregator.ReadStatus(r.AggregatorDir(index))
	testbed.Must(r.t, err)
	return status
}

// pauseAfter starts everyone and holds client 0 back after so many rounds.
// Closing the channel lets the task go on.
func (r *running) pauseAfter(rounds int) chan struct{} {
	permits := testbed.Permits(rounds)
	r.startAggregators()
	r.startClients(testbed.Gate(0, permits))
	r.awaitRounds(rounds)
	return permits
}

func TestARestartedAggregatorResumesWithFreshNoiseAndLosesNoRound(t *testing.T) {
	for name, index := range map[string]int{"first": 0, "last": 2} {
		t.Run(name, func(t *testing.T) {
			r := prepare(t, 3, 2, 5, testbed.WithNoise("table"))
			permits := r.pauseAfter(2)
			r.awaitStatus("client 1's upload", func(s aggregator.Status) bool { return s.Uploads == 1 })
			r.aggregators[index].Stop()
			if status := r.readStatus(index); status.Running || status.Rounds != 2 || status.ReleasesCharged != 2 || *status.Epsilon <= 0 {
				t.Errorf("stopped at round %d with %d charged", status.Rounds, status.ReleasesCharged)
			}
			r.Log.Await(t, "msg=waiting", "at=aggregator-1", "for="+r.Task.Aggregators[index].Name)
			r.startAggregator(index)
			close(permits)
			// Client 1 uploaded six times, and was told by all three that one was dropped.
			if result := r.finish(); result.Rounds != 5 || result.ReleasesCharged != 5 || r.clients[1].Result().Uploads != 5 {
				t.Errorf("%d rounds from %d releases", result.Rounds, result.ReleasesCharged)
			}
			wantFresh(t, noiseOf(r.rounds[1]))
		})
	}
}

func TestInvariant4AWipedAggregatorGetsNoBudgetBack(t *testing.T) {
	r := prepare(t, 2, 1, 4)
	permits := r.pauseAfter(2)
	r.aggregators[0].Stop()
	r.wipe(0)
	r.startAggregator(0)
	r.Log.Await(t, "at=aggregator-0", "took the checkpoint", "peer=aggregator-1", "rounds=2")
	close(permits)
	if result := r.finish(); result.Rounds != 4 || len(r.wantPlainSums()) != 4 {
		t.Errorf("%d rounds, from %d releases", result.Rounds, len(r.rounds[0]))
	}
}

func TestInvariant4RestoringEveryLedgerGivesNoBudgetBackWhileAClientRemembers(t *testing.T) {
	r := prepare(t, 2, 1, 6)
	r.pauseAfter(1)
	r.stopAggregators()
	r.clients[0].Stop()
	restores := []func(){r.backUp(0), r.backUp(1)}
	r.startAggregators()
	r.startClients(testbed.Gate(0, testbed.Permits(3)))
	r.awaitRounds(4)
	r.stopAggregators()
	r.clients[0].Stop()
	for _, restore := range restores {
		restore()
	}
	r.startAggregators()
	r.startClients()
	charged := r.finish().ReleasesCharged
	r.Log.Await(t, "remembers more releases", "peer=client-0")
	if releases := len(r.rounds[0]); releases != 6 || charged != 6 || r.clients[0].Result().Uploads != 6 {
		t.Errorf("%d releases in all, charged as %d, for a budget of 6", releases, charged)
	}
}

func TestRestartingAFinishedTaskRevealsNothingAndServesAStraggler(t *testing.T) {
	r := prepare(t, 2, 2, 2, testbed.WithProtocol(1, 300*time.Millisecond))
	r.linger = time.Hour
	r.startAggregators()
	r.clients[0] = r.Client(0, testbed.NewSource(0))
	r.clients[0].Result()
	r.stopAggregators()
	first := r.finish()

	// Aggregator 1 has lost everything, and client 1 has never been there.
	r.wipe(1)
	r.startAggregators()
	r.startClients()
	straggler := r.clients[1].Result()
	r.stopAggregators()
	if again := r.finish(); again.ModelSHA256 != first.ModelSHA256 || again.ReleasesCharged != 2 || straggler.Uploads != 0 {
		t.Error("the restart changed the result")
	}
	r.wantCohorts([]int{0}, []int{0})

	r.linger = time.Millisecond
	r.startAggregator(1)
	if alone := r.aggregators[1].Result(); alone.ModelSHA256 != first.ModelSHA256 || r.readStatus(1).Phase != aggregator.PhaseFinished {
		t.Error("alone, a finished aggregator reports another result")
	}
}

func TestUnusableStateStopsTheServerWithItsCause(t *testing.T) {
	r := prepare(t, 2, 1, 3)
	r.pauseAfter(1)
	testbed.WantError(t, r.Aggregator(0).Err(), "in use by another process")
	r.stopAggregators()
	restore, ledger := r.backUp(0), filepath.Join(r.AggregatorDir(0), "ledger.db")

	changed := *r.Task
	changed.Training.Rounds++
	testbed.WantError(t, r.Aggregator(0, func(c *aggregator.Config) { c.Task = &changed }).Err(), "the task file has changed")
	testbed.WantError(t, r.Aggregator(1, func(c *aggregator.Config) { c.StateDir = r.AggregatorDir(0) }).Err(), `another party, "aggregator-0"`)
	for cause, damage := range map[string]func() error{
		"empty":   func() error { return os.Truncate(ledger, 0) },
		"missing": func() error { return os.Remove(ledger) },
		"invalid": func() error { return os.WriteFile(ledger, slices.Repeat([]byte("x"), 1<<16), 0o600) },
	} {
		restore()
		testbed.Must(t, damage())
		testbed.WantError(t, r.Aggregator(0).Err(), "damaged", cause, "restore")
		_, err := aggregator.ReadStatus(r.AggregatorDir(0))
		testbed.WantError(t, err, "damaged")
	}
}

func TestReadStatusReportsARunningServerAndForWhomItWaits(t *testing.T) {
	r := prepare(t, 2, 2, 3, testbed.WithNoise("dng"))
	_, err := aggregator.ReadStatus(r.AggregatorDir(0))
	testbed.WantError(t, err, "no aggregator has kept its state here")

	r.startAggregator(0)
	testbed.Eventually(t, "a start", func() bool { return slices.Equal(r.monitors[0].Status().WaitingFor, []string{"aggregator-1"}) })
	r.aggregators[0].Stop()
	if status := r.readStatus(0); status.Running || status.Phase != aggregator.PhaseStopped || status.ReleasesAllowed != 3 {
		t.Errorf("a server stopped before it met its peer is %s", status.Phase)
	}

	r.pauseAfter(1)
	var status aggregator.Status
	testbed.Eventually(t, "the status file", func() bool {
		status = r.readStatus(0)
		return status.Rounds == 1 && status.Uploads == 1 && status.NoiseStock == 2
	})
	if !status.Running || status.Phase != aggregator.PhaseCollecting || !slices.Equal(status.WaitingFor, []string{"client-0"}) ||
		!status.Clients[1].Connected || *status.Epsilon >= *status.EpsilonBudget || status.Assumption == "" || status.LastRound.Reveal <= 0 {
		t.Errorf("got %#v", status)
	}
}
