package client_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

// marked has a record for each parameter, whose gradient touches only that one.
// So an upload shows which records were trained on.
type marked struct{ edited []int }

func (marked) Records() int { return testbed.Parameters }

func (marked) Gradients(_ context.Context, weights []float32, batch []int, visit func([]float32)) error {
	for _, record := range batch {
		gradient := make([]float32, len(weights))
		gradient[record] = 0.5
		visit(gradient)
	}
	return nil
}

func (s marked) Digests(context.Context) (digests [][sha256.Size]byte, _ error) {
	for record := range s.Records() {
		if slices.Contains(s.edited, record) {
			record += 100
		}
		digests = append(digests, sha256.Sum256([]byte{byte(record)}))
	}
	return digests, nil
}

func (marked) Scores(_ context.Context, _ []float32, batch []int, visit func([]float32, float32)) error {
	for range batch {
		visit([]float32{0, 1}, 1)
	}
	return nil
}

func newEvaluated(t *testing.T) *mocks {
	return newMocks(t, testbed.New(t, 2, 1, 9, func(task *training.Task) {
		task.Evaluation.Holdout, task.Clients[0].Records = 0.5, testbed.Parameters
	}), 0)
}

func (m *mocks) restart(process *testbed.Process[client.Result], source marked, adjust ...func(*client.Config)) *testbed.Process[client.Result] {
	if process != nil {
		process.Stop()
	}
	process = m.Client(0, source, adjust...)
	m.accept()
	return process
}

// heldOut lists the records that a round of training leaves out.
func (m *mocks) heldOut() (records []int) {
	m.announce(nil)
	for record, value := range m.add(m.uploads()) {
		if value == 0 {
			records = append(records, record)
		}
	}
	return records
}

// evaluated counts the records in an upload to the evaluation.
func (m *mocks) evaluated(account wire.Account) int {
	m.stage = 1
	m.announce(func(_ int, n *wire.Notice) { n.Account = account })
	return int(slices.Max(m.add(m.uploads())) >> m.Task.Noise.Precision)
}

// A split of 48 records has under two on a side, or is the same as another, with probability under 2^-41.
func TestInvariant4ARecordKeepsItsSideAndIsEvaluatedOnlyIfThereForEveryUpload(t *testing.T) {
	m := newEvaluated(t)
	process := m.restart(nil, marked{})
	heldOut := m.heldOut()
	process = m.restart(process, marked{})
	if again := m.heldOut(); !slices.Equal(again, heldOut) || len(heldOut) == 0 {
		t.Fatalf("it held out %v, and after a restart %v", heldOut, again)
	}
	process = m.restart(process, marked{edited: heldOut[:1]})
	m.heldOut()
	m.restart(process, marked{})
	if got := m.evaluated(wire.Account{}); got != len(heldOut)-1 {
		t.Errorf("it evaluated %d of %d held-out records, of which one had changed", got, len(heldOut))
	}
}

func TestAStartWithOtherDataErasesNoHoldoutUnlessItIsAcceptedAndUploads(t *testing.T) {
	accept := func(c *client.Config) { c.AcceptChangedData = true }
	for _, uploads := range []bool{false, true} {
		m := newEvaluated(t)
		process := m.restart(nil, marked{edited: []int{0, 1, 2}}) // nothing is fixed before the first upload
		m.announce(func(_ int, n *wire.Notice) { n.Hold = true })
		expect[*wire.Offer](m)
		process = m.restart(process, marked{})
		heldOut := m.heldOut()
		process.Stop()
		wrong := marked{edited: heldOut}
		if err := m.Client(0, wrong).Err(); !errors.Is(err, client.ErrChangedData) || !errors.Is(err, client.ErrSettings) || m.Log.Count("has changed") > 0 {
			t.Fatalf("got %v", err)
		}
		process, want := m.restart(nil, wrong, accept), len(heldOut)
		if uploads {
			m.heldOut()
			want = 0
		}
		m.restart(process, marked{}, accept)
		if got := m.evaluated(wire.Account{}); got != want || m.Log.Count("has changed") == 0 {
			t.Errorf("it evaluated %d records, want %d and a warning", got, want)
		}
	}
}

func TestInvariant4AClientThatLostItsSecretEvaluatesNoRecord(t *testing.T) {
	m := newEvaluated(t)
	process := m.restart(nil, marked{})
	heldOut := m.heldOut()
	released := wire.Account{Included: m.last.Number, Releases: wire.Counts{1}}
	process.Stop()
	testbed.Must(t, os.RemoveAll(m.ClientDir(0)))

	// It learns of the loss once, and must remember that.
	process = m.restart(nil, marked{})
	m.announce(func(_ int, n *wire.Notice) { n.Account = released })
	m.uploads()
	m.restart(process, marked{})
	if slices.Equal(m.heldOut(), heldOut) {
		t.Error("the secret follows from the key")
	}
	if got := m.evaluated(wire.Account{}); got != 0 {
		t.Errorf("it evaluated %d records that may have been trained on", got)
	}
}
