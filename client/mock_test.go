package client_test

import (
	"crypto/sha256"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/mpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// mocks stand in for all the aggregators of one client, so that a test decides
// what the client is told and sees all that it sends.
type mocks struct {
	*testbed.Federation
	t        testing.TB
	client   int
	params   round.Params
	locals   []setup.Local
	links    []*link.Link
	received []chan wire.Message
	serving  sync.WaitGroup

	model    []byte
	stage    int // of the attempts announced
	sequence uint64
	last     wire.Attempt // of the client's last upload
}

func newMocks(t testing.TB, f *testbed.Federation, client int) *mocks {
	m := &mocks{Federation: f, t: t, client: client}
	for index, key := range f.AggregatorKeys {
		place, err := setup.New(setup.Request{Role: setup.Aggregator, Task: f.Task, Key: key, StateDir: "unused", AllowInsecure: true})
		testbed.Must(t, err)
		local, err := place.Join(key, network.Options{Socket: f.TakeSocket(index)})
		testbed.Must(t, err)
		t.Cleanup(func() { _ = local.Endpoint.Close() })
		m.locals = append(m.locals, local)
		m.params, m.model = place.Params, make([]byte, place.Sizes.Stages[0].Model)
	}
	t.Cleanup(m.serving.Wait)
	return m
}

// accept waits for the client to connect to every mock, and returns what it tells the first.
func (m *mocks) accept() *wire.Resume {
	m.links, m.received = nil, nil
	var resumes []*wire.Resume
	for _, local := range m.locals {
		line, err := local.Accept(m.t.Context())
		testbed.Must(m.t, err)
		accepted, resume, err := local.Accepted(m.t.Context(), line)
		testbed.Must(m.t, err)
		resumes = append(resumes, resume)
		received := make(chan wire.Message, 16)
		m.serving.Go(func() {
			defer close(received)
			_ = accepted.Serve(m.t.Context(), func(message wire.Message) { received <- message })
		})
		m.links, m.received = append(m.links, accepted), append(m.received, received)
	}
	return resumes[0]
}

// announce opens a new attempt at every mock. change, if set, alters one's notice.
func (m *mocks) announce(change func(aggregator int, notice *wire.Notice)) wire.Attempt {
	m.sequence++
	attempt := wire.Attempt{Session: wire.Session{1}, Number: m.sequence, Stage: m.stage}
	for index, to := range m.links {
		notice := &wire.Notice{Sequence: m.sequence, Attempt: attempt, Model: sha256.Sum256(m.model), About: m.last}
		if index == m.params.Host(m.client) {
			notice.Body = m.model
		}
		if change != nil {
			change(index, notice)
		}
		to.Send(notice)
	}
	return attempt
}

func allDropped(_ int, notice *wire.Notice) { notice.Dropped, notice.Witnessed = true, true }

// expect returns the next message at each mock, which must be an M.
func expect[M wire.Message](m *mocks) (messages []M) {
	m.t.Helper()
	for _, received := range m.received {
		select {
		case message := <-received:
			typed, ok := message.(M)
			if !ok {
				m.t.Fatalf("got %T, want %T", message, typed)
			}
			messages = append(messages, typed)
		case <-time.After(time.Minute):
			m.t.Fatal("the client sent nothing")
		}
	}
	return messages
}

func (m *mocks) uploads() []*wire.Upload {
	m.t.Helper()
	uploads := expect[*wire.Upload](m)
	m.last = uploads[0].Attempt
	return uploads
}

// add returns the sum of some shares.
func (m *mocks) add(uploads []*wire.Upload) []int64 {
	shape := m.params.Stages[m.stage]
	sum := make([]uint64, shape.Length)
	for _, upload := range uploads {
		if upload.Body != nil {
			wire.AddPacked(sum, upload.Body, shape.WireBits)
		} else {
			mpc.Seed(upload.Seed).AddTo(sum)
		}
	}
	return wire.Signed(sum, shape.WireBits)
}
