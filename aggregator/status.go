package aggregator

import (
	"sync/atomic"
	"time"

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
	PhaseAgreeing   Phase = "agreeing"   // waiting for the peers' lists
	PhaseRevealing  Phase = "revealing"  // charged; waiting for the peers' shares
	PhaseFinished   Phase = "finished"
	PhaseStopped    Phase = "stopped" // not running, and not finished
)

// Member is another party as this aggregator sees it.
type Member struct {
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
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
	// EpsilonBudget is what Epsilon comes to after ReleasesAllowed releases.
	EpsilonBudget *float64 `json:"epsilon_budget"`
	// Attempt is the number of the latest attempt.
	Attempt uint64 `json:"attempt"`

	// The rest is empty for a stopped server.

	// Aggregators and Clients are in the task's order. An aggregator counts
	// itself as connected.
	Aggregators []Member `json:"aggregators,omitempty"`
	Clients     []Member `json:"clients,omitempty"`
	// WaitingFor names the parties that hold up the phase.
	WaitingFor []string `json:"waiting_for,omitempty"`
	// Uploads is the number received in the current attempt.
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
}

// Status returns the latest snapshot. Its slices are shared: do not change them.
func (m *Monitor) Status() Status {
	if status := m.latest.Load(); status != nil {
		return *status
	}
	return Status{Phase: PhaseStopped}
}
