package memory

import (
	"bytes"
	"runtime"
	"runtime/debug"
	"testing"
)

func TestPeakRemembersFreedMemory(t *testing.T) {
	const size = 64 << 20
	runtime.KeepAlive(bytes.Repeat([]byte{1}, size))
	debug.FreeOSMemory()
	if peak := Peak(); peak < size {
		t.Errorf("peak is %d bytes after holding %d", peak, size)
	}
}
