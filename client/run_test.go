package client_test

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/training"
)

func TestInvariant1AnUpdateLeavesOnlyAsShares(t *testing.T) {
	const aggregators, attempts = 3, 20
	for self := range aggregators {
		m := newMocks(t, testbed.New(t, aggregators, aggregators, 1), self)
		m.Client(self, testbed.NewSource(self))
		m.accept()
		update := testbed.Sum(self)
		var agreeing [aggregators]int // bits in which the other shares' sum equals the update
		seen := map[[32]byte]bool{}
		for range attempts {
			m.announce(allDropped)
			uploads := m.uploads()
			if !slices.Equal(m.add(uploads), update) {
				t.Fatal("the shares do not add up to the update")
			}
			for index, upload := range uploads {
				if (upload.Body != nil) != (index == self) || upload.Body == nil && seen[upload.Seed] {
					t.Fatalf("client %d: aggregator %d got a vector that is not its own, or an old seed", self, index)
				}
				seen[upload.Seed] = true
				for i, value := range m.add(slices.Delete(slices.Clone(uploads), index, index+1)) {
					agreeing[index] += bits.OnesCount64(^uint64(value^update[i]) << (64 - m.params.Stages[0].WireBits))
				}
			}
		}
		total := float64(attempts * len(update) * m.params.Stages[0].WireBits)
		for honest, count := range agreeing {
			if deviations := math.Abs(float64(count)-total/2) / math.Sqrt(total/4); deviations > 7 {
				t.Errorf("without aggregator %d the shares match the update in %d of %v bits", honest, count, total)
			}
		}
	}
}

// sampled is a client of 200 records at rate 1/2 that notes what it is asked for.
type sampled struct {
	*mocks
	mutex    sync.Mutex
	requests [][]int // each update's batch, and then its padding
}

func newSampled(t *testing.T) (*sampled, *testbed.Source) {
	const records = 200
	s := &sampled{mocks: newMocks(t, testbed.New(t, 2, 1, 1, func(task *training.Task) {
		task.Training.SampleRate, task.Clients[0].Records = 0.5, records
	}), 0)}
	return s, &testbed.Source{Count: records, Before: func(_ context.Context, batch []int) error {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.requests = append(s.requests, slices.Clone(batch))
		return nil
	}}
}

