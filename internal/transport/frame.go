package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A frame is its length, as four little-endian bytes, and then that many bytes.
const headerSize = 4

// smallFrame is the most that is copied so as to share a packet with its header.
const smallFrame = 1200

var errTruncated = fmt.Errorf("truncated frame: %w", io.ErrUnexpectedEOF)

type frameWriter struct {
	scratch [headerSize + smallFrame]byte
}

func (f *frameWriter) write(w io.Writer, parts ...[]byte) error {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	if length > MaxFrame {
		return fmt.Errorf("%w: cannot send %d bytes, over the limit of %d", ErrFrameSize, length, MaxFrame)
	}
	binary.LittleEndian.PutUint32(f.scratch[:], uint32(length))
	copied := 0
	for _, part := range parts {
		copied += copy(f.scratch[headerSize+copied:], part)
	}
	_, err := w.Write(f.scratch[:headerSize+copied])
	for _, part := range parts {
		if err == nil && copied < len(part) {
			_, err = w.Write(part[copied:])
		}
		copied = max(0, copied-len(part))
	}
	return err
}

type frameReader struct {
	header [headerSize]byte
	// midFrame is set from a frame's first byte to its last. After a failure it
	// says whether the frame boundary is lost.
	midFrame bool
}

// length returns io.EOF only at a frame boundary.
func (f *frameReader) length(r io.Reader) (int64, error) {
	if f.midFrame {
		return 0, errors.New("an earlier frame was not read to its end")
	}
	n, err := io.ReadFull(r, f.header[:])
	f.midFrame = n > 0
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errTruncated
	}
	return int64(binary.LittleEndian.Uint32(f.header[:])), err
}

func (f *frameReader) readExactly(r io.Reader, frame []byte) error {
	length, err := f.length(r)
	if err != nil {
		return err
	}
	if length != int64(len(frame)) {
		return fmt.Errorf("%w: %d bytes where %d were due", ErrFrameSize, length, len(frame))
	}
	if err := fill(r, frame); err != nil {
		return err
	}
	f.midFrame = false
	return nil
}

// readAtMost grows its buffer as bytes arrive, so a header alone claims little memory.
func (f *frameReader) readAtMost(r io.Reader, limit int) ([]byte, error) {
	const firstStep = 256 << 10
	length, err := f.length(r)
	if err != nil {
		return nil, err
	}
	if limit = min(limit, MaxFrame); length > int64(limit) {
		return nil, fmt.Errorf("%w: %d bytes, over the limit of %d", ErrFrameSize, length, limit)
	}
	var frame []byte
	for have := 0; have < int(length); have = len(frame) {
		step := min(int(length)-have, max(firstStep, 3*have))
		frame = slices.Grow(frame, step)[:have+step]
		if err := fill(r, frame[have:]); err != nil {
			return nil, err
		}
	}
	f.midFrame = false
	return frame, nil
}

func fill(r io.Reader, body []byte) error {
	_, err := io.ReadFull(r, body)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errTruncated
	}
	return err
}
