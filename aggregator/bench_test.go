package aggregator_test

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

// BenchmarkRound measures the protocol alone: no noise, and next to no gradient
// work. It reports the first round, which includes connecting, apart from the rest.
func BenchmarkRound(b *testing.B) {
	const mnist = 26_010
	for _, size := range []struct{ aggregators, clients, parameters int }{
		{2, 100, mnist}, {16, 100, mnist}, {2, 1000, mnist}, {2, 100, 1_000_000},
	} {
		b.Run(fmt.Sprintf("aggregators=%d/clients=%d/parameters=%d", size.aggregators, size.clients, size.parameters), func(b *testing.B) {
			f := testbed.New(b, size.aggregators, size.clients, b.N+1, testbed.WithProtocol(size.clients, time.Hour), func(task *training.Task) {
				task.Model.Tensors[0].Shape = []int{size.parameters}
			})
			start := time.Now()
			var ends []time.Time
			first := f.Aggregator(0, func(c *aggregator.Config) {
				c.OnRound = func(aggregator.Round) { ends = append(ends, time.Now()) }
			})
			for index := 1; index < size.aggregators; index++ {
				f.Aggregator(index)
			}
			workers := semaphore.NewWeighted(int64(runtime.GOMAXPROCS(0)))
			for index := range size.clients {
				f.Client(index, &testbed.Source{Client: index, Count: 1}, func(c *client.Config) { c.Workers, c.Logger = workers, nil })
			}
			first.Await()
			b.ReportMetric(ends[0].Sub(start).Seconds(), "s/first-round")
			b.ReportMetric(float64(ends[b.N].Sub(ends[0]))/float64(b.N), "ns/op")
		})
	}
}
