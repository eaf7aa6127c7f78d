package aggregator

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/mpc"
)

// ErrSettings marks an error in the Config or the task, as opposed to a failure
// while running. Test for it with errors.Is.
var ErrSettings = setup.ErrSettings

// Run serves until the task is finished, ctx ends, or the state cannot be
// kept. It has stopped all its goroutines when it returns.
func Run(ctx context.Context, config Config) (Result, error) {
	s, err := newServer(config)
	if err != nil {
		if config.PacketConn != nil {
			_ = config.PacketConn.Close()
		}
		return Result{}, err
	}
	return s.run(ctx)
}

func placeOf(config Config) (*setup.Setup, error) {
	return setup.New(setup.Request{
		Role: setup.Aggregator, Task: config.Task, Key: config.Key,
		StateDir: config.StateDir, AllowInsecure: config.AllowInsecure,
	})
}

// newServer checks everything that can be checked before it takes the socket.
func newServer(config Config) (*server, error) {
	place, err := placeOf(config)
	if err != nil {
		return nil, err
	}
	if err := refuseAfterFailedCheck(config.StateDir); err != nil {
		return nil, err
	}
	store, err := openStore(config.StateDir, place)
	if err != nil {
		return nil, err
	}
	state := store.record.State
	place.Sizes.Checkpoint, place.Params.Earlier = len(state.Checkpoint), store.record.Earlier
	config.Linger = cmp.Or(config.Linger, DefaultLinger)
	config.Monitor = cmp.Or(config.Monitor, new(Monitor))
	s := &server{
		config:     config,
		setup:      place,
		log:        cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		started:    uint64(time.Now().UnixNano()),
		carry:      func(l mpc.Link) mpc.Link { return l },
		store:      store,
		save:       store.save,
		failures:   map[round.Party]string{},
		stallLimit: firstStallLimit(place.Params),
		events:     make(chan func(), eventQueue),
		peers:      make([]*connection, place.Params.Aggregators),
		clients:    make([]*connection, place.Params.Clients),
	}
	s.peerLog.log = s.log
	machine := round.Config{Params: place.Params, Self: place.Self.Index, Key: config.Key, Rule: place.Rule}
	_, _ = rand.Read(machine.Boot[:]) // documented never to fail
	if s.machine, err = round.NewAggregator(machine, state); err != nil {
		err = fmt.Errorf("state folder %s: %w", config.StateDir, err)
	} else {
		s.local, err = place.Join(config.Key, network.Options{
			Socket: config.PacketConn, Listen: config.Listen, Log: s.log, OnRefuse: s.peerLog.stranger,
		})
	}
	if err != nil {
		return nil, errors.Join(err, store.close())
	}
	return s, nil
}
