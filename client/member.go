package client

// Who owns what. Run's goroutine, in loop, owns the state machine, the ledger and
// every field of member below the line. The others (three for each aggregator,
// and one for the update being computed, which has the learner to itself) reach
// it only by posting a function to events. After each event, flush carries out
// the effects.

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/training"
)

const (
	// goodbyeLimit bounds the wait for aggregators to acknowledge that this client is done.
	goodbyeLimit = 3 * time.Second
	// A long wait is logged after firstReminder, and then at doubling intervals.
	firstReminder   = 2 * time.Second
	longestReminder = time.Minute
)

type member struct {
	config     Config
	setup      *setup.Setup
	log        *slog.Logger
	local      setup.Local
	started    uint64 // for [wire.Resume]
	learner    *training.Learner
	events     chan func()
	goroutines sync.WaitGroup

	// ----
	machine   *round.Client
	store     *store
	save      func(round.ClientState) error // the store's
	totals    totals
	total     *Total
	enrolled  bool
	peers     []peer
	latest    latest
	work      *work // the update being computed
	timeLimit time.Duration
	failure   error
}

func (m *member) run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	for index := range m.peers {
		m.goroutines.Go(func() {
			m.local.Redial(ctx, index,
				func(l *link.Link) { m.serve(ctx, l) },
				func(err error) { m.post(ctx, func() { m.dialFailed(index, err) }) })
		})
	}
	err := m.loop(ctx)
	if err == nil {
		m.awaitGoodbyes(ctx)
	} else {
		m.writeLatest()
	}
	stop()
	m.goroutines.Wait()
	return errors.Join(err, m.local.Endpoint.Close())
}

func (m *member) loop(ctx context.Context) error {
	pause := firstReminder
	reminder := time.NewTimer(pause)
	defer reminder.Stop()
	for !m.machine.State().Finished {
		select {
		case event := <-m.events:
			event()
		case <-m.latest.due:
			m.writeLatest()
		case <-reminder.C:
			if pause = min(2*pause, longestReminder); !m.logWaiting() {
				pause = firstReminder
			}
			reminder.Reset(pause)
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := m.flush(ctx); err != nil {
			return err
		}
	}
	return nil
}

// post hands an event to the loop, unless the client is stopping.
func (m *member) post(ctx context.Context, event func()) {
	select {
	case m.events <- event:
	case <-ctx.Done():
	}
}

// flush carries out the machine's effects.
func (m *member) flush(ctx context.Context) error {
	if m.failure != nil {
		return m.failure
	}
	effects, err := m.machine.Flush(m.save)
	if err != nil {
		return err
	}
	for _, envelope := range effects.Send {
		if to := m.peers[envelope.To].link; to != nil {
			to.Send(envelope.Message)
		}
	}
	m.report(effects)
	if m.work != nil && !m.machine.Wants(m.work.job) {
		m.work.leaveQueue()
	}
	if effects.Job != nil {
		if err := m.enrol(m.config.MaxEpsilon); err != nil {
			return err
		}
		m.startWork(ctx, effects.Job)
	}
	if effects.Latest != nil {
		m.keepLatest(effects.Latest)
	}
	return nil
}

func (m *member) report(effects round.ClientEffects) {
	for _, refusal := range effects.Refusals {
		m.log.Warn("refused", "peer", m.setup.Name(refusal.Party), "reason", refusal.Reason)
	}
	state := m.machine.State()
	counted := m.setup.Rounds(state.Counted)
	if effects.Recalled {
		m.log.Warn("the aggregators may have released uploads that this state folder does not show, as after a loss or a restore; they now count here",
			"uploads", counted, "epsilon", m.setup.Spent(state.Counted).String())
	}
	if effects.Spent {
		m.log.Warn("declined to upload: this client's own count has reached the task's budget; the aggregators may have lost their state", "uploads", counted)
	}
	if effects.Capped {
		m.log.Warn("declined to upload: the task has had all the attempts that its δ covers, dropped ones included; an aggregator should finish it", "most", training.MaxUploads)
	}
	if job := effects.Offered; job != nil {
		m.log.Info("ready; nothing is uploaded or counted until the aggregators have enough clients", "step", m.stageName(job))
	}
	switch job := effects.Uploaded; {
	case job == nil:
	case job.Blank:
		m.log.Warn("sat the " + m.stageName(job) + " out, by uploading zeros: with its state, this client lost track of which records were trained on")
	case m.setup.Steps.Kind(job.Attempt.Stage) != step.Training:
		m.log.Info("uploaded", "step", m.stageName(job))
	default:
		m.log.Info("uploaded", "round", job.Release()+1, "of", m.setup.Params.Stages[job.Attempt.Stage].Releases)
		if m.config.OnUpload != nil {
			m.config.OnUpload(Upload{Round: job.Release() + 1, Counted: counted})
		}
	}
}

func (m *member) stageName(job *round.Job) string {
	return m.setup.Params.Stages[job.Attempt.Stage].Name
}
