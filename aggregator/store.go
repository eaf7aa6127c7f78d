package aggregator

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

const (
	checkpointBlob = "checkpoint"
	shareBlob      = "share"
	accountsBlob   = "accounts"
)

// record is what the ledger holds beside its blobs.
type record struct {
	State  round.State
	Status Status // so that reading it needs no task
	// Earlier lists the tasks that were amended to this one, oldest first.
	Earlier []wire.Hash `json:",omitempty"`
	// Former lists the clients that they removed, in case one returns.
	Former []formerClient `json:",omitempty"`
}

// migration reads the records of earlier versions.
func migration(task migrate.Task) ledger.Migration[record] {
	return func(version int, stored []byte, blobs ledger.Blobs) (r record, err error) {
		var old struct {
			record
			State json.RawMessage
		}
		if err := json.Unmarshal(stored, &old); err != nil {
			return r, err
		}
		r = old.record
		for i := range r.Former {
			r.Former[i].Account.Releases = task.Counts(r.Former[i].Account.Releases)
		}
		r.State, err = task.Aggregator(version, old.State, blobs[checkpointBlob], blobs[accountsBlob])
		blobs[checkpointBlob], blobs[accountsBlob] = r.State.Checkpoint, wire.EncodeAccounts(r.State.Accounts)
		return r, err
	}
}

func stateOf(snapshot *ledger.Snapshot[record]) (state round.State, err error) {
	state = snapshot.Record.State
	state.Checkpoint, state.Share = snapshot.Blobs[checkpointBlob], snapshot.Blobs[shareBlob]
	state.Accounts, err = wire.DecodeAccounts(snapshot.Blobs[accountsBlob])
	return state, err
}

// store is an aggregator's state folder.
type store struct {
	dir    string
	setup  *setup.Setup
	ledger *ledger.Ledger[record]
	record record // as it is on disk
	// accounts change only with the charges, so most saves need not write them.
	accounts    []byte
	shown       []byte // the status file, without its time
	copied      checkpointCopy
	wasFinished bool
}

func openStore(dir string, place *setup.Setup) (*store, error) {
	book, snapshot, err := ledger.Open(dir, place.Owner, migration(place.Steps))
	if err != nil {
		return nil, setup.Opened(err)
	}
	s := &store{dir: dir, setup: place, ledger: book}
	if snapshot == nil {
		s.record.State, err = s.firstState()
	} else {
		s.record = snapshot.Record
		s.record.State, err = stateOf(snapshot)
	}
	if err != nil {
		return nil, errors.Join(err, book.Close())
	}
	s.record.Status, s.wasFinished = describe(place, s.record.State), s.record.State.Finished
	return s, nil
}

func (s *store) firstState() (round.State, error) {
	if _, err := statusWithoutLedger(s.dir); errors.Is(err, ledger.ErrDamaged) {
		return round.State{}, err
	}
	model, err := s.setup.Plan.NewServer()
	if err != nil {
		return round.State{}, setup.Wrong(err)
	}
	checkpoint, err := model.MarshalBinary()
	return round.NewState(s.setup.Params, migrate.Mark(checkpoint, false)), err
}

// describe returns the status of a server that has stopped in a state.
func describe(place *setup.Setup, state round.State) Status {
	status := Status{
		Name:            place.Owner.Name,
		Phase:           PhaseStopped,
		Rounds:          place.Rounds(state.Applied),
		ReleasesCharged: place.Rounds(state.Charged),
		ReleasesAllowed: place.Rounds(place.Params.Budget()),
		Spent:           place.Spent(state.Charged),
		EpsilonBudget:   place.Plan.SpentInFull().Epsilon,
		Attempt:         state.Attempt,
		Ending:          state.Ending,
		Updated:         time.Now(),
	}
	if state.Finished {
		status.Phase = PhaseFinished
	} else if stage, open := state.Stage(place.Params); open {
		status.Step = place.Params.Stages[stage].Name
	}
	return status
}

func (s *store) save(state round.State) error {
	if s.accounts == nil || state.Charged != s.record.State.Charged {
		s.accounts = wire.EncodeAccounts(state.Accounts)
	}
	next := s.record
	next.State, next.Status = state, describe(s.setup, state)
	err := s.ledger.Save(next, ledger.Blobs{checkpointBlob: state.Checkpoint, shareBlob: state.Share, accountsBlob: s.accounts})
	if err == nil {
		s.record = next
	}
	return err
}

func (s *store) writeModel() (*Result, error) {
	result, file, err := resultOf(s.setup, standingOf(s.record.State))
	if err != nil {
		return nil, err
	}
	result.ModelPath = filepath.Join(s.dir, ModelFile)
	result.ModelSHA256, err = setup.Model{Result: result.Study, File: file, SHA256: result.ModelSHA256}.Save(result.ModelPath)
	return &result, err
}

func (s *store) close() error {
	s.removeCopy()
	return s.ledger.Close()
}
