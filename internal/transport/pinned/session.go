package pinned

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"net"
	"sync/atomic"

	"github.com/hashicorp/yamux"
	"github.com/quic-go/quic-go"
)

// A Session is a finished handshake. Its holder cannot reach its streams.
type Session struct {
	identity *Identity
	key      string
	next     func(ctx context.Context, opening bool) (*Stream, Controls, error)
}

// Key is the key that the other end proved.
func (s *Session) Key() ed25519.PublicKey { return ed25519.PublicKey(s.key) }

// QUIC is a session over QUIC. Its one-way streams are its holder's, and no Stream is one of them.
type QUIC struct {
	*Session
	quicControls
}

type quicControls interface {
	RemoteAddr() net.Addr
	Context() context.Context
	ConnectionStats() quic.ConnectionStats
	OpenUniStream() (*quic.SendStream, error)
	AcceptUniStream(context.Context) (*quic.ReceiveStream, error)
	CloseWithError(quic.ApplicationErrorCode, string) error
}

// DialQUIC shakes hands with the holder of key.
func (g Gate) DialQUIC(ctx context.Context, socket *quic.Transport, to net.Addr, key ed25519.PublicKey, config *quic.Config) (QUIC, error) {
	return g.overQUIC(socket.Dial(ctx, to, g.dialler(key), config))
}

// ListenQUIC returns a function that waits for the next caller's handshake.
func (g Gate) ListenQUIC(socket *quic.Transport, config *quic.Config) (func(context.Context) (QUIC, error), error) {
	listener, err := socket.Listen(g.listener(false), config)
	return func(ctx context.Context) (QUIC, error) { return g.overQUIC(listener.Accept(ctx)) }, err
}

func (g Gate) overQUIC(conn *quic.Conn, err error) (QUIC, error) {
	if err != nil {
		return QUIC{}, err
	}
	next := func(ctx context.Context, opening bool) (*Stream, Controls, error) {
		take := conn.AcceptStream
		if opening {
			take = conn.OpenStreamSync
		}
		s, err := take(ctx)
		return &Stream{pipe: s}, Controls{SetReadDeadline: s.SetReadDeadline, SetWriteDeadline: s.SetWriteDeadline,
			Close: s.Close, CancelRead: s.CancelRead, CancelWrite: s.CancelWrite}, err
	}
	return QUIC{&Session{g.identity, string(presentedKey(conn.ConnectionState().TLS)), next}, conn}, nil
}

// TCP is a session over TCP. Its holder says one frame and hears one, and then multiplexes it.
type TCP struct {
	*Session
	multiplexer
	secure                   *tls.Conn
	dialled                  bool
	said, heard, multiplexed atomic.Bool
}

type multiplexer interface {
	Close() error
	IsClosed() bool
	CloseChan() <-chan struct{}
}

var errOutOfTurn = errors.New("a session over TCP was used out of turn")

// DialTCP shakes hands with the holder of key. The host's name is for gateways that route by it, and proves nothing.
func (g Gate) DialTCP(ctx context.Context, socket net.Conn, host string, key ed25519.PublicKey) (*TCP, error) {
	config := g.dialler(key)
	config.ServerName = host
	return g.overTCP(ctx, tls.Client(socket, config), true)
}

// AcceptTCP shakes hands with a caller.
func (g Gate) AcceptTCP(ctx context.Context, socket net.Conn) (*TCP, error) {
	return g.overTCP(ctx, tls.Server(socket, g.listener(true)), false)
}

func (g Gate) overTCP(ctx context.Context, secure *tls.Conn, dialled bool) (*TCP, error) {
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	state := secure.ConnectionState()
	if state.NegotiatedProtocol != g.Protocol {
		return nil, ErrVersion
	}
	return &TCP{Session: &Session{identity: g.identity, key: string(presentedKey(state))}, secure: secure, dialled: dialled}, nil
}

// Say sends the holder's one frame.
func (t *TCP) Say(frame []byte) error {
	if t.said.Swap(true) {
		return errOutOfTurn
	}
	return new(FrameWriter).Write(t.secure, frame)
}

// Hear returns the other holder's one frame.
func (t *TCP) Hear(limit int) ([]byte, error) {
	if t.heard.Swap(true) {
		return nil, errOutOfTurn
	}
	return new(FrameReader).AtMost(t.secure, limit)
}

// Multiplex starts the streams. It returns the first, which is the holder's.
func (t *TCP) Multiplex(ctx context.Context, config *yamux.Config) (net.Conn, error) {
	if !t.said.Load() || !t.heard.Load() || t.multiplexed.Swap(true) {
		return nil, errOutOfTurn
	}
	start := yamux.Server
	if t.dialled {
		start = yamux.Client
	}
	streams, err := start(abrupt{t.secure}, config)
	if err != nil {
		return nil, err
	}
	take := func(ctx context.Context, opening bool) (*yamux.Stream, error) {
		if opening {
			return streams.OpenStream()
		}
		return streams.AcceptStreamWithContext(ctx)
	}
	first, err := take(ctx, t.dialled)
	if err != nil {
		return nil, errors.Join(err, streams.Close())
	}
	t.multiplexer, t.next = streams, func(ctx context.Context, opening bool) (*Stream, Controls, error) {
		s, err := take(ctx, opening)
		stream := &Stream{pipe: s}
		return stream, Controls{SetReadDeadline: s.SetReadDeadline, SetWriteDeadline: s.SetWriteDeadline,
			Close: s.Close, Shrink: s.Shrink, Discard: stream.discard}, err
	}
	return sealed{first}, nil
}

// sealed hides the way from a yamux stream to its session.
type sealed struct{ netConn }

type netConn = net.Conn

// abrupt closes without TLS's alert, which could wait for the network.
type abrupt struct{ *tls.Conn }

func (a abrupt) Close() error { return a.NetConn().Close() }
