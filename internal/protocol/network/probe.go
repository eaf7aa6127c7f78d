package network

import (
	"context"
	"fmt"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
)

// Probe checks the way to an aggregator at address, both keys and the task, as
// a link does. It opens no link, so the aggregator's rounds never hear of it.
func (n *Network) Probe(ctx context.Context, index int, address string, only transport.Kind) (transport.Route, error) {
	party := round.Party{Aggregator: true, Index: index}
	route, err := n.Endpoint.Probe(ctx, address, n.place.Peer(party), only)
	if err != nil {
		return route, err
	}
	message, _, err := wire.Decode(route.Greeting, wire.ToClient, wire.Sizes{})
	hello, ok := message.(*wire.Hello)
	switch {
	case err != nil || !ok:
		return route, fmt.Errorf("%s speaks %w; run the same version everywhere", n.place.Describe(party), transport.ErrVersion)
	case hello.Task != n.place.Hello.Task:
		if err := n.amendment(party, hello); err != nil {
			return route, err
		}
		return route, fmt.Errorf("%s %w (hash %.6x) from this one (hash %.6x); give every party the same file",
			n.place.Describe(party), ErrOtherTask, hello.Task, n.place.Hello.Task)
	}
	return route, nil
}
