package training

import (
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/noise"
)

// Version is the task file format that this release reads and writes.
const Version = 1

// The limits of a task.
const (
	MinAggregators = 2
	MaxAggregators = 16
	MaxClients     = 10_000
	MaxParameters  = 1 << 24
	MaxRounds      = 1_000_000
	MaxRecords     = 1_000_000_000 // declared by one client
	MaxPrecision   = 32
)

// Task is everything that the parties of a federation must agree on. It is
// plain data: change it freely, then call [Task.Plan].
//
// A key added in a later release must mean "as before" at its zero value,
// which [Task.Hash] leaves out.
type Task struct {
	Version     int            `toml:"version"`
	Name        string         `toml:"name"`
	Training    Training       `toml:"training"`
	Privacy     Privacy        `toml:"privacy"`
	Noise       Noise          `toml:"noise"`
	Protocol    Protocol       `toml:"protocol"`
	Model       Model          `toml:"model"`
	Data        dataset.Schema `toml:"data" comment:"What a record is."`
	Aggregators []Aggregator   `toml:"aggregators" comment:"A key is what keygen printed."`
	Clients     []Client       `toml:"clients" comment:"records is a public weight: roughly how many records the client holds."`

	// Dir is the folder that Model.Weights is relative to. [Load] sets it.
	Dir string `toml:"-"`
}

// Algorithm names an update rule.
type Algorithm string

// The update rules.
const (
	DPSGD  Algorithm = "dp-sgd"
	DPBREM Algorithm = "dp-brem"
)

// Training is the update rule and its settings.
type Training struct {
	Algorithm Algorithm `toml:"algorithm" comment:"dp-sgd or dp-brem."`
	// Rounds is the number of releases that the budget pays for.
	Rounds     int     `toml:"rounds" comment:"The number of releases that the budget pays for."`
	SampleRate float64 `toml:"sample_rate" comment:"The probability that a record takes part in a round."`
	// Clip is R, the largest L2 norm of one record's gradient.
	Clip         float64 `toml:"clip" comment:"The largest L2 norm of one record's gradient."`
	LearningRate float64 `toml:"learning_rate"`
	Momentum     float64 `toml:"momentum"`
	// MomentumClip is C, the largest L2 norm of a dp-brem upload.
	MomentumClip float64 `toml:"momentum_clip,omitempty"`
	// LearningRateDecay is the fraction of the learning rate that is gone by
	// the last round; it falls linearly. ClipDecay does the same to R and C.
	LearningRateDecay float64 `toml:"learning_rate_decay,omitempty"`
	ClipDecay         float64 `toml:"clip_decay,omitempty"`
	// Average, if not zero, makes the published model an exponential average
	// of the weights, in which each round keeps this fraction of the past.
	Average float64 `toml:"average,omitempty"`
}

// Privacy is the budget and the noise that must fit it.
type Privacy struct {
	Epsilon float64 `toml:"epsilon" comment:"The budget for one record, over all rounds."`
	Delta   float64 `toml:"delta"`
	// NoiseMultiplier is the noise's scale over the sensitivity of a release.
	NoiseMultiplier float64 `toml:"noise_multiplier" comment:"Each party checks this against the budget. flagg budget computes it."`
}

// Noise says how the aggregators draw the noise.
type Noise struct {
	// Backend is a name known to [noise.Lookup].
	Backend      string             `toml:"backend" comment:"coin and table keep the noise secret from every party; dng trusts some."`
	Distribution noise.Distribution `toml:"distribution"`
	// Precision is l: updates and noise are multiples of 2^-l.
	Precision int `toml:"precision" comment:"Updates and noise are multiples of 2^-precision."`
	// Lambda is the least statistical security to use; 0 means 64.
	Lambda int `toml:"lambda,omitempty"`
	// Honest is the number of aggregators that dng trusts; 0 means 1.
	Honest int `toml:"honest,omitempty"`
	// Baseline makes coin run the paper's circuit.
	Baseline bool `toml:"baseline,omitempty"`
	// SoftSpokenK trades CPU for bandwidth, from 1 to 8; 0 means the default.
	SoftSpokenK int `toml:"softspoken_k,omitempty"`
	// Scaling holds the options of sample-and-scale.
	Scaling noise.Scaling `toml:"scaling,omitempty"`
}

// Protocol says when a round goes ahead.
type Protocol struct {
	// MinClients is the smallest cohort whose sum is released.
	MinClients int `toml:"min_clients" comment:"With fewer uploads a round is tried again, at no cost in privacy."`
	// Deadline is how long an attempt waits for uploads.
	Deadline Duration `toml:"deadline" comment:"How long a round waits for uploads."`
}

// Model is the network and its starting weights.
type Model struct {
	model.Spec
	// Seed fixes the starting weights when there is no Weights file.
	Seed uint64 `toml:"seed" comment:"Fixes the starting weights, unless a weights file is named."`
	// Weights is a safetensors file of starting weights, and WeightsSHA256 its
	// hash in hexadecimal. Only aggregators read it.
	Weights       string `toml:"weights,omitempty"`
	WeightsSHA256 string `toml:"weights_sha256,omitempty"`
}

// Aggregator is one server.
type Aggregator struct {
	Name string `toml:"name"`
	// Address is the UDP host:port that the others dial.
	Address string    `toml:"address"`
	Key     PublicKey `toml:"key"`
}

// Client is one data owner.
type Client struct {
	Name string    `toml:"name"`
	Key  PublicKey `toml:"key"`
	// Records is a public weight: roughly how many records the client holds.
	Records int `toml:"records"`
}
