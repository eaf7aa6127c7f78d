package round

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// sessionsKept bounds how far back a ledger can confirm that an upload was dropped.
const sessionsKept = 64

// State is all that an aggregator keeps across a crash. Its byte slices are
// replaced, never changed in place.
type State struct {
	Attempt     uint64 // the highest number opened here or at a peer
	LastCharged uint64 // the number of the last attempt charged here
	Charged     wire.Counts
	Applied     wire.Counts
	// Closed is the number of stages, from the first, that take no more attempts
	// whatever is left of their budget.
	Closed   int
	Ending   bool // an operator has asked to finish
	Finished bool
	Doubts   int // see [wire.List]
	// Opened holds the last attempt opened in each recent session.
	Opened []Opening
	// Charge is the last charge, for as long as its share may be needed.
	Charge *Charge

	Accounts   []wire.Account `json:"-"` // by client
	Share      []byte         `json:"-"` // the outgoing share of Charge
	Checkpoint []byte         `json:"-"`
}

// An Opening is the last attempt opened in a session.
type Opening struct {
	wire.Attempt
	// Ended says that the aggregator saw it end. Without that, the ledger may be a
	// backup from while the attempt was open, and know nothing of its release.
	Ended bool
}

// A Charge is one release paid for.
type Charge struct {
	Attempt   uint64
	Stage     int `json:"Step"`
	Agreement wire.Hash
	Cohort    []int
	Applied   bool
}

// NewState is the state of an aggregator that has done nothing yet.
func NewState(params Params, checkpoint []byte) State {
	return State{Accounts: make([]wire.Account, params.Clients), Checkpoint: checkpoint}
}

// Stage returns the stage of the next attempt, if there is to be one. A charge
// uses up a release of its stage whether or not it is ever opened, and closes
// the stages before it.
func (s *State) Stage(params Params) (stage int, open bool) {
	if s.Finished {
		return 0, false
	}
	for stage := s.Closed; stage < len(params.Stages); stage++ {
		if params.allows(s.Charged, stage) {
			return stage, true
		}
	}
	return 0, false
}

// charge is the only way for a share to enter the state, and the state is the
// only place that a share is sent from.
func (s *State) charge(charge Charge, roll wire.Roll, share []byte, params Params) error {
	if charge.Attempt <= s.LastCharged {
		return fmt.Errorf("attempt %d is not after the last one charged, %d", charge.Attempt, s.LastCharged)
	}
	if !params.allows(s.Charged, charge.Stage) {
		return fmt.Errorf("attempt %d is past the task's budget for %s", charge.Attempt, params.Stages[charge.Stage].Name)
	}
	s.LastCharged, s.Charge, s.Share = charge.Attempt, &charge, share
	s.Charged[charge.Stage]++
	for _, client := range charge.Cohort {
		account := &s.Accounts[client]
		account.Included, account.ID = charge.Attempt, roll.ID(client)
		account.Releases[charge.Stage]++
	}
	return nil
}

// raise takes on charges that were made elsewhere. Any client may have been in them.
func (s *State) raise(charged wire.Counts) {
	for stage := range charged {
		unknown := max(0, charged[stage]-s.Charged[stage])
		s.Charged[stage] += unknown
		for client := range s.Accounts {
			s.Accounts[client].Releases[stage] += unknown
		}
	}
}

func (s *State) unapplied() bool { return s.Charge != nil && !s.Charge.Applied }

// open takes the next attempt number.
func (s *State) open(session wire.Session, stage int) wire.Attempt {
	s.Attempt++
	attempt := wire.Attempt{Session: session, Number: s.Attempt, Stage: stage}
	earlier := slices.DeleteFunc(s.Opened, func(o Opening) bool { return o.Session == session })
	s.Opened = append(earlier[max(0, len(earlier)+1-sessionsKept):], Opening{Attempt: attempt})
	return attempt
}

// end records that the attempt opened last is over.
func (s *State) end() { s.Opened[len(s.Opened)-1].Ended = true }

func (s *State) sawLastEnd() bool { return len(s.Opened) == 0 || s.Opened[len(s.Opened)-1].Ended }

func (s *State) remembers(session wire.Session) bool {
	return slices.ContainsFunc(s.Opened, func(o Opening) bool { return o.Session == session })
}

// verdict says whether this ledger opened an attempt and has no charge for a
// client's upload to it, and if so whether it also saw that attempt end.
func (s *State) verdict(client int, attempt wire.Attempt) (dropped, witnessed bool) {
	for _, last := range s.Opened {
		if last.Session == attempt.Session && last.Number >= attempt.Number && s.Accounts[client].Included < attempt.Number {
			return true, last.Ended || last.Number > attempt.Number
		}
	}
	return false, false
}
