package pinned

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
)

// A Carrier keeps a session up, and tends its streams.
type Carrier interface {
	Session() *Session
	// Tend calls next when there is room for one more stream.
	Tend(ctx context.Context, opening bool, next func() (Controls, error)) (Tender, error)
}

// Controls can hold up a stream or end it, but not read or write it.
type Controls struct {
	SetReadDeadline, SetWriteDeadline func(time.Time) error
	Close                             func() error
	CancelRead, CancelWrite           func(quic.StreamErrorCode) // over QUIC
	Shrink                            func()                     // over TCP
	Discard                           func() error               // over TCP; nothing is received after it
}

// A Tender decides when a stream waits and when it gives up.
type Tender interface {
	// Watch interrupts a frame's transfer if ctx ends. end puts the transfer's error into words.
	Watch(ctx context.Context, sending bool) (end func(error) error, err error)
	// Room waits until bytes may be written, and says how many.
	Room() (int, error)
	Close()
}

// A Conn joins two parties that have checked each other's keys. It is safe for concurrent use.
type Conn struct {
	session Session
	carrier Carrier
}

// Conn opens the way to the streams of a session that this identity's gate made.
func (i *Identity) Conn(carrier Carrier) (*Conn, error) {
	session := *carrier.Session()
	if session.identity != i || session.next == nil {
		return nil, errors.New("the handshake is unfinished, or another party's")
	}
	return &Conn{session, carrier}, nil
}

// Key is the key that the other end proved.
func (c *Conn) Key() ed25519.PublicKey { return c.session.Key() }

// Stream opens a stream without waiting for the peer, or else returns the next that the peer opened.
func (c *Conn) Stream(ctx context.Context, opening bool) (*Stream, error) {
	var taken *Stream
	tender, err := c.carrier.Tend(ctx, opening, func() (controls Controls, err error) {
		taken, controls, err = c.session.next(ctx, opening)
		return controls, err
	})
	if err != nil {
		return nil, err
	}
	s := taken
	// QUIC announces a stream only with its first byte, and the peer may be due to speak first.
	if s.tender = tender; opening {
		err = s.Send(ctx, nil)
	} else {
		err = s.Receive(ctx, nil)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// A Stream carries ordered frames both ways, and is an mpc.Link. One goroutine may send while another
// receives, and must if both ends send much. Every call returns promptly when its context ends.
type Stream struct {
	pipe    io.ReadWriter
	tender  Tender
	writer  FrameWriter
	reading sync.Mutex // against discard
	reader  FrameReader
}

// Send writes one frame and does not keep it.
func (s *Stream) Send(ctx context.Context, frame []byte) error {
	return s.watched(ctx, true, func() error { return s.writer.Write(paced{s}, frame) })
}

// Receive reads one frame straight into frame. Any other length is [ErrFrameSize].
func (s *Stream) Receive(ctx context.Context, frame []byte) error {
	return s.watched(ctx, false, func() error { return s.reader.Exactly(s.pipe, frame) })
}

// ReceiveFrame reads one frame of at most limit bytes. If ctx ends between frames, the stream stays usable.
func (s *Stream) ReceiveFrame(ctx context.Context, limit int) (frame []byte, err error) {
	err = s.watched(ctx, false, func() (err error) {
		frame, err = s.reader.AtMost(s.pipe, limit)
		return err
	})
	return frame, err
}

// Close ends both directions. Frames already sent still arrive. It must not run at the same time as Send.
func (s *Stream) Close() { s.tender.Close() }

// watched lets the tender reword a failure, but not hide it.
func (s *Stream) watched(ctx context.Context, sending bool, transfer func() error) error {
	end, err := s.tender.Watch(ctx, sending)
	if err != nil {
		return err
	}
	if !sending {
		s.reading.Lock()
		defer s.reading.Unlock()
	}
	err = transfer()
	return cmp.Or(end(err), err)
}

func (s *Stream) discard() error {
	s.reading.Lock()
	s.reader.midFrame = true
	s.reading.Unlock()
	_, err := io.Copy(io.Discard, s.pipe)
	return err
}

type paced struct{ *Stream }

func (p paced) Write(bytes []byte) (written int, err error) {
	for n := 0; written < len(bytes) && err == nil; written += n {
		if n, err = p.tender.Room(); err != nil {
			break
		}
		n, err = p.pipe.Write(bytes[written:min(written+n, len(bytes))])
	}
	return written, err
}
