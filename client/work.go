package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/coinfold/coinfold/internal/cheat"
	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

var (
	errUnwanted = errors.New("the attempt closed before a worker was free")
	errTooSlow  = errors.New("the gradients were not ready long after the round's deadline")
)

// work is an update being computed.
type work struct {
	job *round.Job
	// leaveQueue gives up the wait for a worker. Work that has begun runs on,
	// since interrupting a Source may cost it a restart.
	leaveQueue context.CancelFunc
}

// update is a job's result.
type update struct {
	uploads []*wire.Upload
	memory  []byte
}

// firstTimeLimit is when a Source counts as hung. It doubles each time it is
// reached, so that one which is slow to start still gets going.
func firstTimeLimit(params round.Params) time.Duration { return 2 * params.Deadline }

func (m *member) startWork(ctx context.Context, job *round.Job) {
	queue, leaveQueue := context.WithCancel(ctx)
	m.work = &work{job, leaveQueue}
	limit := m.timeLimit
	m.goroutines.Go(func() {
		defer leaveQueue()
		result, began, err := m.compute(ctx, queue, job, limit)
		if err == nil {
			hold(ctx, began.Add(m.config.MinHold))
		}
		if ctx.Err() == nil {
			m.post(ctx, func() { m.workEnded(job, result, err) })
		}
	})
}

// compute takes as long whatever the batch: the learner pads its work to the
// public bound, and sharing and proving do not depend on the values.
func (m *member) compute(ctx, queue context.Context, job *round.Job, limit time.Duration) (result update, began time.Time, err error) {
	if workers := m.config.Workers; workers != nil {
		if workers.Acquire(queue, 1) != nil {
			return result, began, errUnwanted
		}
		defer workers.Release(1)
	}
	began = time.Now()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	vector, err := hidden.Of(m.learner).Vector(ctx, job)
	if err != nil {
		if ctx.Err() != nil {
			err = fmt.Errorf("%w: %w", errTooSlow, err)
		}
		return result, began, err
	}
	if result.uploads, err = m.share(ctx, job, vector); err == nil {
		result.memory, err = m.learner.MarshalBinary()
	}
	return result, began, err
}

func (m *member) share(ctx context.Context, job *round.Job, vector []uint64) ([]*wire.Upload, error) {
	self, stage := m.setup.Self.Index, job.Attempt.Stage
	if forge := cheat.ForgerOf(ctx); forge != nil {
		honest := cheat.Update{Step: m.setup.Steps.Kind(stage), Release: job.Release(), Vector: vector, Bound: m.setup.Mechanism.Radius(stage, job.Release(), self)}
		return m.setup.Params.ForgedUploads(self, job, forge(honest))
	}
	return m.setup.Params.Uploads(self, job, vector)
}

func hold(ctx context.Context, until time.Time) {
	if wait := time.Until(until); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
}

func (m *member) workEnded(job *round.Job, result update, err error) {
	m.work = nil
	switch {
	case errors.Is(err, errUnwanted):
		m.machine.Abandoned()
	case err != nil:
		if errors.Is(err, errTooSlow) {
			m.timeLimit *= 2
		}
		m.log.Warn("cannot compute an update; sitting this round out", "step", m.stageName(job), "round", job.Release()+1, "error", err)
		m.machine.Failed(job)
		if m.config.OnFailure != nil {
			m.config.OnFailure(err)
		}
	case m.machine.Computed(job, result.uploads, result.memory):
		m.timeLimit = firstTimeLimit(m.setup.Params)
	default:
		m.log.Warn("the attempt closed before this update was ready; it was not sent", "step", m.stageName(job), "round", job.Release()+1)
	}
}
