package ot

import (
	"fmt"
	"testing"
)

// benchCount is the size of a call that the Boolean engine typically makes.
const benchCount = 1 << 15

func report(b *testing.B, transfers int) {
	each := float64(b.Elapsed()) / float64(b.N) / float64(transfers)
	b.ReportMetric(each, "ns/OT")
	b.ReportMetric(1e3/each, "MOT/s")
}

func BenchmarkSetup(b *testing.B) {
	for b.Loop() {
		fresh(b, DefaultK)
	}
}

// BenchmarkMemory times both ends of one direction together, on one core.
func BenchmarkMemory(b *testing.B) {
	run := func(k, width int) {
		b.Run(fmt.Sprintf("k=%d/width=%d", k, width), func(b *testing.B) {
			d := shared(b, k)
			buffers := d.buffers(benchCount, width)
			b.ReportAllocs()
			for b.Loop() {
				d.fill(buffers)
			}
			report(b, benchCount)
		})
	}
	for k := 1; k <= MaxK; k++ {
		run(k, 1)
	}
	for _, width := range []int{8, 16, 64, 128, 256, MaxWidth} {
		run(DefaultK, width)
	}
	b.Run(fmt.Sprintf("k=%d/words", DefaultK), func(b *testing.B) {
		d := shared(b, DefaultK)
		buffers, words := d.buffers(benchCount, 1), make([]uint64, 3*benchCount)
		for b.Loop() {
			d.receiver.ExtendWords(buffers.message, buffers.choices, words[:benchCount])
			d.sender.ExtendWords(buffers.message, words[benchCount:2*benchCount], words[2*benchCount:])
		}
		report(b, benchCount)
	})
}
