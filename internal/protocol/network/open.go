// Package network keeps a party's connections up: it listens, dials and redials, paces heartbeats and floods,
// and puts failures into words. Privacy does not rest on it. It hands out lines, on which only package
// link can speak, and it is given no private key and no message.
package network

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// A Place is what the network knows of a party and its task.
type Place struct {
	Gate      pinned.Gate
	Hello     wire.Hello
	Earlier   []wire.Hash // the tasks that this one amends
	Addresses []string    // of the aggregators
	Clients   int
	Peer      func(round.Party) transport.Peer
	Describe  func(round.Party) string
}

// Options say how a party joins the network.
type Options struct {
	// Socket, if set, is taken over and is the only way in or out.
	Socket net.PacketConn
	// Listen is what an aggregator binds, if not [transport.BindAddress] of its address.
	Listen string
	// ProbeOnly makes even an aggregator listen for nobody.
	ProbeOnly bool
	Log       *slog.Logger
	OnRefuse  func(from net.Addr, why error)
}

// A Network is one party's way to the others.
type Network struct {
	Endpoint *transport.Endpoint
	// Patience is how long a peer may take over one frame.
	Patience time.Duration
	place    Place
	callers  map[string]round.Party // by key
}

// Open joins the network. The caller closes the Endpoint.
func Open(place Place, options Options) (*Network, error) {
	n := &Network{Patience: patienceAmong(place.Clients), place: place, callers: map[string]round.Party{}}
	config, address := transport.Config{Gate: place.Gate, OnRefuse: options.OnRefuse, IdleTimeout: n.Patience}, ":0"
	if place.Hello.Aggregator && !options.ProbeOnly {
		config.Peers = n.listCallers()
		config.Greeting, _ = wire.Encode(&place.Hello)
		address = cmp.Or(options.Listen, transport.BindAddress(place.Addresses[place.Hello.Index]))
	}
	var err error
	if options.Socket != nil {
		n.Endpoint, err = transport.NewEndpoint(options.Socket, config)
	} else {
		n.Endpoint, err = transport.Listen(address, config)
	}
	if err == nil && options.Log != nil {
		for _, warning := range n.Endpoint.Warnings() {
			options.Log.Warn(warning)
		}
	}
	return n, err
}

func (n *Network) self() round.Party {
	return round.Party{Aggregator: n.place.Hello.Aggregator, Index: n.place.Hello.Index}
}

func (n *Network) listCallers() (peers []transport.Peer) {
	for index := range len(n.place.Addresses) + n.place.Clients {
		party := round.Party{Aggregator: true, Index: index}
		if index >= len(n.place.Addresses) {
			party = round.Party{Index: index - len(n.place.Addresses)}
		}
		if peer := n.place.Peer(party); party != n.self() {
			peers, n.callers[string(peer.Key)] = append(peers, peer), party
		}
	}
	return peers
}

// Unheard is all that an aggregator can say of a party that has yet to dial in.
func (n *Network) Unheard() string {
	return fmt.Sprintf("it has not connected; check that it runs and can reach %s over UDP or TCP: its own log says why not",
		n.place.Addresses[n.place.Hello.Index])
}
