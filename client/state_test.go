package client_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
)

func TestInvariant4AClientSavesBeforeItSends(t *testing.T) {
	m := newMocks(t, testbed.New(t, 2, 1, 1), 0)
	heard, broken := make(chan struct{}), errors.New("the disk has failed")
	m.RunClient = client.RunWithFailingDisk(func() error {
		select {
		case <-heard:
		case <-t.Context().Done():
		}
		return broken
	})
	process := m.Client(0, testbed.NewSource(0))
	m.accept()
	m.announce(nil)
	expect[*wire.Probe](m)
	close(heard)
	for _, received := range m.received {
		for message := range received { // until the client closes the link
			t.Fatalf("%T left though the save failed", message)
		}
	}
	if err := process.Err(); !errors.Is(err, broken) {
		t.Errorf("the client ended with %v", err)
	}
}

// finish tells the client that the task is over, and that so many of its uploads were released.
func (m *mocks) finish(rounds, released int) {
	defer func(model []byte) { m.model = model }(m.model)
	m.model = migrate.Mark(m.model, false)
	m.announce(func(_ int, n *wire.Notice) {
		n.Attempt, n.Finished, n.Applied[0], n.Account.Releases[0] = wire.Attempt{}, true, rounds, released
	})
	expect[*wire.Done](m)
	for _, l := range m.links {
		l.Conn.Close()
	}
}

func TestInvariant9AClientReportsEveryUploadThatMayHaveBeenReleased(t *testing.T) {
	for name, c := range map[string]struct{ uploads, released, want int }{
		"by its own count":       {4, 0, 4},
		"from before a loss":     {2, 7, 7},
		"with no state, at last": {0, 8, 8},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMocks(t, testbed.New(t, 2, 1, 8, testbed.WithNoise("dng")), 0)
			process := m.Client(0, testbed.NewSource(0))
			m.accept()
			for range c.uploads {
				m.announce(nil)
				m.uploads()
			}
			m.finish(1, c.released)
			plan, err := m.Task.Plan()
			testbed.Must(t, err)
			if result := process.Result(); result.Uploads != c.want || *result.Epsilon != *plan.Spent(c.want).Epsilon {
				t.Errorf("it reports %d uploads and ε = %v", result.Uploads, result.Spent)
			}
		})
	}
}

func TestAClientKeepsTheLatestModelUntilThereIsAFinalOne(t *testing.T) {
	m := newMocks(t, testbed.New(t, 2, 1, 30), 0)
	plan, err := m.Task.Plan()
	testbed.Must(t, err)
	process := m.Client(0, testbed.NewSource(0))
	m.accept()
	var weights []float32
	for rounds := 27; rounds <= 29; rounds++ {
		weights = slices.Repeat([]float32{float32(rounds)}, testbed.Parameters)
		m.model = wire.EncodeFloats(weights)
		m.announce(func(_ int, n *wire.Notice) { n.Applied[0] = rounds })
		m.uploads()
	}
	process.Stop()
	path := filepath.Join(m.ClientDir(0), client.LatestFile)
	file, err := os.ReadFile(path)
	testbed.Must(t, err)
	if kept, err := plan.Decode(file); err != nil || !slices.Equal(kept, weights) {
		t.Errorf("it kept %v: %v", kept, err)
	}
	process = m.Client(0, testbed.NewSource(0))
	m.accept()
	m.finish(29, 3)
	process.Result()
	if _, err := os.Stat(path); err == nil {
		t.Error("an unfinished model lies beside the finished one")
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	f := testbed.New(t, 2, 1, 1, testbed.WithProtocol(1, time.Minute))
	for want, change := range map[string]func(*client.Config){
		"miss the task's deadline": func(c *client.Config) { c.MinHold = time.Minute },
		"set Config.TotalDir":      func(c *client.Config) { c.MaxEpsilon = 1 },
		"give a positive number":   func(c *client.Config) { c.MaxEpsilon, c.TotalDir = -1, t.TempDir() },
		"no privacy guarantee":     func(c *client.Config) { c.MaxEpsilon, c.TotalDir = 1, t.TempDir() },
	} {
		err := f.Client(0, testbed.NewSource(0), change).Err()
		if testbed.WantError(t, err, want); !errors.Is(err, client.ErrSettings) {
			t.Errorf("%v is not marked as a wrong setting", err)
		}
	}
}
