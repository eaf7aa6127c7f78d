package training

// A pool owns one worker for each core. A call of each borrows as many as it
// can use, one goroutine to a worker, and returns them before it does. Callers
// queue for workers, so a thousand clients in one process need no more engines
// than one client does.

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
)

// minRecordsPerWorker is enough work to pay for loading the weights.
const minRecordsPerWorker = 16

type enginePool struct {
	newEngine func() (model.Engine, error)
	idle      chan *worker
}

// worker is an engine and its scratch space, each made on first use.
type worker struct {
	engine                      model.Engine
	features, gradient, outputs []float32
	sum, discarded              []int64
}

func newEnginePool(newEngine func() (model.Engine, error)) *enginePool {
	pool := &enginePool{newEngine, make(chan *worker, runtime.GOMAXPROCS(0))}
	for range cap(pool.idle) {
		pool.idle <- new(worker)
	}
	return pool
}

// job is work on count items. A worker that joins calls begin, then item for
// each item that it takes, then end. begin and end may be nil.
type job struct {
	weights    []float32
	count      int
	begin, end func(*worker)
	item       func(w *worker, i int) error
}

func (pool *enginePool) each(ctx context.Context, j job) error {
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	drained := make(chan struct{})
	take := func() int {
		i := int(next.Add(1)) - 1
		if i == j.count {
			close(drained)
		}
		return i
	}
	for range min(cap(pool.idle), (j.count+minRecordsPerWorker-1)/minRecordsPerWorker) {
		group.Go(func() error {
			select {
			case w := <-pool.idle:
				defer func() { pool.idle <- w }()
				return pool.work(ctx, w, j, take)
			case <-drained:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	}
	return group.Wait()
}

func (pool *enginePool) work(ctx context.Context, w *worker, j job, take func() int) error {
	i := take()
	if i >= j.count {
		return nil
	}
	if w.engine == nil {
		engine, err := pool.newEngine()
		if err != nil {
			return err
		}
		w.engine = engine
	}
	if err := w.engine.SetWeights(j.weights); err != nil {
		return err
	}
	w.gradient = resized(w.gradient, len(j.weights))
	if j.begin != nil {
		j.begin(w)
	}
	for ; i < j.count; i = take() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := j.item(w, i); err != nil {
			return err
		}
	}
	if j.end != nil {
		j.end(w)
	}
	return nil
}

// load reads a record into w.features.
func (w *worker) load(set *dataset.Set, record int) (label float32) {
	w.features = resized(w.features, set.Features())
	return set.Record(record, w.features)
}

// differentiate leaves a record's gradient in w.gradient.
func (w *worker) differentiate(set *dataset.Set, record int) error {
	label := w.load(set, record)
	return w.engine.Gradient(w.features, label, w.gradient)
}

func resized[T any](buffer []T, length int) []T {
	if len(buffer) == length {
		return buffer
	}
	return make([]T, length)
}
