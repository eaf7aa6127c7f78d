// Package client runs one data owner: it fetches the model, computes an update
// on a secret batch, splits it into one share for each aggregator, and uploads.
//
// A client only dials out. [Run] reconnects by itself and resumes from the state
// folder after any crash. docs/protocol.md gives the messages and the rules.
package client

import (
	"crypto/ed25519"
	"log/slog"
	"net"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// The models that a client leaves in its state folder.
const (
	// ModelFile is the finished model.
	ModelFile = "model.safetensors"
	// LatestFile is the last model that all aggregators vouched for, until then.
	LatestFile = "latest.safetensors"
)

// Config describes one client. Task, Key, StateDir and Source are required.
type Config struct {
	// Task is the only source of the privacy settings. Run does not change it.
	Task *training.Task
	// Key decides which of the task's clients this is.
	Key ed25519.PrivateKey
	// StateDir holds the count of uploads that protects this client's budget.
	// Run creates it. Each client needs its own.
	StateDir string
	// Source supplies the per-record gradients. An error from it costs this
	// client one round, and it is tried again in the next.
	Source training.Source

	// TotalDir, if set, keeps the sum of the budgets of all tasks that this client
	// has uploaded to. Give every task on the same records the same one. Runs may
	// share it at the same time.
	TotalDir string
	// MaxEpsilon, if not zero, refuses a task whose budget would take that sum
	// past it. It needs TotalDir.
	MaxEpsilon float64

	// PacketConn is the socket to dial from; by default Run opens its own.
	// Run closes it. With it, only QUIC is used: there is no fallback to TCP.
	PacketConn net.PacketConn
	// AllowInsecure permits a task that voids the privacy guarantee.
	AllowInsecure bool
	// AcceptChangedData lets a client go on with data from which many of its held-out
	// records are missing, or in which they are edited. Those are never evaluated.
	AcceptChangedData bool
	// MinHold is the least time from drawing a batch to uploading. Every update
	// already computes the same number of gradients, whatever its batch; set
	// MinHold above the time that takes if some records take longer than others.
	// It must be under the task's deadline.
	MinHold time.Duration
	// LatestEvery is the least time between two writes of [LatestFile], by default
	// a second. Run also writes it when it stops.
	LatestEvery time.Duration
	// Workers, if set, is acquired (weight 1) while computing, never while
	// waiting. Clients in one process share one to bound their memory.
	Workers *semaphore.Weighted

	// Logger receives progress and failures. Nil discards them.
	Logger *slog.Logger
	// OnUpload is called after each upload to a round of training, on Run's goroutine.
	OnUpload func(Upload)
	// OnFailure is called when an update cannot be computed, on Run's goroutine.
	OnFailure func(error)
}

// Upload describes an update that has left the client.
type Upload struct {
	// Round is the round that the update is for, from 1.
	Round int
	// Counted is the number of uploads now held against the task's budget.
	Counted int
}

// Result describes a finished task.
type Result struct {
	// Rounds is the number of releases applied to the model.
	Rounds int
	// Uploads counts this client's uploads that may have entered a release of training.
	Uploads int
	// Spent is the privacy that all steps have spent of this client's records.
	training.Spent
	// Weights is the final model, which every aggregator vouched for.
	Weights []float32
	// ModelSHA256 is the hash of the file at ModelPath, in hexadecimal.
	ModelSHA256 string
	ModelPath   string
	// Study is all that the model file holds: the statistics and the evaluation too.
	Study *study.Result
	// Total is nil without Config.TotalDir.
	Total *Total
	// Lost names the stages, such as "evaluation", that released nothing although this
	// client's upload counts against its budget. Skipped names the others that did not.
	Lost, Skipped []string
}

// Total is the guarantee for records that took part in all of a client's tasks:
// the sum of their whole budgets, which holds even if each task was chosen, or
// stopped, after seeing the results so far.
type Total struct {
	Tasks int `json:"tasks"`
	// Epsilon is nil if a task gave no guarantee.
	Epsilon *float64 `json:"epsilon"`
	Delta   float64  `json:"delta"`
}
