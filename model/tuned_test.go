package model

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/update/clip"
)

func TestFactorsMultiplyOutToTheGradient(t *testing.T) {
	n := newNetwork(t, Spec{Input: []int{1, 9, 9}, Layers: []Layer{
		{Kind: Convolution, Outputs: 3, Kernel: []int{2, 2}}, {Kind: Flatten},
		{Kind: Dense, Outputs: 345}, {Kind: ReLU}, {Kind: Dense, Outputs: 193}, {Kind: Tanh}, {Kind: Dense, Outputs: 3},
	}})
	random, records, labels := rand.New(rand.NewPCG(1, 1)), make([][]float32, 4), make([]float32, 4)
	for i := range records {
		records[i], labels[i] = randomRecord(random, n)
	}
	records[1] = slices.Repeat([]float32{float32(math.NaN())}, n.Inputs()) // must not reach its neighbours
	for _, e := range everyEngine(t, n, n.Init(1))[1:] {
		tuned, factored, visits := e.Engine.(*tunedEngine), make([]float32, n.Parameters()), 0
		check(t, tuned.FactoredGradients(records, labels, factored, func(record int) {
			got := slices.Clone(factored)
			for _, o := range tuned.Outers() {
				column, row := o.Factors(factored)
				for i := range o.Rows * o.Columns {
					got[o.Start+i] = column[i/o.Columns] * row[i%o.Columns]
				}
			}
			if _, want := evaluate(t, n, e, records[record], labels[record]); record != 1 && !slices.Equal(got, want) {
				t.Errorf("%s: the factors of record %d do not give its gradient", e.name, record)
			}
			visits++
		}))
		if len(tuned.Outers()) != 2 || visits != len(records) {
			t.Errorf("%s: %d visits, with the matrices %v", e.name, visits, tuned.Outers())
		}
	}
}

// BenchmarkFactoredAgainstWhole times gradient, clipping and encoding both ways, in turns.
func BenchmarkFactoredAgainstWhole(b *testing.B) {
	const records = 32
	for _, size := range [][2]int{{784, 1260}, {784, 128}, {65, 1010}, {2048, 33}, {257, 257}} {
		b.Run(fmt.Sprint(size[0], "x", size[1]), func(b *testing.B) {
			n := newNetwork(b, Spec{Input: size[:1], Layers: []Layer{{Kind: Dense, Outputs: size[1]}, {Kind: ReLU}, {Kind: Dense, Outputs: 10}}})
			features, label := randomRecord(rand.New(rand.NewPCG(1, 1)), n)
			e, gradient, sum := &tunedEngine{plan: n.tuned()}, make([]float32, n.Parameters()), make([]int64, n.Parameters())
			check(b, e.SetWeights(n.Init(1)))
			rows, labels := slices.Repeat([][]float32{features}, records), slices.Repeat([]float32{label}, records)
			whole := clippedGradients(b, n, e, rows, labels)
			block, err := clip.NewBlock(sum, e.Outers(), 1, 20)
			check(b, err)
			var before, after time.Duration
			for b.Loop() {
				start := time.Now()
				whole()
				middle := time.Now()
				for group := range slices.Chunk(rows, 8) {
					check(b, e.FactoredGradients(group, labels, gradient, func(int) { block.Add(gradient, 1) }))
				}
				block.Flush()
				before, after = before+middle.Sub(start), after+time.Since(middle)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(records*b.N)/after.Seconds(), "records/s")
			b.ReportMetric(before.Seconds()/after.Seconds(), "ratio")
		})
	}
}
