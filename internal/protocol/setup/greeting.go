package setup

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
)

// Local is a party's end of its links, and the network under them.
type Local struct {
	*link.Local
	*network.Network
}

// Join gives the key and the task to package link, and the addresses to package network. The caller closes the Endpoint.
func (s *Setup) Join(key ed25519.PrivateKey, options network.Options) (local Local, err error) {
	config := link.Config{Key: key, Sizes: s.Sizes, Hello: wire.Hello{Task: s.Params.Task, Aggregator: s.Self.Aggregator, Index: s.Self.Index}}
	for i, task := range s.Params.Earlier[max(0, len(s.Params.Earlier)-len(config.Hello.Amends)):] {
		config.Hello.Amends[i] = wire.Mark(task[:])
	}
	place := network.Place{Hello: config.Hello, Earlier: slices.Clone(s.Params.Earlier), Clients: len(s.Task.Clients), Describe: s.Describe}
	place.Peer = func(party round.Party) transport.Peer {
		peer := s.Peer(party)
		peer.Key = slices.Clone(peer.Key) // the task's own is not for the network to hold
		return peer
	}
	for _, aggregator := range s.Task.Aggregators {
		config.Aggregators, place.Addresses = append(config.Aggregators, aggregator.Key[:]), append(place.Addresses, aggregator.Address)
	}
	if s.Self.Aggregator {
		for _, client := range s.Task.Clients {
			config.Clients = append(config.Clients, client.Key[:])
		}
	}
	if local.Local, err = link.New(config); err == nil {
		place.Gate = local.Gate()
		local.Network, err = network.Open(place, options)
	}
	return local, err
}

// Redial keeps a link to an aggregator until ctx ends. It passes each new link to
// serve, which returns when the link is gone, and each failure to dial to failed.
func (l Local) Redial(ctx context.Context, index int, serve func(*link.Link), failed func(error)) {
	l.Network.Redial(ctx, index, func(line *network.Line) error {
		dialled, err := l.Dialled(ctx, line, index)
		if err == nil {
			serve(dialled)
		}
		return err
	}, failed)
}

// Twin returns a wrong setting if a link ended because an earlier process has this party's key.
func (s *Setup) Twin(why error) error {
	if errors.Is(why, network.ErrTwin) {
		return Wrong(fmt.Errorf("%s: %w", s.Describe(s.Self), network.ErrTwin))
	}
	return nil
}

// Attribute puts a party's name before a failure's text, unless that has it already.
func Attribute(name, failure string) string {
	if strings.HasPrefix(failure, name) || strings.Contains(failure, strconv.Quote(name)) {
		return failure
	}
	return name + ": " + failure
}
