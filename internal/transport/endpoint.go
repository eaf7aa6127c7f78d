package transport

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// A Peer is a party whose key is pinned.
type Peer struct {
	Key  ed25519.PublicKey
	Name string // as errors should show it, such as `client "clinic-b"`
	// Aggregator marks a server. Two aggregators give each other windows for a
	// fast, long link; every other connection gets small ones.
	Aggregator bool
}

// Config describes one party's endpoint.
type Config struct {
	Gate pinned.Gate
	// Peers are the callers that the gate admits, which make this an aggregator's endpoint.
	// A client leaves Peers empty and only dials.
	Peers []Peer
	// Greeting is shown to each peer whose key passes. See [Endpoint.Probe].
	Greeting []byte
	// OnRefuse, if set, hears of each peer turned away in the handshake.
	// It is called from many goroutines and must not block.
	OnRefuse func(from net.Addr, why error)
	// IdleTimeout is DefaultIdleTimeout if zero.
	IdleTimeout time.Duration
	// Protocol is the package's Protocol if empty.
	Protocol string
	// SkipWarmUp leaves the congestion window of a long path closed at first.
	SkipWarmUp bool
	// Resolver is the system's if nil.
	Resolver Resolver
	// Proxy chooses the proxy for TCP to an address, or nil for none. If Proxy
	// is nil, HTTPS_PROXY and NO_PROXY decide.
	Proxy func(address string) (*url.URL, error)
}

// A Resolver finds the addresses of a name, as a [net.Resolver] does.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// An Endpoint listens and dials. It is safe for concurrent use.
//
// It owns its sockets, a goroutine that empties each listener's accept queue, one
// for each connection that waits for Accept, one that watches each QUIC
// connection that it dialled, and those of its TCP connections. Close stops them all.
type Endpoint struct {
	socket net.PacketConn
	quic   *quic.Transport
	tcp    net.Listener // nil if it does not listen for TCP
	// ownsNetwork is false if the caller gave the socket, which is then the only way out.
	ownsNetwork bool
	warnings    []string

	gate        pinned.Gate
	idleTimeout time.Duration
	peers       map[string]Peer // by key
	greeting    []byte
	skipWarmUp  bool
	pace        pace
	resolver    Resolver
	proxy       func(string) (*url.URL, error)

	admitted             chan *Conn
	strangers, undecided *lobby // before and after the handshake
	life                 context.Context
	stop                 context.CancelFunc
	goroutines           sync.WaitGroup
	lastWide             atomic.Pointer[quic.ClientInfo]
	bulk                 *Turns
	throttle             throttle
	spareThrottle        throttle

	mutex         sync.Mutex
	spare         *quic.Transport // for addresses that socket cannot reach
	open          map[carrier]struct{}
	wideAddresses map[string]string  // where each aggregator last dialled from, by key
	setbacks      map[string]setback // by key
	closedBytes   int64
}

// NewEndpoint takes the socket over, and closes it on failure. The endpoint uses
// no other, so it has no fallback to TCP.
func NewEndpoint(socket net.PacketConn, config Config) (*Endpoint, error) {
	return newEndpoint(socket, config).start()
}

func newEndpoint(socket net.PacketConn, config Config) *Endpoint {
	e := &Endpoint{
		socket:        socket,
		quic:          &quic.Transport{Conn: socket, StatelessResetKey: (*quic.StatelessResetKey)(config.Gate.ResetKey)},
		gate:          config.Gate,
		idleTimeout:   cmp.Or(config.IdleTimeout, DefaultIdleTimeout),
		peers:         make(map[string]Peer, len(config.Peers)),
		greeting:      config.Greeting,
		skipWarmUp:    config.SkipWarmUp,
		resolver:      cmp.Or[Resolver](config.Resolver, net.DefaultResolver),
		proxy:         config.Proxy,
		pace:          preferQUIC,
		bulk:          newBulkTurns(),
		admitted:      make(chan *Conn),
		strangers:     newLobby(lobbySize),
		undecided:     newLobby(lobbySize + 2*len(config.Peers)),
		open:          make(map[carrier]struct{}),
		wideAddresses: make(map[string]string),
		setbacks:      make(map[string]setback),
	}
	e.gate.Protocol = cmp.Or(config.Protocol, Protocol)
	e.gate.Refused = func(from net.Addr, why error) {
		if key, ok := errors.AsType[pinned.KeyError](why); ok {
			why = fmt.Errorf("%w: %s", ErrUnknownKey, keyText(key))
		}
		if config.OnRefuse != nil {
			config.OnRefuse(from, why)
		}
	}
	if e.proxy == nil {
		e.proxy = proxyFromEnvironment
	}
	for _, peer := range config.Peers {
		e.peers[string(peer.Key)] = peer
	}
	e.life, e.stop = context.WithCancel(context.Background())
	return e
}

// start closes the endpoint if it fails.
func (e *Endpoint) start() (*Endpoint, error) {
	if warning := growBuffer(e.socket, e.listens()).Warning(); warning != "" && e.ownsNetwork {
		e.warnings = append(e.warnings, warning)
	}
	e.quic.Conn = withOffload(e.socket, &e.throttle)
	if e.listens() {
		if err := e.listenQUIC(); err != nil {
			_ = e.Close() // it can only repeat err
			return nil, err
		}
	}
	if e.tcp != nil {
		e.goroutines.Go(e.acceptTCP)
	}
	return e, nil
}

func (e *Endpoint) listens() bool { return len(e.peers) > 0 }

// wide says whether a connection with peer joins two aggregators.
func (e *Endpoint) wide(peer Peer) bool { return e.listens() && peer.Aggregator }

// Addr is the UDP socket's address.
func (e *Endpoint) Addr() net.Addr { return e.socket.LocalAddr() }

// Warnings lists, each with its remedy, what the endpoint has to do without.
func (e *Endpoint) Warnings() []string { return e.warnings }

// BytesSent counts the UDP and TCP payload of all connections so far, with
// handshakes, and with QUIC's acknowledgements and retransmissions.
func (e *Endpoint) BytesSent() int64 {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	total := e.closedBytes
	for c := range e.open {
		total += c.bytesSent()
	}
	return total
}

// track remembers a connection for Close and BytesSent until it ends.
func (e *Endpoint) track(c carrier) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.open[c] = struct{}{}
	context.AfterFunc(c.life(), func() {
		e.mutex.Lock()
		defer e.mutex.Unlock()
		e.closedBytes += c.bytesSent()
		delete(e.open, c)
	})
}

// enter adds the caller to the goroutines that Close waits for, unless it is too late.
func (e *Endpoint) enter() bool {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if e.life.Err() != nil {
		return false
	}
	e.goroutines.Add(1)
	return true
}

// Close closes every connection, telling the peers, and then the sockets.
// Data that a peer has not read is lost: see [Conn.Shutdown].
func (e *Endpoint) Close() error {
	e.mutex.Lock()
	e.stop()
	e.mutex.Unlock()
	if e.tcp != nil {
		_ = e.tcp.Close() // fails only the second time
	}
	e.goroutines.Wait()
	var closing sync.WaitGroup
	e.mutex.Lock()
	for c := range e.open {
		closing.Go(func() { c.close(codeDone, "") })
	}
	spare := e.spare
	e.mutex.Unlock()
	closing.Wait()
	err := errors.Join(e.quic.Close(), e.socket.Close())
	if spare != nil {
		err = errors.Join(err, spare.Close(), spare.Conn.Close())
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
