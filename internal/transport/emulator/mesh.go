package emulator

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/internal/transport/pinned"
	"github.com/coinfold/coinfold/mpc"
)

// MeshOptions shape the network of a [Mesh].
type MeshOptions struct {
	Sets          int           // independent sets of links; 0 is 1
	RTT           time.Duration // added to every round trip
	BitsPerSecond float64       // cap on what each party sends; 0 is none
	// WarmUp opens the congestion windows of a long path first, as aggregators do.
	// It adds up to 12 MiB for each party to BytesSent.
	WarmUp bool
}

// A Network is a group of parties in one process, each pair joined by a QUIC connection.
type Network struct {
	// Links[set][i] is party i's mpc.Config.Links: its streams to each other
	// party, with nil at i.
	Links      [][][]mpc.Link
	endpoints  []*transport.Endpoint
	identities []*pinned.Identity
}

// Mesh connects parties over loopback, with fresh keys, as aggregators connect.
// ctx bounds only the setting up; close the result.
func Mesh(ctx context.Context, parties int, options MeshOptions) (*Network, error) {
	sets := max(options.Sets, 1)
	if parties < 1 || sets > transport.AggregatorStreams {
		return nil, fmt.Errorf("a mesh needs at least 1 party and at most %d sets of links, not %d and %d", transport.AggregatorStreams, parties, sets)
	}
	network := &Network{Links: make([][][]mpc.Link, sets)}
	for set := range network.Links {
		for range parties {
			network.Links[set] = append(network.Links[set], make([]mpc.Link, parties))
		}
	}
	peers, err := network.listen(parties, Path{Delay: options.RTT / 2, BitsPerSecond: options.BitsPerSecond}, options.WarmUp)
	if err == nil {
		err = network.connect(ctx, peers)
	}
	if err != nil {
		return nil, errors.Join(err, network.Close())
	}
	return network, nil
}

func (n *Network) listen(parties int, path Path, warmUp bool) ([]transport.Peer, error) {
	keys, callers, peers := make([]ed25519.PrivateKey, parties), make([]ed25519.PublicKey, parties), make([]transport.Peer, parties)
	for i := range peers {
		public, private, err := ed25519.GenerateKey(nil)
		if err != nil {
			return nil, err
		}
		keys[i], callers[i], peers[i] = private, public, transport.Peer{Key: public, Name: fmt.Sprintf("party %d", i), Aggregator: true}
	}
	for _, key := range keys {
		identity, err := pinned.New(key, callers...)
		if err != nil {
			return nil, err
		}
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return nil, err
		}
		// One process cannot lose a party, but a loaded machine can starve one.
		endpoint, err := transport.NewEndpoint(Delay(socket, path), transport.Config{Gate: identity.Gate(), Peers: peers, IdleTimeout: 2 * time.Minute, SkipWarmUp: !warmUp})
		if err != nil {
			return nil, err
		}
		n.endpoints, n.identities = append(n.endpoints, endpoint), append(n.identities, identity)
	}
	return peers, nil
}

func (n *Network) connect(ctx context.Context, peers []transport.Peer) error {
	group, ctx := errgroup.WithContext(ctx)
	link := func(self int, carrier *transport.Conn, dialled bool) error {
		conn, err := n.identities[self].Conn(carrier)
		if err != nil {
			return err
		}
		other := slices.IndexFunc(peers, func(peer transport.Peer) bool { return peer.Key.Equal(conn.Key()) })
		for _, links := range n.Links {
			stream, err := conn.Stream(ctx, dialled)
			if err != nil {
				return err
			}
			links[self][other] = stream
		}
		return nil
	}
	for dialler := range peers {
		for listener := range dialler {
			group.Go(func() error {
				conn, err := n.endpoints[dialler].Dial(ctx, n.endpoints[listener].Addr().String(), peers[listener])
				if err != nil {
					return err
				}
				return link(dialler, conn, true)
			})
			group.Go(func() error {
				conn, err := n.endpoints[listener].Accept(ctx)
				if err != nil {
					return err
				}
				return link(listener, conn, false)
			})
		}
	}
	return group.Wait()
}

// BytesSent is the sum of [transport.Endpoint.BytesSent] over all parties.
func (n *Network) BytesSent() int64 {
	var total int64
	for _, endpoint := range n.endpoints {
		total += endpoint.BytesSent()
	}
	return total
}

// Close disconnects all parties.
func (n *Network) Close() error {
	var group errgroup.Group
	for _, endpoint := range n.endpoints {
		group.Go(endpoint.Close)
	}
	return group.Wait()
}
