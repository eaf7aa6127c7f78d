// Package aggregator runs one of a task's N servers: it collects shares of the
// clients' updates, agrees with its peers on the cohort, adds its share of the
// joint noise, charges its ledger, and reveals the noisy sum.
//
// [Run] resumes from the state folder after any crash. docs/protocol.md gives
// the messages and the recovery rules.
package aggregator

import (
	"crypto/ed25519"
	"log/slog"
	"net"
	"time"

	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// ModelFile is the name of the model that a finished server leaves in its
// state folder.
const ModelFile = "model.safetensors"

// DefaultLinger is the default of [Config.Linger].
const DefaultLinger = 10 * time.Second

// Config describes one aggregator. Task, Key and StateDir are required.
type Config struct {
	// Task is the federation's task. Run does not change it.
	Task *training.Task
	// Key decides which of the task's aggregators this is.
	Key ed25519.PrivateKey
	// StateDir holds the ledger and the checkpoint. Run creates it.
	StateDir string

	// PacketConn is the socket to serve on. Run closes it. With it, only QUIC is
	// used: there is no fallback to TCP.
	PacketConn net.PacketConn
	// Listen is the address to bind, for UDP and TCP, when PacketConn is nil. The
	// default is this aggregator's address in the task if that is localhost or an
	// IP address of this machine, and otherwise its port on every interface.
	Listen string

	// AllowInsecure permits a task that voids the privacy guarantee.
	AllowInsecure bool
	// Linger is how long a finished server waits for absent clients to come
	// for the final model. It leaves sooner once everyone has it.
	Linger time.Duration

	// Logger receives progress and refusals. Nil discards them.
	Logger *slog.Logger
	// Monitor, if set, is kept up to date while Run runs.
	Monitor *Monitor
	// OnRound is called after each round of training is saved, in order, from one
	// goroutine. The next round proceeds meanwhile, but a slow OnRound holds
	// back the ones after it. Every call has returned when Run does.
	OnRound func(Round)
}

// Round is what one finished round publishes. The receiver may keep the slices.
type Round struct {
	// Number counts the rounds applied to the model, from 1.
	Number int
	// ReleasesCharged exceeds Number when a crash lost a charged release.
	ReleasesCharged int
	// Release is the opened noisy sum, in steps of the task's grid.
	Release []int64
	// Weights is the model after this round.
	Weights []float32
	// Spent is the privacy spent so far.
	training.Spent
	// Cohort lists the clients in the sum, as indexes into the task's clients.
	Cohort []int
	// Times is how long each phase took at this aggregator.
	Times PhaseTimes
}

// PhaseTimes splits the duration of a round.
type PhaseTimes struct {
	Collect time.Duration `json:"collect"` // waiting for uploads
	Noise   time.Duration `json:"noise"`   // then waiting for the noise vector
	Agree   time.Duration `json:"agree"`   // exchanging the lists of uploads, and checking their proofs
	Reveal  time.Duration `json:"reveal"`  // adding, charging, exchanging shares, updating
}

// Result describes a finished task, or from [Export] one as far as it has come.
type Result struct {
	// Rounds is the number of releases applied to the model.
	Rounds int
	// ReleasesCharged is the number of training's releases that Epsilon pays for.
	ReleasesCharged int
	// Spent is the privacy spent by all steps.
	training.Spent
	// Weights is the final model.
	Weights []float32
	// ModelPath is the final model as safetensors.
	ModelPath string
	// ModelSHA256 is the hash of that file, in hexadecimal.
	ModelSHA256 string
	// BytesSent counts what this run sent, as UDP or TCP payload.
	BytesSent int64
	// Study is all that the model file holds: the statistics and the evaluation too.
	Study *study.Result
	// Finished says that the task is over.
	Finished bool
	// Lost names the stages, such as "evaluation", that a fault has left without a
	// release. Skipped names those that [Finish] has. Both are empty until the task is over.
	Lost, Skipped []string
}
