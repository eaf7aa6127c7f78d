package emulator

import (
	"testing"
	"time"
)

// As in package transport.
const (
	longPath    = 30 * time.Millisecond
	warmUpBytes = 12 << 20
)

func TestWarmUpFillsALongPathBothWaysAndLeavesItUsable(t *testing.T) {
	const handshakes = 20 << 10
	for _, warmUp := range []bool{false, true} {
		network := newMesh(t, 2, MeshOptions{RTT: 2 * longPath, WarmUp: warmUp})
		for i, endpoint := range network.endpoints {
			if sent := endpoint.BytesSent(); (sent > handshakes) != warmUp || sent > 2*warmUpBytes {
				t.Errorf("warm-up %v: party %d sent %d bytes", warmUp, i, sent)
			}
			must(t, network.Links[0][i][1-i].Send(t.Context(), []byte{1}))
			must(t, network.Links[0][1-i][i].Receive(t.Context(), make([]byte, 1)))
		}
	}
}

func TestWarmUpEndsEarlyOnASlowPath(t *testing.T) {
	network := newMesh(t, 2, MeshOptions{RTT: longPath + time.Millisecond, BitsPerSecond: 8e6, WarmUp: true})
	if sent := network.BytesSent(); sent > warmUpBytes {
		t.Errorf("sent %d bytes at 1 MB a second", sent)
	}
}
