// Package round is the round protocol as two state machines, [Aggregator] and
// [Client], with no I/O, clock or goroutine.
//
// A driver reports events by calling methods, and after each event flushes the
// machine. That is the only way for a message to leave it, and it first has the
// driver save the state that the message follows from.
//
// The machines expect a link to deliver in order, as a QUIC stream does, and a
// loss to be followed sooner or later by the link going down. Delays, replays and
// crashes at any point are harmless.
package round

import (
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Params is the part of a task that the protocol depends on.
type Params struct {
	Task        wire.Hash
	Earlier     []wire.Hash // the tasks that this one amends, oldest first
	Aggregators int
	Clients     int
	MinClients  int
	Stages      []Stage // in the order in which they run
	Deadline    time.Duration
	Proofs      *Proofs // nil unless each upload proves its norm
	Liars       int     // how many aggregators may break the protocol: 0, or 1 of 3
	// NoiseScale is the scale of the release that follows so many of its stage.
	NoiseScale func(stage, earlier int) float64
	// OldReceipt, if set, returns what an earlier version signed for a receipt, or nil.
	OldReceipt func(task wire.Hash, receipt wire.Receipt) []byte
}

// A Stage is a number of releases of one size.
type Stage struct {
	Name     string
	Releases int // that the budget pays for
	Length   int // of an upload, a noise vector and a release
	WireBits int // of a signed integer that holds any release
	HeldOut  bool
}

// Budget is the number of releases that each stage may make.
func (p Params) Budget() (budget wire.Counts) {
	for index, stage := range p.Stages {
		budget[index] = stage.Releases
	}
	return budget
}

// allows says whether one more release of a stage may follow those counted. Each
// stage has a budget of its own, and none follows a later one: a record edited
// after a held-out stage could otherwise be on both sides.
func (p Params) allows(counted wire.Counts, stage int) bool {
	return counted[stage] < p.Stages[stage].Releases && !slices.ContainsFunc(counted[stage+1:], func(later int) bool { return later > 0 })
}

// beforeHoldout is the number of stages that an operator's finish closes.
func (p Params) beforeHoldout() int { return count(p.Stages, func(s Stage) bool { return !s.HeldOut }) }

// Host is the aggregator that sends a client the model and receives the one
// share of its update that is a full vector. It spreads the traffic, nothing more.
func (p Params) Host(client int) int { return client % p.Aggregators }

// An Envelope is a message and the index of the party that it is for.
type Envelope struct {
	To      int
	Message wire.Message
}
