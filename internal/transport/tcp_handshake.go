package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// dialTCP returns a connection that peer has welcomed.
func (e *Endpoint) dialTCP(ctx context.Context, route *try, address string, peer Peer) (*offer, error) {
	connecting, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	var raw net.Conn
	var err error
	if route.proxy != nil {
		raw, err = tunnel(connecting, route.proxy, address)
	} else {
		raw, err = new(net.Dialer).DialContext(connecting, "tcp", route.remote.String())
	}
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(address)
	c, err := e.shakeHands(ctx, raw, func(ctx context.Context, socket net.Conn) (*pinned.TCP, error) {
		return e.gate.DialTCP(ctx, socket, host, peer.Key)
	})
	if err != nil {
		// An aggregator sends no alert before it has seen this end's key.
		_, notTLS := errors.AsType[tls.RecordHeaderError](err)
		if failed, ok := errors.AsType[*net.OpError](err); notTLS || ok && failed.Op == "remote error" {
			return nil, faultForeign
		}
		return nil, err
	}
	c.wide, c.proxied = e.wide(peer), route.proxy != nil
	return e.awaitOffer(ctx, c)
}

// shakeHands closes the connection if it fails.
func (e *Endpoint) shakeHands(ctx context.Context, raw net.Conn, shake func(context.Context, net.Conn) (*pinned.TCP, error)) (*tcpConn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	socket := newTCPSocket(raw)
	secure, err := shake(ctx, socket)
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	c := &tcpConn{endpoint: e, socket: socket, secure: secure, goodbye: make(chan struct{}), notes: make(chan []byte)}
	c.lifetime, c.end = context.WithCancelCause(context.Background())
	return c, nil
}

func (e *Endpoint) acceptTCP() {
	const pause = 50 * time.Millisecond // for open files to come free
	for e.life.Err() == nil {
		raw, err := e.tcp.Accept()
		if err != nil {
			_ = sleep(e.life, pause)
			continue
		}
		leave := e.strangers.enter(sourceOf(raw.RemoteAddr()), func() { _ = raw.Close() })
		e.goroutines.Go(func() {
			c, err := e.shakeHands(e.life, raw, e.gate.AcceptTCP)
			leave()
			if err == nil {
				c.wide = e.wide(e.peers[string(c.secure.Key())])
				e.track(c)
				e.admit(c)
			}
		})
	}
}

// sourceOf counts an IPv6 network as one source, since one machine can use all of it.
func sourceOf(remote net.Addr) string {
	ip := remote.(*net.TCPAddr).AddrPort().Addr().Unmap()
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked().String()
}
