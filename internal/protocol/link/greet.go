package link

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// Queued messages share their bodies, and these bound how many they keep alive.
const clientQueue, aggregatorQueue = 16, 256

// Config is a party's place in its task.
type Config struct {
	Key   ed25519.PrivateKey
	Hello wire.Hello // with the task's hash, and who this party is
	Sizes wire.Sizes
	// The parties' keys, in the task's order. A client needs no Clients.
	Aggregators, Clients []ed25519.PublicKey
}

// Local is this end of every link.
type Local struct {
	identity *pinned.Identity
	hello    wire.Hello
	sizes    wire.Sizes
	parties  map[string]round.Party // by key
}

// New returns a party's end of its links.
func New(config Config) (*Local, error) {
	l := &Local{hello: config.Hello, sizes: config.Sizes, parties: map[string]round.Party{}}
	for index, key := range config.Aggregators {
		l.parties[string(key)] = round.Party{Aggregator: true, Index: index}
	}
	for index, key := range config.Clients {
		l.parties[string(key)] = round.Party{Index: index}
	}
	var err error
	l.identity, err = pinned.New(config.Key, slices.Concat(config.Aggregators, config.Clients)...)
	return l, err
}

// Gate is what the network shakes hands with.
func (l *Local) Gate() pinned.Gate { return l.identity.Gate() }

// An OtherTask is the hello of a peer that holds another task.
type OtherTask wire.Hello

func (*OtherTask) Error() string { return "holds a different task file" }

// Dialled opens a link on a line to an aggregator. Like Accepted, it ends the line if it fails.
func (l *Local) Dialled(ctx context.Context, line Line, aggregator int) (*Link, error) {
	link := &Link{Conn: line}
	err := l.greet(ctx, link, true)
	if err == nil && link.Party != (round.Party{Aggregator: true, Index: aggregator}) {
		err = errors.New("the line leads to another party")
	}
	if err != nil {
		return nil, link.close(err)
	}
	return link, nil
}

// Accepted opens a link on a line from a client or a later aggregator, and returns its first message.
func (l *Local) Accepted(ctx context.Context, line Line) (*Link, *wire.Resume, error) {
	link := &Link{Conn: line}
	if err := l.greet(ctx, link, false); err != nil {
		return nil, nil, link.close(err)
	}
	if link.Party.Aggregator && link.Party.Index <= l.hello.Index {
		return nil, nil, link.close(refusal{errors.New("it dialled an aggregator listed after it")})
	}
	message, err := link.next(ctx)
	if resume, ok := message.(*wire.Resume); ok {
		return link, resume, nil
	}
	if err == nil {
		err = refusal{fmt.Errorf("it followed its hello with %s, not resume", wire.Name(message))}
	}
	return nil, nil, link.close(err)
}

// greet learns the party from the key that it proved, and compares tasks with it.
func (l *Local) greet(ctx context.Context, link *Link, dialled bool) (err error) {
	if link.secure, err = l.identity.Conn(link.Conn); err != nil {
		return err
	}
	party, listed := l.parties[string(link.secure.Key())]
	if !listed {
		return errors.New("its key is no party's")
	}
	route, queue := wire.BetweenAggregators, aggregatorQueue
	if !party.Aggregator {
		route, queue = wire.FromClient, clientQueue
	} else if !l.hello.Aggregator {
		route, queue = wire.ToClient, clientQueue
	}
	link.Party, link.route, link.sizes = party, route, l.sizes
	link.queue, link.overflow = make(chan wire.Message, queue), make(chan struct{}, 1)
	err = link.within(ctx, false, func(ctx context.Context) (err error) {
		link.stream, err = link.secure.Stream(ctx, dialled)
		return err
	})
	if err != nil {
		return err
	}
	if err := link.write(ctx, link.stream, &l.hello); err != nil {
		return err
	}
	message, err := link.read(ctx, link.stream)
	switch hello, ok := message.(*wire.Hello); {
	case err != nil:
		return err
	case !ok:
		return refusal{fmt.Errorf("it began with %s, not hello", wire.Name(message))}
	case hello.Task != l.hello.Task:
		return refusal{(*OtherTask)(hello)}
	case round.Party{Aggregator: hello.Aggregator, Index: hello.Index} != party:
		return refusal{errors.New("it poses as another party than its key's")}
	}
	return nil
}
