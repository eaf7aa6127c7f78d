package transport

// Who owns what. A started connection has yamux's two goroutines and three of the
// endpoint's: one flushes the socket, one reads the control stream, and one sends
// keep-alives and takes everything down when life ends.

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// The first stream carries what QUIC has built in. Each of its frames begins with one of these.
const (
	controlKeepAlive byte = iota
	controlGoodbye
	controlClose // then a closeCode and the reason
)

// lastWords is how long a closed connection stays for its reason to reach the peer.
const lastWords = time.Second

type tcpConn struct {
	endpoint  *Endpoint
	socket    *tcpSocket
	secure    *pinned.TCP
	wide      bool
	proxied   bool
	roundTrip time.Duration

	lifetime context.Context
	end      context.CancelCauseFunc
	goodbye  chan struct{} // closed when the peer says it

	mutex sync.Mutex
	// Each holds a token for every stream that is open, and is nil until the dialler has chosen this connection.
	opened, accepted chan struct{}
	notes            chan []byte // for the control stream
	farewell         []byte      // the last of them, if this end closed
}

func (c *tcpConn) session() *pinned.Session { return c.secure.Session }

func (c *tcpConn) kind() Kind            { return TCP }
func (c *tcpConn) remoteAddr() net.Addr  { return c.socket.RemoteAddr() }
func (c *tcpConn) bytesSent() int64      { return c.socket.sent.Load() }
func (c *tcpConn) life() context.Context { return c.lifetime }

func (c *tcpConn) welcome(ctx context.Context, greeting []byte) error {
	if err := c.secure.Say(greeting); err != nil {
		return err
	}
	if _, err := c.secure.Hear(0); err != nil {
		return err
	}
	return c.start(ctx)
}

func (c *tcpConn) awaitWelcome(context.Context) ([]byte, error) {
	began := time.Now()
	greeting, err := c.secure.Hear(longestGreeting)
	c.roundTrip = time.Since(began)
	return greeting, err
}

func (c *tcpConn) choose(ctx context.Context) error {
	if err := c.secure.Say(nil); err != nil {
		return err
	}
	return c.start(ctx)
}

// start runs on one of the endpoint's goroutines, so it may add to them.
func (c *tcpConn) start(ctx context.Context) error {
	streams, window := narrowStreams, narrowStreamWindow
	if c.wide {
		streams, window = AggregatorStreams, wideStreamWindow
	}
	// A stream that waits to be accepted holds at most narrowFirstWindow, which is yamux's too.
	config := &yamux.Config{
		AcceptBacklog: streams + 1, MaxStreamWindowSize: uint32(window), LogOutput: io.Discard,
		KeepAliveInterval:      time.Hour, // unused: its pings would time out behind data on a slow path
		ConnectionWriteTimeout: time.Hour, // the socket never makes it wait
	}
	c.socket.start(c.endpoint.idleTimeout, streams, c.wide)
	flushed := make(chan struct{})
	c.endpoint.goroutines.Go(func() {
		defer close(flushed)
		c.socket.flush()
	})
	control, err := c.secure.Multiplex(ctx, config)
	if err != nil {
		c.socket.finish(err)
		return errors.Join(err, c.socket.Close())
	}
	c.mutex.Lock()
	c.opened, c.accepted = make(chan struct{}, streams), make(chan struct{}, streams)
	c.mutex.Unlock()
	c.endpoint.goroutines.Go(func() { c.end(c.listen(control)) })
	c.endpoint.goroutines.Go(func() {
		c.speak(control)
		c.takeDown(flushed)
	})
	return nil
}

// listen reads the control stream, and returns why the connection ended.
func (c *tcpConn) listen(control net.Conn) error {
	var reader pinned.FrameReader
	hearGoodbye := sync.OnceFunc(func() { close(c.goodbye) })
	for {
		note, err := reader.AtMost(control, 3+longestReason)
		switch {
		case err != nil || len(note) == 0:
			return c.whyLost()
		case note[0] == controlGoodbye:
			hearGoodbye()
		case note[0] == controlClose && len(note) >= 3:
			return closeError(closeCode(binary.LittleEndian.Uint16(note[1:])), string(note[3:]), true)
		}
	}
}

func (c *tcpConn) whyLost() error {
	if c.socket.timedOut.Load() {
		return errSilent
	}
	return errBroken
}

// speak writes the control stream until the connection ends.
func (c *tcpConn) speak(control net.Conn) {
	// A peer that withholds the stream's window cannot hold up the end.
	defer context.AfterFunc(c.lifetime, func() { _ = control.SetWriteDeadline(time.Now()) })()
	defer context.AfterFunc(c.endpoint.life, func() { c.close(codeDone, "") })()
	var writer pinned.FrameWriter
	keepAlive := time.NewTicker(c.endpoint.idleTimeout / keepAlivesInIdle)
	defer keepAlive.Stop()
	for {
		note := []byte{controlKeepAlive}
		select {
		case <-keepAlive.C:
		case note = <-c.notes:
		case <-c.lifetime.Done():
			if farewell := c.lastNote(); farewell != nil {
				_ = writer.Write(control, farewell)
			}
			return
		}
		if writer.Write(control, note) != nil {
			// Reading ends too, once it has any reason that the peer gave.
			_ = c.secure.Close()
		}
	}
}

func (c *tcpConn) lastNote() []byte {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.farewell
}

// takeDown lets the peer close first, if it has a reason to read: closing a socket
// with unread data resets the connection, and discards what is yet to be sent.
func (c *tcpConn) takeDown(flushed <-chan struct{}) {
	if c.lastNote() != nil {
		select {
		case <-c.secure.CloseChan():
		case <-time.After(lastWords):
		}
	}
	c.socket.finish(net.ErrClosed)
	_ = c.secure.Close()
	<-flushed
}

func (c *tcpConn) exchangeGoodbyes(ctx context.Context) {
	select {
	case c.notes <- []byte{controlGoodbye}:
	case <-c.lifetime.Done():
	case <-ctx.Done():
	}
	select {
	case <-c.goodbye:
	case <-c.lifetime.Done():
	case <-ctx.Done():
	}
}

func (c *tcpConn) close(code closeCode, reason string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.lifetime.Err() != nil {
		return
	}
	if c.opened == nil {
		_ = c.socket.Close()
	} else {
		c.farewell = append(binary.LittleEndian.AppendUint16([]byte{controlClose}, uint16(code)), reason...)
	}
	c.end(closeError(code, reason, false))
}

// blame prefers the connection's reason for ending to a stream's symptom.
func (c *tcpConn) blame(err error) error {
	streamEnded := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pinned.ErrMidFrame) ||
		errors.Is(err, yamux.ErrTimeout) ||
		errors.Is(err, yamux.ErrStreamClosed) || errors.Is(err, yamux.ErrConnectionReset) || errors.Is(err, errCancelled)
	if !streamEnded {
		_ = c.secure.Close()
	}
	if c.secure.IsClosed() {
		<-c.lifetime.Done()
	}
	if cause := context.Cause(c.lifetime); cause != nil {
		return cause
	}
	return err
}
