package training

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/update"
)

// tableSource feeds from records that this process holds.
type tableSource struct {
	set    *dataset.Set
	runner runner
}

// A visitor takes one record's gradient or outputs, which it may change, its raw label and its weight.
type visitor func(vector []float32, label float32, weight update.Weight)

// A runner runs a model on the records of a draw. Each goroutine that it uses
// calls join, which must call work with a visitor for that goroutine.
type runner interface {
	run(ctx context.Context, set *dataset.Set, v view, d update.Draw, differentiate bool, join func(work func(visitor) error) error) error
}

func (s *tableSource) Records() int { return s.set.Len() }

// Gradients gives those of the records as the set holds them.
func (s *tableSource) Gradients(ctx context.Context, weights []float32, batch []int, visit func([]float32)) error {
	if slices.ContainsFunc(batch, func(record int) bool { return record < 0 || record >= s.set.Len() }) {
		return fmt.Errorf("the batch names a record outside 0 to %d", s.set.Len()-1)
	}
	var mu sync.Mutex
	v := view{weights: weights, scaling: new(inputs.Scaling)}
	return s.runner.run(ctx, s.set, v, update.Draw{Batch: batch}, true, func(work func(visitor) error) error {
		return work(func(gradient []float32, _ float32, _ update.Weight) {
			mu.Lock()
			defer mu.Unlock()
			visit(gradient)
		})
	})
}

func (s *tableSource) row(record int) (row update.Row) {
	if row.InCohort = s.set.InCohort(record); s.set.HasPersons() {
		row.Person, row.Known = s.set.Person(record)
	}
	return row
}

func (s *tableSource) digests(ctx context.Context) ([][sha256.Size]byte, error) {
	digests := make([][sha256.Size]byte, s.set.Len())
	var record []byte
	for i := 0; i < len(digests) && ctx.Err() == nil; i++ {
		record = s.set.AppendRecord(record[:0], i)
		digests[i] = sha256.Sum256(record)
	}
	return digests, ctx.Err()
}

// minRowsPerCore is enough work to pay for a goroutine and its part of the sum.
const minRowsPerCore = 2048

// rows gives each core an equal stretch of the draw.
func (s *tableSource) rows(ctx context.Context, d update.Draw, total *update.Total, vector func(analysis.Record, analysis.Sink)) error {
	var group errgroup.Group
	cores := min(runtime.GOMAXPROCS(0), 1+d.Len()/minRowsPerCore)
	for core := range cores {
		group.Go(func() error {
			row := analysis.Record{Inputs: make([]float32, s.set.Features())}
			fill := func(out *update.Sink) { vector(row, out) }
			return total.Fill(func(part *update.Part) error {
				for i, end := core*d.Len()/cores, (core+1)*d.Len()/cores; i < end && ctx.Err() == nil; i++ {
					record, weight := d.At(i)
					row.Label = s.set.Record(record, row.Inputs)
					part.Add(fill, weight)
				}
				return ctx.Err()
			})
		})
	}
	return group.Wait()
}

func (s *tableSource) gradients(ctx context.Context, v view, d update.Draw, total *update.Total) error {
	// A class's weight is applied to the whole gradient.
	if pool, ok := s.runner.(*enginePool); ok && len(v.scaling.ClassWeights) == 0 {
		return pool.sum(ctx, s.set, v, d, total)
	}
	return s.runner.run(ctx, s.set, v, d, true, func(work func(visitor) error) error {
		return total.Fill(func(part *update.Part) error {
			return work(func(gradient []float32, label float32, weight update.Weight) {
				v.weigh(gradient, label)
				part.AddGradient(gradient, weight)
			})
		})
	})
}

func (s *tableSource) scores(ctx context.Context, v view, d update.Draw, total *update.Total) error {
	return s.runner.run(ctx, s.set, v, d, false, func(work func(visitor) error) error {
		return total.Fill(func(part *update.Part) error { return work(v.binner(part)) })
	})
}

func (pool *enginePool) run(ctx context.Context, set *dataset.Set, v view, d update.Draw, differentiate bool, join func(func(visitor) error) error) error {
	return pool.each(ctx, job{v.weights, d.Len(), func(w *worker, items iter.Seq[int]) error {
		return join(func(visit visitor) (err error) {
			for i := range items {
				record, weight := d.At(i)
				var label float32
				vector := w.gradient
				if differentiate {
					label = w.load(set, v.scaling, record)
					err = w.engine.Gradient(w.features, v.scaling.Label(label), vector)
				} else {
					label, err = w.predict(set, v.scaling, record, v.outputs)
					vector = w.outputs
				}
				if err != nil {
					return err
				}
				visit(vector, label, weight)
			}
			return nil
		})
	}})
}

// batchRunner hands its engine chunks whose sizes follow from the draw's length
// alone, and whose records come in a secret order.
type batchRunner struct{ engine BatchEngine }

const chunkValues = 1 << 20

func (b batchRunner) run(ctx context.Context, set *dataset.Set, v view, d update.Draw, differentiate bool, join func(func(visitor) error) error) error {
	width := set.Features()
	size := min(max(chunkValues/width, 1), d.Len())
	rows := slices.Collect(slices.Chunk(make([]float32, size*width), width))
	raw, labels := make([]float32, size), make([]float32, size)
	order := update.SecretOrder(d.Len())
	return join(func(visit visitor) (err error) {
		var own []float32 // the engine's vector is not the visitor's to change
		for start := 0; start < d.Len() && err == nil; start += size {
			count, visits := min(size, d.Len()-start), 0
			for i := range count {
				record, _ := d.At(order[start+i])
				raw[i] = v.scaling.Record(set, record, rows[i])
				labels[i] = v.scaling.Label(raw[i])
			}
			each := func(vector []float32) {
				i := min(visits, count-1) // a visit too many is counted, for the total to refuse
				_, weight := d.At(order[start+i])
				own, visits = append(own[:0], vector...), visits+1
				visit(own, raw[i], weight)
			}
			if differentiate {
				err = b.engine.Gradients(ctx, v.weights, rows[:count], labels[:count], each)
			} else {
				err = b.engine.Outputs(ctx, v.weights, rows[:count], each)
			}
		}
		return err
	})
}
