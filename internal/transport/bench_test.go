package transport

import (
	"cmp"
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"
)

// BenchmarkManyClients sends each client a frame and takes one back, as a round does.
func BenchmarkManyClients(b *testing.B) {
	const clients = 200
	for _, kind := range []Kind{QUIC, TCP} {
		listener := listen(b, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
		var atClient, atServer [clients]*end
		for i := range clients {
			atClient[i], atServer[i] = join(b, dialler(b, kind, settings{Key: clinicKey}), listener, listener.Addr().String())
		}
		for _, size := range []int{200, 100_000} {
			b.Run(fmt.Sprintf("%s/bytes=%d", kind, size), func(b *testing.B) {
				out, in := make([]byte, size), make([]byte, 2*clients*size)
				b.ReportAllocs()
				for b.Loop() {
					var group errgroup.Group
					for i := range clients {
						mine := in[2*i*size:][:2*size]
						group.Go(func() error {
							return cmp.Or(atServer[i].Send(b.Context(), out), atServer[i].Receive(b.Context(), mine[:size]))
						})
						group.Go(func() error {
							return cmp.Or(atClient[i].Receive(b.Context(), mine[size:]), atClient[i].Send(b.Context(), out))
						})
					}
					must(b, group.Wait())
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*clients), "µs/client")
			})
		}
		must(b, listener.Close())
	}
}

func BenchmarkBetweenAggregators(b *testing.B) {
	for _, kind := range []Kind{QUIC, TCP} {
		b.Run(string(kind), func(b *testing.B) {
			from, to := aggregators(b, kind, loopback, loopback)
			out, in := make([]byte, 1<<20), make([]byte, 1<<20)
			b.SetBytes(int64(len(out)))
			b.ReportAllocs()
			b.ResetTimer()
			var group errgroup.Group
			group.Go(func() (err error) {
				for i := 0; i < b.N && err == nil; i++ {
					err = from.Send(b.Context(), out)
				}
				return err
			})
			for range b.N {
				must(b, to.Receive(b.Context(), in))
			}
			must(b, group.Wait())
		})
	}
}
