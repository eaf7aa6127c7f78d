package transport

import (
	"context"
	"fmt"

	"github.com/quic-go/quic-go"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

func (e *Endpoint) listenQUIC() error {
	e.quic.ConnContext = e.markWide
	accept, err := e.gate.ListenQUIC(e.quic, &quic.Config{GetConfigForClient: e.chooseWindows})
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", e.Addr(), err)
	}
	e.goroutines.Go(func() {
		for {
			conn, err := accept(e.life)
			if err != nil {
				return
			}
			e.goroutines.Go(func() { e.admitQUIC(conn) })
		}
	})
	return nil
}

// admitQUIC admits a connection that has the right windows.
//
// QUIC fixes the windows before the handshake says who is calling, so a new
// address gets a client's. An aggregator that turns out to be there is asked to
// dial again, and gets wide ones the second time.
func (e *Endpoint) admitQUIC(conn pinned.QUIC) {
	c := &quicConn{conn: conn, endpoint: e, peer: e.peers[string(conn.Key())], throttle: &e.throttle}
	e.track(c)
	if wide := conn.Context().Value(wideKey{}) != nil; wide != c.peer.Aggregator {
		e.learnAddress(c.peer, conn.RemoteAddr().String())
		c.close(codeRedial, "")
		return
	}
	e.admit(c)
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
			return e.quicConfig(true, info.RemoteAddr), nil
		}
	}
	return e.quicConfig(false, info.RemoteAddr), nil
}

func (e *Endpoint) markWide(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	if e.lastWide.Load() == info {
		ctx = context.WithValue(ctx, wideKey{}, true)
	}
	return ctx, nil
}
