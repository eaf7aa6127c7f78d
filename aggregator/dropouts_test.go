package aggregator_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/testbed"
)

func TestPartiesStartInAnyOrder(t *testing.T) {
	r := prepare(t, 3, 2, 2)
	for index := range r.aggregators {
		testbed.Must(t, r.TakeSocket(index).Close()) // so that nothing waits in a socket's buffer
	}
	r.startClients()
	r.startAggregator(2)
	r.Log.Await(t, "at=client-1", "msg=waiting", `for="aggregator-0, aggregator-1, aggregator-2"`)
	r.startAggregator(1)
	r.startAggregator(0)
	r.finish()
	r.wantCohorts([]int{0, 1}, []int{0, 1})
}

func TestTooFewClientsDropAnAttemptAndChargeNothing(t *testing.T) {
	r := prepare(t, 2, 2, 1, testbed.WithProtocol(2, 300*time.Millisecond))
	r.startAggregators()
	r.clients[0] = r.Client(0, testbed.NewSource(0))
	testbed.Eventually(t, "three offers in vain", func() bool { return r.Log.Count("at=client-0", "ready;") > 3 })
	r.Log.Await(t, "attempt dropped", "left_out=client-1", "clients=1")
	if charged := r.monitors[0].Status().ReleasesCharged; charged != 0 || r.Log.Count("msg=uploaded") > 0 {
		t.Errorf("%d releases charged, or an upload left in vain", charged)
	}
	r.clients[1] = r.Client(1, testbed.NewSource(1))
	r.finish()
	r.wantCohorts([]int{0, 1})
	if counted := r.clients[0].Result().Uploads; counted != 1 {
		t.Errorf("the client counts %d uploads", counted)
	}
}

func TestALateClientIsLeftOutAtTheDeadline(t *testing.T) {
	r := prepare(t, 2, 2, 2, testbed.WithProtocol(1, time.Second))
	r.startAggregators()
	r.startClients(testbed.Gate(0, nil))
	r.finish()
	r.wantCohorts([]int{1}, []int{1})
	r.Log.Await(t, "round finished", "left_out=client-0")
}

func TestAFailingSourceCostsOnlyThatClientsRound(t *testing.T) {
	r := prepare(t, 2, 2, 3, testbed.WithProtocol(1, time.Hour))
	var updates atomic.Int32
	flaky := testbed.NewSource(0)
	flaky.Before = func(_ context.Context, batch []int) error {
		if len(batch) > 0 && updates.Add(1) == 2 {
			return errors.New("out of memory")
		}
		return nil
	}
	r.startAggregators()
	var failure error
	r.clients[0] = r.Client(0, flaky, func(c *client.Config) { c.OnFailure = func(err error) { failure = err } })
	r.clients[1] = r.Client(1, testbed.NewSource(1))
	r.finish()
	testbed.WantError(t, failure, "out of memory")
	r.wantCohorts([]int{0, 1}, []int{1}, []int{0, 1})
	r.Log.Await(t, "at=client-0", "sitting this round out", "out of memory")
}

func TestAHungSourceIsCancelledAndTriedAgain(t *testing.T) {
	r := prepare(t, 2, 1, 1, testbed.WithProtocol(1, 250*time.Millisecond))
	permits := testbed.Permits(0)
	r.startAggregators()
	r.startClients(testbed.Gate(0, permits))
	r.Log.Await(t, "at=client-0", "not ready long after the round's deadline")
	close(permits)
	r.finish()
	r.wantCohorts([]int{0})
}

// Package transport tests that such a link outlasts the idle timeout.
func TestAClientTendsItsLinksWhileItComputes(t *testing.T) {
	r := prepare(t, 2, 1, 1, testbed.WithProtocol(1, time.Hour))
	permits := testbed.Permits(0)
	source, computing := testbed.Gate(0, permits), new(atomic.Bool)
	gate := source.Before
	source.Before = func(ctx context.Context, batch []int) error {
		computing.Store(len(batch) > 0)
		return gate(ctx, batch)
	}
	r.startAggregators()
	r.startClients(source)
	testbed.Eventually(t, "the client to compute", computing.Load)
	r.aggregators[1].Stop()
	r.startAggregator(1)
	testbed.Eventually(t, "a new link", func() bool { return r.Log.Count("at=client-0", "msg=connected", "peer=aggregator-1") > 1 })
	close(permits)
	r.finish()
	if links := r.Log.Count("at=client-0", "msg=connected", "peer=aggregator-0"); links != 1 {
		t.Errorf("the client connected %d times to the aggregator that stayed", links)
	}
}
