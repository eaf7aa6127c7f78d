package aggregator

import (
	"context"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/mpc"
)

// RunWithFailingDisk is Run with a first charge whose save sends every peer a
// hello, and then fails with what wait returns. Whatever was sent before the save
// arrives before that hello.
func RunWithFailingDisk(wait func() error) func(context.Context, Config) (Result, error) {
	return func(ctx context.Context, config Config) (Result, error) {
		s, err := newServer(config)
		if err != nil {
			return Result{}, err
		}
		s.save = func(state round.State) error {
			if state.LastCharged > 0 && s.store.record.State.LastCharged == 0 {
				for _, peer := range s.peers {
					if peer != nil {
						peer.Send(&wire.Hello{})
					}
				}
				return wait()
			}
			return s.store.save(state)
		}
		return s.run(ctx)
	}
}

// RunTampering is Run with a hand on each message that it sends while drawing noise.
func RunTampering(ctx context.Context, config Config, alter func(message []byte)) (Result, error) {
	s, err := newServer(config)
	if err != nil {
		return Result{}, err
	}
	s.carry = func(l mpc.Link) mpc.Link { return tampered{l, alter} }
	return s.run(ctx)
}

type tampered struct {
	mpc.Link
	alter func(message []byte)
}

func (t tampered) Send(ctx context.Context, message []byte) error {
	message = slices.Clone(message)
	t.alter(message)
	return t.Link.Send(ctx, message)
}
