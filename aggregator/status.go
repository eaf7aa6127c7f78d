package aggregator

import (
	"sync/atomic"
	"time"

	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// Phase is what an aggregator is doing.
type Phase string

// The phases, in the order in which they occur.
const (
	PhaseConnecting Phase = "connecting" // waiting for the other aggregators
	PhaseRecovering Phase = "recovering" // comparing ledgers, catching up
	PhaseCollecting Phase = "collecting" // waiting for uploads
	PhaseNoise      Phase = "noise"      // waiting for the noise vector
	PhaseAgreeing   Phase = "agreeing"   // waiting for the peers' lists, and checking proofs
	PhaseRevealing  Phase = "revealing"  // charged; waiting for the peers' shares
	PhaseFinished   Phase = "finished"
	PhaseStopped    Phase = "stopped" // not running, and not finished
)

// Member is another party as this aggregator sees it.
type Member struct {
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
}

// An Absence is a client that an attempt went without.
type Absence struct {
	Name string `json:"name"`
	// Reason is in plain words, such as "it was not connected".
	Reason string `json:"reason"`
}

// A Rejection counts a client's uploads whose proof of their norm failed.
type Rejection struct {
	Name    string `json:"name"`
	Uploads int    `json:"uploads"`
}

// A Link is how another party is reached, or why it is not.
type Link struct {
	Name string `json:"name"`
	// Transport is "quic" or "tcp", and empty while there is no connection.
	Transport string `json:"transport,omitempty"`
	// Error is then the last failure, with its remedy.
	Error string `json:"error,omitempty"`
}

// Status is a snapshot of one aggregator. It holds only public facts.
type Status struct {
	Name    string `json:"name"`
	Running bool   `json:"running"`
	Phase   Phase  `json:"phase"`
	// Rounds is the number of releases applied to the model.
	Rounds int `json:"rounds"`
	// ReleasesCharged counts against ReleasesAllowed and never falls.
	ReleasesCharged int `json:"releases_charged"`
	ReleasesAllowed int `json:"releases_allowed"`
	// Spent is the privacy that the charged releases have spent.
	training.Spent
	// EpsilonBudget is what Epsilon comes to after every step in full.
	EpsilonBudget *float64 `json:"epsilon_budget"`
	// Attempt is the number of the latest attempt.
	Attempt uint64 `json:"attempt"`
	// Step names the stage, such as "statistics", "training" or "evaluation". It is empty once finished.
	Step string `json:"step,omitempty"`
	// Ending says that [Finish] has cut the task short.
	Ending bool `json:"ending,omitempty"`
	// FailedCheck is what keeps this aggregator stopped, if anything does.
	FailedCheck *FailedCheck `json:"failed_check,omitempty"`

	// The rest is empty for a stopped server.

	// Aggregators and Clients are in the task's order. An aggregator counts
	// itself as connected.
	Aggregators []Member `json:"aggregators,omitempty"`
	Clients     []Member `json:"clients,omitempty"`
	// WaitingFor names the parties that hold up the phase.
	WaitingFor []string `json:"waiting_for,omitempty"`
	// Links lists the other aggregators, and the first clients that use TCP or
	// whose connection has failed.
	Links []Link `json:"links,omitempty"`
	// LeftOut lists the first of the LeftOutCount clients that the last attempt
	// decided went without.
	LeftOut      []Absence `json:"left_out,omitempty"`
	LeftOutCount int       `json:"left_out_count,omitempty"`
	// Rejected lists every client with a failed proof since the start of this run.
	Rejected []Rejection `json:"rejected,omitempty"`
	// Deadline is when the open attempt stops waiting for uploads, if one is open.
	Deadline time.Time `json:"deadline,omitzero"`
	// TimeLeft is what the rest of the task takes at the recent pace; 0 is unknown.
	TimeLeft time.Duration `json:"time_left_ns,omitempty"`
	// Uploads is the number received, or offered, in the current attempt.
	Uploads int `json:"uploads"`
	// NoiseStock is the number of noise vectors drawn and not yet spent.
	NoiseStock int `json:"noise_stock"`
	// AttemptsDropped and Refusals count from the start of this run.
	AttemptsDropped int `json:"attempts_dropped"`
	Refusals        int `json:"refusals"`
	// LastRound is the timing of the latest round of this run.
	LastRound PhaseTimes `json:"last_round_ns"`
	BytesSent int64      `json:"bytes_sent"`
	Updated   time.Time  `json:"updated"`
}

// A Monitor gives other goroutines the status of the server whose [Config]
// holds it. The zero value is ready for use.
type Monitor struct {
	latest atomic.Pointer[Status]
	study  atomic.Pointer[func() (*study.Result, error)]
}

// Study returns the result so far, or nil before the server has started. It is
// shared: do not change it.
func (m *Monitor) Study() *study.Result {
	if read := m.study.Load(); read != nil {
		if result, err := (*read)(); err == nil {
			return result
		}
	}
	return nil
}

// Status returns the latest snapshot. Its slices are shared: do not change them.
func (m *Monitor) Status() Status {
	if status := m.latest.Load(); status != nil {
		return *status
	}
	return Status{Phase: PhaseStopped}
}
