package client

import (
	"encoding/json"

	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/training"
)

const (
	memoryBlob  = "momentum"
	modelBlob   = "model"
	holdoutBlob = "holdout"
)

// record is what the ledger holds beside its blobs.
type record struct {
	State round.ClientState
	// Earlier lists the tasks that were amended to this one, oldest first.
	Earlier []wire.Hash `json:",omitempty"`
	// Run names this run of the task in the total, and TotalDir is where that was kept.
	Run      string          `json:",omitempty"`
	TotalDir string          `json:",omitempty"`
	Excused  migrate.Excused `json:",omitempty"`
}

// migration reads the records of earlier versions.
func migration(task migrate.Task) ledger.Migration[record] {
	return func(version int, stored []byte, blobs ledger.Blobs) (r record, err error) {
		var old struct {
			record
			State json.RawMessage
		}
		if version == 1 {
			old.State = stored
		} else if err := json.Unmarshal(stored, &old); err != nil {
			return r, err
		}
		r = old.record
		r.State, r.Excused, err = task.Client(version, old.State, blobs[modelBlob])
		if blobs[modelBlob] = r.State.Model; version == 1 && r.State.Last != (wire.Attempt{}) {
			r.Run = runOfVersion1(r.State.Last)
		}
		return r, err
	}
}

// store is a client's ledger.
type store struct {
	ledger *ledger.Ledger[record]
	record
	// holdout is the secret that sets each record's side, and the held-out records
	// that were there for every upload. It becomes split, that of this start, in the
	// save that counts an upload, so a start that uploads nothing loses nothing.
	holdout, split []byte
}

func openStore(dir string, place *setup.Setup) (*store, error) {
	book, snapshot, err := ledger.Open(dir, place.Owner, migration(place.Steps))
	if err != nil {
		return nil, setup.Opened(err)
	}
	s := &store{ledger: book, record: record{State: round.NewClientState(place.Params)}}
	if snapshot != nil {
		s.record, s.holdout = snapshot.Record, snapshot.Blobs[holdoutBlob]
		s.State.Memory, s.State.Model = snapshot.Blobs[memoryBlob], snapshot.Blobs[modelBlob]
	}
	return s, nil
}

func (s *store) save(state round.ClientState) error {
	if state.Uploads != s.State.Uploads {
		s.holdout = s.split
	}
	s.State = state
	return s.ledger.Save(s.record, ledger.Blobs{memoryBlob: state.Memory, modelBlob: state.Model, holdoutBlob: s.holdout})
}

// Amend carries a stopped client's state over from one task to config.Task, and
// returns what differs between them, a line for each change. Only addresses,
// keys, the deadline, min_clients, a client's rows and who the clients are may differ. Of config
// it uses Task, StateDir, TotalDir and Key, which may be this client's in either task.
func Amend(from *training.Task, config Config) (changes []string, err error) {
	a, err := setup.NewAmendment(from, setup.Request{Role: setup.Client, Task: config.Task, Key: config.Key, StateDir: config.StateDir})
	if err != nil {
		return nil, err
	}
	return a.Changes, setup.Carry(a, config.StateDir, migration(a.From.Steps), func(snapshot *ledger.Snapshot[record]) (err error) {
		r, blobs := &snapshot.Record, snapshot.Blobs
		if blobs[memoryBlob] != nil {
			blobs[memoryBlob], err = a.To.Plan.Adopt(a.From.Plan, blobs[memoryBlob])
		}
		r.Earlier = append(r.Earlier, a.From.Params.Task)
		if err != nil || r.Run == "" {
			return err
		}
		_, err = totals{dir: config.TotalDir, task: a.To}.enter(r, unlimited)
		return err
	})
}
