package transport

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"fmt"
	"net"
	"slices"

	"github.com/quic-go/quic-go"
)

// Accept returns the next connection from one of Config.Peers.
func (e *Endpoint) Accept(ctx context.Context) (*Conn, error) {
	select {
	case conn := <-e.admitted:
		return conn, nil
	case <-e.life.Done():
		return nil, ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (e *Endpoint) listen() error {
	listener, err := e.quic.Listen(
		&tls.Config{MinVersion: tls.VersionTLS13, GetConfigForClient: e.listenerTLS},
		&quic.Config{GetConfigForClient: e.chooseWindows})
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", e.Addr(), err)
	}
	e.goroutines.Go(func() {
		for {
			conn, err := listener.Accept(e.life)
			if err != nil {
				return
			}
			e.track(conn)
			e.goroutines.Go(func() { e.admit(conn) })
		}
	})
	return nil
}

func (e *Endpoint) listenerTLS(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	from := hello.Conn.RemoteAddr()
	if !slices.Contains(hello.SupportedProtos, e.protocol) {
		// TLS goes on to refuse it, with the alert that tells the dialler why.
		offered := hello.SupportedProtos[:min(len(hello.SupportedProtos), 3)]
		e.refused(from, fmt.Errorf("%w: it speaks %.32q, this program %q", ErrVersion, offered, e.protocol))
	}
	return e.pinnedTLS(func(key ed25519.PublicKey) error {
		if _, listed := e.peers[string(key)]; listed {
			return nil
		}
		err := fmt.Errorf("%w: %s", ErrUnknownKey, keyText(key))
		e.refused(from, err)
		return err
	}), nil
}

func (e *Endpoint) refused(from net.Addr, why error) {
	if e.onRefuse != nil {
		e.onRefuse(from, why)
	}
}

// admit welcomes an authenticated peer and queues it for Accept.
//
// QUIC fixes the windows before the handshake says who is calling, so a new
// address gets a client's. An aggregator that turns out to be there is asked to
// dial again, and gets wide ones the second time.
func (e *Endpoint) admit(conn *quic.Conn) {
	peer := e.peers[string(presentedKey(conn.ConnectionState().TLS))]
	if wide := conn.Context().Value(wideKey{}) != nil; wide != peer.Aggregator {
		e.learnAddress(peer, conn.RemoteAddr().String())
		_ = conn.CloseWithError(codeRedial, "")
		return
	}
	established := e.established(conn, peer)
	if e.welcome(conn, peer) != nil {
		_ = conn.CloseWithError(codeDone, "")
		return
	}
	select {
	case e.admitted <- established:
	case <-conn.Context().Done():
	case <-e.life.Done():
	}
}

func (e *Endpoint) learnAddress(peer Peer, address string) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	for key, known := range e.wideAddresses {
		if known == address {
			delete(e.wideAddresses, key)
		}
	}
	if peer.Aggregator {
		e.wideAddresses[string(peer.Key)] = address
	}
}

// wideKey marks the context of a connection that was given wide windows.
type wideKey struct{}

// chooseWindows and markWide run one after the other for each new connection.
func (e *Endpoint) chooseWindows(info *quic.ClientInfo) (*quic.Config, error) {
	address := info.RemoteAddr.String()
	e.mutex.Lock()
	defer e.mutex.Unlock()
	for _, known := range e.wideAddresses {
		if known == address {
			e.lastWide.Store(info)
			return e.quicConfig(true), nil
		}
	}
	return e.quicConfig(false), nil
}

func (e *Endpoint) markWide(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	if e.lastWide.Load() == info {
		ctx = context.WithValue(ctx, wideKey{}, true)
	}
	return ctx, nil
}
