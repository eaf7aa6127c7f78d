package pinned

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"testing"
)

func header(length uint32) []byte { return binary.LittleEndian.AppendUint32(nil, length) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFrameIsItsLengthAndThenItsBytes(t *testing.T) {
	for _, size := range []int{0, 1, smallFrame - 1, smallFrame, smallFrame + 1, 3 * smallFrame} {
		var wire bytes.Buffer
		frame := bytes.Repeat([]byte{1, 7, 9, 4, 2, 8, 5}, size)[:size]
		must(t, new(FrameWriter).Write(&wire, frame))
		if !bytes.Equal(wire.Bytes(), append(header(uint32(size)), frame...)) {
			t.Errorf("the wire does not hold the length and then the %d bytes", size)
		}
	}
}

func TestBadFramesAreNamed(t *testing.T) {
	for name, test := range map[string]struct {
		wire []byte
		want error
	}{
		"closed between frames": {nil, io.EOF},
		"half a header":         {[]byte{1, 0}, errTruncated},
		"no body":               {header(3), errTruncated},
		"half a body":           {append(header(3), 1), errTruncated},
		"too long":              {append(header(4), 1, 2, 3, 4), ErrFrameSize},
		"largest header":        {header(1<<32 - 1), ErrFrameSize},
	} {
		_, limited := new(FrameReader).AtMost(bytes.NewReader(test.wire), 3)
		exact := new(FrameReader).Exactly(bytes.NewReader(test.wire), make([]byte, 3))
		if !errors.Is(limited, test.want) || !errors.Is(exact, test.want) {
			t.Errorf("%s: got %v and %v, want %v", name, limited, exact, test.want)
		}
	}
}

// Whatever is accepted is within the limit and encodes back to the bytes it came from.
func FuzzFrames(f *testing.F) {
	f.Add(append(header(2), 1, 2, 0, 0, 0, 0), uint16(2))
	f.Add(header(1<<32-1), uint16(100))
	f.Add(append(header(9), 1), uint16(9))
	f.Fuzz(func(t *testing.T, wire []byte, limit uint16) {
		var reader FrameReader
		var again bytes.Buffer
		source := bytes.NewReader(wire)
		frame, err := reader.AtMost(source, int(limit))
		for ; err == nil; frame, err = reader.AtMost(source, int(limit)) {
			if len(frame) > int(limit) {
				t.Fatalf("accepted %d bytes with a limit of %d", len(frame), limit)
			}
			must(t, new(FrameWriter).Write(&again, frame))
		}
		if !bytes.HasPrefix(wire, again.Bytes()) || errors.Is(err, io.EOF) != (again.Len() == len(wire)) {
			t.Fatalf("read %x from %x, then %v", again.Bytes(), wire, err)
		}
		if _, err := reader.AtMost(source, int(limit)); err == nil {
			t.Fatal("read a frame after losing the frame boundary")
		}
	})
}
