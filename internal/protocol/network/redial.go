package network

import (
	"context"
	"time"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/transport"
)

const (
	firstPause   = 50 * time.Millisecond
	longestPause = 2 * time.Second
)

// dialling is shared by all clients in a process. Thousands of handshakes at once
// would time out waiting for the processor, and begin again.
var dialling = transport.NewTurns(16, 250*time.Millisecond)

// Dial connects to an aggregator.
func (n *Network) Dial(ctx context.Context, index int) (*Line, error) {
	if !n.self().Aggregator {
		end := dialling.Take(ctx.Done(), nil)
		if end == nil {
			return nil, ctx.Err()
		}
		defer end()
	}
	party := round.Party{Aggregator: true, Index: index}
	conn, err := n.Endpoint.Dial(ctx, n.place.Addresses[index], n.place.Peer(party))
	if err != nil {
		return nil, err
	}
	return n.newLine(conn, party), nil
}

// Redial passes use one line after another until ctx ends, and failed each error of dialling or of use.
// Pauses double, with jitter so that many clients do not return at once.
func (n *Network) Redial(ctx context.Context, index int, use func(*Line) error, failed func(error)) {
	jitter := prg.New()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		line, err := n.Dial(ctx, index)
		began := time.Now()
		if err == nil {
			err = use(line)
		}
		if err == nil && time.Since(began) > longestPause {
			pause = firstPause
		} else if err != nil && ctx.Err() == nil {
			failed(err)
		}
		select {
		case <-time.After(pause/2 + time.Duration(jitter.Below(uint64(pause/2)))):
		case <-ctx.Done():
			return
		}
	}
}
