package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// ErrSettings marks an error in the Config or the task, as opposed to a failure
// while running. Test for it with errors.Is.
var ErrSettings = setup.ErrSettings

// ErrChangedData is the [ErrSettings] of data that is far from what the client has
// uploaded from. See Config.AcceptChangedData.
var ErrChangedData = errors.New("the data has changed since this client began")

// Run takes part in the task until it is finished, ctx ends, or the state cannot
// be kept. It has stopped all its goroutines when it returns. A client that has
// already seen the task finish returns its result without using the network.
func Run(ctx context.Context, config Config) (Result, error) {
	return run(ctx, config, func(*member) {})
}

// run lets tests adjust the member before it starts.
func run(ctx context.Context, config Config, adjust func(*member)) (Result, error) {
	if config.PacketConn != nil {
		defer func() { _ = config.PacketConn.Close() }()
	}
	place, err := setup.New(setup.Request{
		Role: setup.Client, Task: config.Task, Key: config.Key,
		StateDir: config.StateDir, AllowInsecure: config.AllowInsecure,
	})
	if err != nil {
		return Result{}, err
	}
	if err := config.check(place); err != nil {
		return Result{}, setup.Wrong(err)
	}
	store, err := openStore(config.StateDir, place)
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = store.ledger.Close() }() // every change is already on disk
	place.Params.Earlier = store.Earlier
	m := &member{
		config:    config,
		setup:     place,
		log:       cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		started:   uint64(time.Now().UnixNano()),
		events:    make(chan func()),
		machine:   round.NewClient(place.Params, store.State),
		latest:    latest{written: time.Now()},
		store:     store,
		save:      store.save,
		totals:    totals{config.TotalDir, place},
		peers:     make([]peer, place.Params.Aggregators),
		timeLimit: firstTimeLimit(place.Params),
	}
	adjust(m)
	if !store.State.Finished {
		if err := m.prepare(ctx); err != nil {
			return Result{}, err
		}
		if err := m.run(ctx); err != nil {
			return Result{}, err
		}
	}
	return m.result()
}

func (c Config) check(place *setup.Setup) error {
	switch deadline := place.Params.Deadline; {
	case c.Source == nil:
		return errors.New("client: no source of gradients; set Config.Source")
	case c.MinHold >= deadline:
		return fmt.Errorf("client: Config.MinHold is %v, so every upload would miss the task's deadline of %v; shorten it, or amend the deadline", c.MinHold, deadline)
	case !(c.MaxEpsilon >= 0):
		return fmt.Errorf("client: Config.MaxEpsilon is %v; give a positive number, or 0 for no limit", c.MaxEpsilon)
	case c.MaxEpsilon != unlimited && c.TotalDir == "":
		return errors.New("client: Config.MaxEpsilon limits a total that is not kept; set Config.TotalDir")
	}
	return nil
}

// prepare does all that can fail before the client takes part.
func (m *member) prepare(ctx context.Context) (err error) {
	if m.store.Run != "" {
		err = m.enrol(m.config.MaxEpsilon)
	} else {
		m.total, err = m.totals.preview(m.config.MaxEpsilon)
	}
	if err != nil {
		return err
	}
	if m.learner, err = m.setup.Plan.NewLearner(m.setup.Self.Index, m.config.Source); err != nil {
		return setup.Wrong(err)
	}
	if memory := m.store.State.Memory; memory != nil {
		if err := m.learner.UnmarshalBinary(memory); err != nil {
			return fmt.Errorf("state folder %s: %w", m.config.StateDir, err)
		}
	}
	if err := m.holdOut(ctx); err != nil {
		return err
	}
	m.local, err = m.setup.Join(m.config.Key, network.Options{Socket: m.config.PacketConn, Log: m.log})
	return err
}

// holdOut sets each record's side. Records that have changed since an upload can
// never be evaluated again, so it refuses data that would cost many of them.
func (m *member) holdOut(ctx context.Context) error {
	split, err := hidden.Of(m.learner).HoldOut(ctx, m.store.holdout)
	if err != nil {
		return err
	}
	const tolerated = 0.1
	if float64(split.Gone) > max(1, tolerated*float64(split.Gone+split.HeldOut.Len())) && !m.config.AcceptChangedData {
		return setup.Wrong(fmt.Errorf("%w: over a tenth of the held-out records are missing or edited, and would be lost to the evaluation. "+
			"Nothing is lost yet. Put back the data that this client began with", ErrChangedData))
	}
	if m.store.split = split.State; split.Gone+split.Unused > 0 {
		m.log.Warn("the data has changed since this client began; only records that were there, unchanged, for every upload are evaluated")
	}
	return nil
}

// enrol enters this run in the client's total, once. The run's name is saved
// first, so that a crash in between cannot enter it twice.
func (m *member) enrol(limit float64) (err error) {
	if m.enrolled {
		return nil
	}
	if m.store.Run == "" {
		if m.store.Run, err = m.totals.name(m.machine.Remembered()); err == nil && m.totals.dir != "" {
			err = m.save(m.machine.State())
		}
	}
	if err == nil {
		m.total, err = m.totals.enter(&m.store.record, limit)
	}
	if m.enrolled = err == nil; m.enrolled && m.total != nil {
		m.log.Info("this client's total, with this task in full", "epsilon", m.total.String())
	}
	return err
}

func (m *member) result() (Result, error) {
	state := m.store.State
	model, err := m.setup.Model(state.Model)
	if err != nil {
		return Result{}, err
	}
	path := filepath.Join(m.config.StateDir, ModelFile)
	if model.SHA256, err = model.Save(path); err != nil {
		return Result{}, fmt.Errorf("saving the finished model: %w", err)
	}
	_ = os.Remove(filepath.Join(m.config.StateDir, LatestFile)) // there may be none
	if m.store.Run != "" || state.Counted != (wire.Counts{}) {
		err = m.enrol(unlimited)
	} else {
		m.total, err = m.totals.preview(unlimited)
	}
	if err != nil {
		return Result{}, err
	}
	lost, skipped := m.setup.Missing(state.Applied, state.Counted)
	setup.LogMissing(m.log, lost, skipped)
	return Result{
		Rounds:      m.setup.Rounds(state.Applied),
		Uploads:     m.setup.Rounds(state.Counted),
		Spent:       m.setup.Spent(state.Counted),
		Weights:     model.Weights,
		ModelSHA256: model.SHA256,
		ModelPath:   path,
		Study:       model.Result,
		Total:       m.total,
		Lost:        lost,
		Skipped:     skipped,
	}, nil
}
