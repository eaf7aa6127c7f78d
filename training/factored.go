package training

import (
	"context"
	"iter"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/internal/update/clip"
)

// factoring is an engine that can leave the gradients of wide dense layers as
// their factors, which are far cheaper to clip. The tuned engine is one.
type factoring interface {
	Outers() []clip.Outer
	FactoredGradients(records [][]float32, labels, gradient []float32, visit func(i int)) error
}

// factoredGroup is the number of records that share one reading of the weights.
const factoredGroup = 8

// sum gives the total each record's gradient, factored if the engine can do that.
func (pool *enginePool) sum(ctx context.Context, set *dataset.Set, v view, d update.Draw, total *update.Total) error {
	return pool.each(ctx, job{v.weights, d.Len(), func(w *worker, items iter.Seq[int]) error {
		return total.Fill(func(part *update.Part) error {
			if e, ok := w.engine.(factoring); ok && len(e.Outers()) > 0 {
				return w.addFactored(e, set, v, d, items, part)
			}
			for i := range items {
				record, weight := d.At(i)
				label := w.load(set, v.scaling, record)
				if err := w.engine.Gradient(w.features, v.scaling.Label(label), w.gradient); err != nil {
					return err
				}
				part.AddGradient(w.gradient, weight)
			}
			return nil
		})
	}})
}

// addFactored groups the records as they come, whatever their weights.
func (w *worker) addFactored(e factoring, set *dataset.Set, v view, d update.Draw, items iter.Seq[int], part *update.Part) error {
	rows := slices.Collect(slices.Chunk(make([]float32, factoredGroup*set.Features()), set.Features()))
	labels, weights, held := make([]float32, factoredGroup), make([]update.Weight, factoredGroup), 0
	add := func(i int) { part.AddFactored(w.gradient, e.Outers(), weights[i]) }
	for i := range items {
		var record int
		record, weights[held] = d.At(i)
		labels[held] = v.scaling.Label(v.scaling.Record(set, record, rows[held]))
		if held = (held + 1) % factoredGroup; held == 0 {
			if err := e.FactoredGradients(rows, labels, w.gradient, add); err != nil {
				return err
			}
		}
	}
	return e.FactoredGradients(rows[:held], labels[:held], w.gradient, add)
}
