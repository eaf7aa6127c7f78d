package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"testing"

	"pgregory.net/rapid"
)

func header(length uint32) []byte { return binary.LittleEndian.AppendUint32(nil, length) }

func TestPartsArriveAsOneFrame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var parts [][]byte
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 2*smallFrame), 0, 5).Draw(t, "sizes") {
			parts = append(parts, bytes.Repeat([]byte{byte(i), 7, 9}, size)[:size])
		}
		var wire bytes.Buffer
		if err := new(frameWriter).write(&wire, parts...); err != nil {
			t.Fatal(err)
		}
		joined := bytes.Join(parts, nil)
		if !bytes.Equal(wire.Bytes(), append(header(uint32(len(joined))), joined...)) {
			t.Fatal("the wire does not hold the length and then the parts")
		}
	})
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
		_, limited := new(frameReader).readAtMost(bytes.NewReader(test.wire), 3)
		exact := new(frameReader).readExactly(bytes.NewReader(test.wire), make([]byte, 3))
		if !errors.Is(limited, test.want) || !errors.Is(exact, test.want) {
			t.Errorf("%s: got %v and %v, want %v", name, limited, exact, test.want)
		}
	}
}

func TestAHeaderAloneClaimsLittleMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := new(frameReader).readAtMost(bytes.NewReader(header(MaxFrame)), MaxFrame)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, errTruncated) || allocated > MaxFrame/100 {
		t.Errorf("allocated %d bytes and returned %v", allocated, err)
	}
}

// Whatever is accepted is within the limit and encodes back to the bytes it came from.
func FuzzFrames(f *testing.F) {
	f.Add(append(header(2), 1, 2, 0, 0, 0, 0), uint16(2))
	f.Add(header(1<<32-1), uint16(100))
	f.Add(append(header(9), 1), uint16(9))
	f.Fuzz(func(t *testing.T, wire []byte, limit uint16) {
		var reader frameReader
		var again bytes.Buffer
		source := bytes.NewReader(wire)
		frame, err := reader.readAtMost(source, int(limit))
		for ; err == nil; frame, err = reader.readAtMost(source, int(limit)) {
			if len(frame) > int(limit) {
				t.Fatalf("accepted %d bytes with a limit of %d", len(frame), limit)
			}
			must(t, new(frameWriter).write(&again, frame))
		}
		if !bytes.HasPrefix(wire, again.Bytes()) || errors.Is(err, io.EOF) != (again.Len() == len(wire)) {
			t.Fatalf("read %x from %x, then %v", again.Bytes(), wire, err)
		}
		if _, err := reader.readAtMost(source, MaxFrame); err == nil {
			t.Fatal("read a frame after losing the frame boundary")
		}
	})
}
