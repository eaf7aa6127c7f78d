package round

import (
	"time"

	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Effects is what an [Aggregator] asks of its driver.
type Effects struct {
	Save      bool // the state has changed on disk
	ToPeers   []Envelope
	ToClients []Envelope
	Timers    []Timer
	Outcomes  []Outcome
	Refusals  []Refusal

	err error // the machine cannot go on
}

// A Timer is handed back to [Aggregator.Expire] after a while. It replaces any
// earlier one of its kind.
type Timer struct {
	Kind    waiting.Timer
	After   time.Duration
	Attempt wire.Attempt
}

// An Outcome is something that happened to the ledger or the model.
type Outcome struct {
	Kind    OutcomeKind
	Attempt uint64
	Stage   int         // Released, Dropped, Lost, Starved, Checked
	Applied wire.Counts // afterwards
	Charged wire.Counts // afterwards
	Party   Party

	Cohort     []int   // Released
	Rejected   []int   // Checked
	Release    []int64 // Released
	Checkpoint []byte  // Released
}

// OutcomeKind says what happened.
type OutcomeKind int

// The kinds of outcome.
const (
	Released OutcomeKind = iota // a release was applied
	Dropped                     // an attempt had too few clients; nothing was charged
	Lost                        // a charged release cannot be finished
	Adopted                     // the checkpoint came from Party
	Raised                      // Party remembered more charges than the ledger did
	Starved                     // too few clients have budget left, so the stage ends
	Checked                     // the proofs of an attempt were judged
	CutShort                    // Party has ended the task, or a stage, that this ledger had not
)

// A Party is an aggregator or a client, by its index in the task.
type Party struct {
	Aggregator bool
	Index      int
}

// A Refusal is a message that was turned down. Reason holds no secret.
type Refusal struct {
	Party  Party
	Reason string
}
