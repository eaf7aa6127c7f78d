package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// packetSize fits an MTU of 1280, the least that IPv6 allows.
//
// quic-go can find that a path takes larger packets, but never goes back to small
// ones: when a tunnel or a new route shrinks the MTU, its keep-alives pass and its
// data does not. So packets grow only on loopback, which has no routes to change.
const packetSize = 1280 - 40 - 8

// udpSocket is what QUIC needs of a socket for its fastest path.
type udpSocket interface {
	quic.OOBCapablePacketConn
	SetWriteBuffer(bytes int) error
}

func (e *Endpoint) quicConfig(wide bool, remote net.Addr) *quic.Config {
	udp, _ := remote.(*net.UDPAddr)
	config := &quic.Config{
		HandshakeIdleTimeout:           handshakeTimeout,
		MaxIdleTimeout:                 e.idleTimeout,
		KeepAlivePeriod:                e.idleTimeout / keepAlivesInIdle,
		InitialPacketSize:              packetSize,
		DisablePathMTUDiscovery:        udp == nil || !udp.IP.IsLoopback(),
		MaxIncomingUniStreams:          3, // the welcome or the answer to it, the filler and the goodbye
		MaxIncomingStreams:             narrowStreams,
		InitialStreamReceiveWindow:     narrowFirstWindow,
		MaxStreamReceiveWindow:         narrowStreamWindow,
		InitialConnectionReceiveWindow: 2 * narrowFirstWindow,
		MaxConnectionReceiveWindow:     narrowConnWindow,
	}
	if wide {
		config.MaxIncomingStreams = AggregatorStreams
		config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = wideStreamWindow, wideStreamWindow
		config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = wideConnWindow, wideConnWindow
	}
	return config
}

// dialQUIC returns a connection that peer has welcomed. It waits out a full accept queue.
func (e *Endpoint) dialQUIC(ctx context.Context, remote netip.AddrPort, peer Peer) (*offer, error) {
	const attempts, firstPause = 8, 10 * time.Millisecond
	socket, throttle, err := e.socketFor(remote.Addr())
	if err != nil {
		return nil, err
	}
	address := net.UDPAddrFromAddrPort(remote)
	for attempt := 0; ; attempt++ {
		var welcomed *offer
		conn, err := e.gate.DialQUIC(ctx, socket, address, peer.Key, e.quicConfig(e.wide(peer), address))
		if err == nil {
			welcomed, err = e.awaitOffer(ctx, &quicConn{conn: conn, endpoint: e, peer: peer, throttle: throttle})
		}
		if attempt == attempts || !askedToRetry(err) {
			return welcomed, err
		}
		if err := sleep(ctx, firstPause<<attempt); err != nil {
			return nil, err
		}
	}
}

func askedToRetry(err error) bool {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok {
		return closeCode(closed.ErrorCode) == codeRedial
	}
	failed, ok := errors.AsType[*quic.TransportError](err)
	return ok && failed.ErrorCode == quic.ConnectionRefused
}

// socketFor prefers the listening socket, whose port a firewall already knows.
func (e *Endpoint) socketFor(remote netip.Addr) (*quic.Transport, *throttle, error) {
	if !e.ownsNetwork || reaches(addressKey(e.Addr().(*net.UDPAddr)).Addr(), remote) {
		return e.quic, &e.throttle, nil
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if e.spare == nil {
		socket, err := net.ListenPacket("udp", ":0")
		if err != nil {
			return nil, nil, err
		}
		growBuffer(socket, e.listens())
		e.spare = &quic.Transport{Conn: withOffload(socket, &e.spareThrottle)}
	}
	return e.spare, &e.spareThrottle, nil
}

type quicConn struct {
	conn     pinned.QUIC
	endpoint *Endpoint
	peer     Peer
	throttle *throttle // of its socket
	warmUp   bool      // as the listener decided
}

func (c *quicConn) kind() Kind            { return QUIC }
func (c *quicConn) remoteAddr() net.Addr  { return c.conn.RemoteAddr() }
func (c *quicConn) bytesSent() int64      { return int64(c.conn.ConnectionStats().BytesSent) }
func (c *quicConn) life() context.Context { return c.conn.Context() }

func (c *quicConn) packetsReceived() uint64 { return c.conn.ConnectionStats().PacketsReceived }

func (c *quicConn) session() *pinned.Session { return c.conn.Session }

func (c *quicConn) newPipe(_ context.Context, _ bool, next func() (pinned.Controls, error)) (pipe, error) {
	controls, err := next()
	return &quicPipe{controls}, err
}

func (c *quicConn) exchangeGoodbyes(ctx context.Context) {
	if c.signal(nil) == nil {
		_, _ = c.conn.AcceptUniStream(ctx) // the goodbye, or a reason to stop waiting for it
	}
}

func (c *quicConn) close(code closeCode, reason string) {
	_ = c.conn.CloseWithError(quic.ApplicationErrorCode(code), reason)
}

// signal sends a one-way stream.
func (c *quicConn) signal(content []byte) error {
	stream, err := c.conn.OpenUniStream()
	if err != nil {
		return err
	}
	_, err = stream.Write(content)
	return errors.Join(err, stream.Close())
}

type quicPipe struct{ pinned.Controls }

func (*quicPipe) begin(bool) error      { return nil }
func (*quicPipe) room() (int, error)    { return pinned.MaxFrame, nil }
func (*quicPipe) blame(err error) error { return err }
func (p *quicPipe) cancelWrite()        { p.CancelWrite(0) }

func (p *quicPipe) interrupt(sending, on bool) {
	if sending {
		_ = p.SetWriteDeadline(deadline(on))
	} else {
		_ = p.SetReadDeadline(deadline(on))
	}
}

func (p *quicPipe) close() {
	_ = p.Close() // fails only if sending already has
	p.CancelRead(0)
}