// attempt returns what the client had asked for by the time its upload arrived.
func (s *sampled) attempt() (requests [][]int) {
	s.announce(allDropped)
	s.uploads()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

func TestInvariant3EachAttemptDrawsAFreshBatchAndUploadsAfterTheSameWork(t *testing.T) {
	s, source := newSampled(t)
	s.Client(0, source)
	s.accept()
	plan, err := s.Task.Plan()
	testbed.Must(t, err)
	var batches [][]int
	sizes := map[int]bool{}
	for range 20 { // all for the same round
		requests := s.attempt()
		batch := requests[0]
		if work := len(slices.Concat(requests...)); work != plan.BatchBound(0) {
			t.Fatalf("the upload left after %d gradients, not the bound of %d", work, plan.BatchBound(0))
		}
		if slices.ContainsFunc(batches, func(earlier []int) bool { return slices.Equal(earlier, batch) }) {
			t.Fatal("a batch was used twice")
		}
		batches, sizes[len(batch)] = append(batches, batch), true
	}
	if len(sizes) == 1 {
		t.Error("every batch had the same size")
	}
}

func TestInvariant3MinHoldKeepsTheUploadBack(t *testing.T) {
	const hold = 300 * time.Millisecond
	workers := semaphore.NewWeighted(1)
	s, source := newSampled(t)
	s.Client(0, source, func(c *client.Config) { c.MinHold, c.Workers = hold, workers })
	s.accept()
	start := time.Now()
	s.attempt()
	if took := time.Since(start); took < hold || !workers.TryAcquire(1) {
		t.Errorf("the upload came after %v, or kept its worker", took)
	}
}

func TestInvariant8TheSameTaskAndKeyDrawAnotherBatch(t *testing.T) {
	s, source := newSampled(t)
	var batches [2][]int
	for run := range batches {
		process := s.Client(0, source, func(c *client.Config) { c.StateDir = t.TempDir() })
		s.accept()
		batches[run] = s.attempt()[0]
		process.Stop()
	}
	if slices.Equal(batches[0], batches[1]) {
		t.Error("two runs drew the same batch")
	}
}

func TestInvariant4AClientCountsEveryUploadThatNotAllConfirmDropped(t *testing.T) {
	m := newMocks(t, testbed.New(t, 3, 1, 2), 0)
	counts := make(chan int, 8)
	start := func() *testbed.Process[client.Result] {
		return m.Client(0, testbed.NewSource(0), func(c *client.Config) { c.OnUpload = func(u client.Upload) { counts <- u.Counted } })
	}
	upload := func(verdict func(int, *wire.Notice), want int) {
		t.Helper()
		m.announce(verdict)
		m.uploads()
		if got := <-counts; got != want {
			t.Fatalf("the client counts %d uploads, want %d", got, want)
		}
	}
	process := start()
	m.accept()
	upload(nil, 1)
	upload(allDropped, 1)
	upload(func(aggregator int, n *wire.Notice) {
		n.Dropped, n.Witnessed, n.Receipt.Charged[step.Training] = aggregator != 2, true, 1
	}, 2)

	// The mocks say throughout that no round has been done, as wiped servers would.
	process.Stop()
	start()
	if resume := m.accept(); resume.Pending != m.last || resume.Receipt.Charged[step.Training] != 1 {
		t.Errorf("the restarted client remembers %+v", resume)
	}
	for _, verdict := range []func(int, *wire.Notice){nil, allDropped} { // a verdict cannot be taken back
		m.announce(verdict)
		if !expect[*wire.Skip](m)[0].Spent {
			t.Fatal("the client did not say that its budget is spent")
		}
	}
}

func TestInvariant7AClientTrainsOnlyOnWeightsThatAllVouchFor(t *testing.T) {
	for _, c := range []struct {
		liar   int
		lie    func(*wire.Notice)
		reason string
	}{
		{2, func(n *wire.Notice) { n.Model[0]++ }, "another model"},
		{1, func(n *wire.Notice) { n.Applied[0]++ }, "another model"},
		{0, func(n *wire.Notice) { n.Body = slices.Repeat([]byte{1}, len(n.Body)) }, "not the one it vouches for"},
	} {
		// A client each: one lie can implicate the next liar, whose refusal is then not logged again.
		t.Run(c.reason, func(t *testing.T) {
			m := newMocks(t, testbed.New(t, 3, 1, 5), 0)
			var requests atomic.Int32
			source := testbed.NewSource(0)
			source.Before = func(context.Context, []int) error { requests.Add(1); return nil }
			m.Client(0, source)
			m.accept()
			m.announce(func(aggregator int, n *wire.Notice) {
				if aggregator == c.liar {
					c.lie(n)
				}
			})
			m.Log.Await(t, "msg=refused", "peer="+m.Task.Aggregators[c.liar].Name, c.reason)
			if honest := m.announce(nil); m.uploads()[0].Attempt != honest || requests.Load() != 2 {
				t.Error("the client trained on weights that not all vouched for")
			}
		})
	}
}

func TestAFinishedClientReturnsItsResultWithoutTheNetwork(t *testing.T) {
	m := newMocks(t, testbed.New(t, 2, 1, 1), 0)
	weights := slices.Repeat([]float32{0.5}, testbed.Parameters)
	m.model = migrate.Mark(wire.EncodeFloats(weights), false)
	process := m.Client(0, testbed.NewSource(0))
	m.accept()
	m.announce(func(_ int, n *wire.Notice) { n.Attempt, n.Finished, n.Applied[0] = wire.Attempt{}, true, 1 })
	expect[*wire.Done](m)
	for _, l := range m.links {
		l.Conn.Close()
	}
	for _, result := range []client.Result{process.Result(), m.Client(0, testbed.NewSource(0)).Result()} {
		if !slices.Equal(result.Weights, weights) || result.Rounds != 1 || result.Uploads != 0 {
			t.Errorf("got %#v", result)
		}
	}

	changed := *m.Task
	changed.Training.Rounds++
	testbed.WantError(t, m.Client(0, testbed.NewSource(0), func(c *client.Config) { c.Task = &changed }).Err(), "the task file has changed")
}

func TestAClientWaitingForAWorkerMovesOnToTheNextAttempt(t *testing.T) {
	m := newMocks(t, testbed.New(t, 2, 1, 1), 0)
	workers := semaphore.NewWeighted(1)
	testbed.Must(t, workers.Acquire(t.Context(), 1))
	m.Client(0, testbed.NewSource(0), func(c *client.Config) { c.Workers = workers })
	m.accept()
	m.announce(nil)
	next := m.announce(nil)
	for _, l := range m.links {
		l.Send(&wire.Hello{}) // its refusal shows that both notices have been read
	}
	testbed.Eventually(t, "the notices", func() bool { return m.Log.Count("unexpected hello") == 2 })
	workers.Release(1)
	if got := m.uploads()[0].Attempt; got != next {
		t.Errorf("the client uploaded to attempt %d, not %d", got.Number, next.Number)
	}
}

func TestInsecureTasksNeedAllowInsecure(t *testing.T) {
	brem := func(task *training.Task) {
		testbed.WithNoise("coin")(task)
		task.Training = training.DefaultTraining(training.DPBREM)
		task.Training.Rounds, task.Training.SampleRate = 1, 1
	}
	for name, change := range map[string]func(*training.Task){
		"none": func(*training.Task) {}, "central": testbed.WithNoise("central"),
		"sample-and-scale": testbed.WithNoise("sample-and-scale"), "dp-brem": brem,
	} {
		err := testbed.New(t, 2, 1, 1, change).Client(0, testbed.NewSource(0), func(c *client.Config) { c.AllowInsecure = false }).Err()
		testbed.WantError(t, err, name, "Config.AllowInsecure")
		if !errors.Is(err, client.ErrSettings) {
			t.Errorf("%v is not marked as a wrong setting", err)
		}
	}
	testbed.WantError(t, testbed.New(t, 2, 1, 1).Client(0, nil).Err(), "Config.Source")
}
