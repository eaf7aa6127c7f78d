package client_test

import (
	"testing"

	"github.com/coinfold/coinfold/internal/testbed"
)

func TestInvariant4AnUploadDoesNotLeaveUnlessItIsCountedOnDisk(t *testing.T) {
	m := newMocks(t, testbed.New(t, 2, 1, 9), 0)
	process := m.Client(0, testbed.NewSource(0))
	m.accept()
	for range 4 {
		m.announce(nil)
		m.uploads()
	}
	testbed.FillDisk(t, m.ClientDir(0))
	m.announce(nil)
	testbed.WantError(t, process.Err(), m.ClientDir(0), "the disk is full")
	for _, received := range m.received {
		for message := range received {
			t.Errorf("the client sent %T", message)
		}
	}
}
