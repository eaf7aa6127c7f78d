package noise

import (
	"testing"

	"github.com/coinfold/coinfold/mpc"
)

// These are counts, not timings. Bytes here leave out the transport's framing.
func TestCostsAtTwoParties(t *testing.T) {
	count := 32768 >> (3 * btoi(testing.Short()))
	for _, c := range []struct {
		backend            string
		spec               Spec
		ots, bytes, rounds int64
	}{
		{"coin", Spec{Scale: 967}, 1550, 7000, 200},
		{"table", Spec{Scale: 967}, 330, 1750, 85},
		{"coin", Spec{Scale: 2, Precision: 20}, 3000, 13700, 235},
		{"table", Spec{Scale: 2, Precision: 20}, 660, 3600, 85},
	} {
		sampler := mustPlan(t, c.backend, c.spec)
		measure := func(count int) mpc.Stats {
			parties := partiesOn(t, mpc.Pipes(2), 0)
			drawShares(t, sampler, parties, count)
			return totalStats(parties)
		}
		one, stats := measure(1), measure(count)
		for retry := 0; retry < 2 && stats.Rounds > one.Rounds; retry++ {
			stats = measure(count) // coin needs a second pass at most once in 20,000 runs
		}
		if ots, bytes := stats.OTs/int64(count), stats.BytesSent/int64(count); ots > c.ots || bytes > c.bytes {
			t.Errorf("%s at %g steps: %d OTs and %d bytes a sample", c.backend, c.spec.steps(), ots, bytes)
		}
		if stats.Rounds != one.Rounds || stats.Rounds > c.rounds {
			t.Errorf("%s at %g steps: %d rounds for %d samples and %d for one", c.backend, c.spec.steps(), stats.Rounds, count, one.Rounds)
		}
	}
}

func BenchmarkSampleInMemory(b *testing.B) {
	const count = 26010
	for _, backend := range []string{"coin", "table"} {
		sampler := mustPlan(b, backend, Spec{Scale: 1.6747, Precision: 20})
		for name, parties := range map[string][]*mpc.Party{"simulated": {mpc.Simulated(1)}, "two parties": partiesOn(b, mpc.Pipes(2), 0)} {
			b.Run(backend+"/"+name, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					drawShares(b, sampler, parties, count)
				}
				b.ReportMetric(float64(b.N*count)/b.Elapsed().Seconds(), "samples/s")
			})
		}
	}
}
