package pinned

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const (
	// MaxFrame is the largest frame, in bytes.
	MaxFrame = 1 << 30
	// A frame is its length, as four little-endian bytes, and then that many bytes.
	headerSize = 4
	// smallFrame is the most that is copied so as to share a packet with its header.
	smallFrame = 1200
)

// Errors of framing. A stream that was closed between frames gives io.EOF.
var (
	ErrFrameSize = errors.New("wrong frame size")
	ErrMidFrame  = errors.New("an earlier frame was left unfinished")
	errTruncated = fmt.Errorf("truncated frame: %w", io.ErrUnexpectedEOF)
)

// A FrameWriter writes frames until one fails.
type FrameWriter struct {
	scratch  [headerSize + smallFrame]byte
	midFrame bool
}

func (f *FrameWriter) Write(w io.Writer, frame []byte) error {
	if f.midFrame {
		return ErrMidFrame
	}
	if len(frame) > MaxFrame {
		return fmt.Errorf("%w: cannot send %d bytes, over the limit of %d", ErrFrameSize, len(frame), MaxFrame)
	}
	binary.LittleEndian.PutUint32(f.scratch[:], uint32(len(frame)))
	copied := copy(f.scratch[headerSize:], frame)
	_, err := w.Write(f.scratch[:headerSize+copied])
	if err == nil && copied < len(frame) {
		_, err = w.Write(frame[copied:])
	}
	f.midFrame = err != nil
	return err
}

// A FrameReader reads frames until it loses their boundary.
type FrameReader struct {
	header   [headerSize]byte
	midFrame bool // from a frame's first byte to its last
}

// Exactly reads a frame of just that length.
func (f *FrameReader) Exactly(r io.Reader, frame []byte) error {
	length, err := f.length(r)
	if err != nil {
		return err
	}
	if length != int64(len(frame)) {
		return fmt.Errorf("%w: %d bytes where %d were due", ErrFrameSize, length, len(frame))
	}
	return f.fill(r, frame)
}

// AtMost refuses a longer frame than limit before it reads any of it.
func (f *FrameReader) AtMost(r io.Reader, limit int) ([]byte, error) {
	length, err := f.length(r)
	if err != nil {
		return nil, err
	}
	if length > int64(limit) {
		return nil, fmt.Errorf("%w: %d bytes, over the limit of %d", ErrFrameSize, length, limit)
	}
	frame := make([]byte, length)
	return frame, f.fill(r, frame)
}

func (f *FrameReader) length(r io.Reader) (int64, error) {
	if f.midFrame {
		return 0, ErrMidFrame
	}
	n, err := io.ReadFull(r, f.header[:])
	if f.midFrame = n > 0; errors.Is(err, io.ErrUnexpectedEOF) {
		err = errTruncated
	}
	return int64(binary.LittleEndian.Uint32(f.header[:])), err
}

func (f *FrameReader) fill(r io.Reader, frame []byte) error {
	_, err := io.ReadFull(r, frame)
	if f.midFrame = err != nil; errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errTruncated
	}
	return err
}
