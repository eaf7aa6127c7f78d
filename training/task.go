package training

import (
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/study"
)

// Version is the task file format that this version reads and writes.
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
// A key added in a later version must mean "as before" at its zero value,
// which [Task.Hash] leaves out.
type Task struct {
	Version     int            `toml:"version"`
	Name        string         `toml:"name"`
	Training    Training       `toml:"training"`
	Privacy     Privacy        `toml:"privacy"`
	Statistics  Statistics     `toml:"statistics,omitempty" comment:"Private histograms, which set the normalisation."`
	Evaluation  Holdout        `toml:"evaluation,omitempty" comment:"Private scores on records that each client holds out."`
	Analyses    []Analysis     `toml:"analyses,omitempty" comment:"Further releases, of kinds that every party's program has registered."`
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

// Optimiser names the way in which dp-sgd moves the weights.
type Optimiser string

// The optimisers. Empty means SGD.
const (
	SGD  Optimiser = "sgd"
	Adam Optimiser = "adam"
)

// Schedule names the way in which the learning rate falls.
type Schedule string

// The schedules. Empty means Linear.
const (
	Linear Schedule = "linear"
	Cosine Schedule = "cosine"
)

// Training is the update rule and its settings. A task with another stage may
// leave it and the model empty, and then trains nothing.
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

	Optimiser Optimiser `toml:"optimiser,omitempty" comment:"sgd or adam."`
	// AdamBeta2 is Adam's β2; 0 means 0.999. Its β1 is Momentum.
	AdamBeta2 float64 `toml:"adam_beta2,omitempty"`
	// WeightDecay, times the learning rate, is the fraction of each weight,
	// but for biases, that a round takes away.
	WeightDecay float64 `toml:"weight_decay,omitempty"`
	// WarmupRounds is the number of rounds over which the learning rate first rises.
	WarmupRounds int `toml:"warmup_rounds,omitempty"`
	// Schedule is the shape of LearningRateDecay.
	Schedule Schedule `toml:"schedule,omitempty"`
}

// Statistics is the step before training: one noisy histogram of each column.
// A task has it if Share or NoiseMultiplier is set.
type Statistics struct {
	// Share is the part of the budget, in squared Gaussian shift, that
	// [Task.Calibrate] gives this step; 0 means a tenth. Without training it gets all.
	Share           float64 `toml:"share,omitempty" comment:"The part of the budget that they take."`
	NoiseMultiplier float64 `toml:"noise_multiplier,omitempty"`
	// Bins is the number of equal bins over a number's range; 0 means 32.
	Bins int `toml:"bins,omitempty"`
	// Means spends part of the share on two further releases, for each number's mean and deviation.
	Means bool `toml:"means,omitempty" comment:"Further releases give each number's mean and deviation."`
}

// Holdout is the evaluation step, after training: one noisy histogram of the model's
// scores on records that took part in no other step. A task has it if its
// field Holdout is set.
type Holdout struct {
	// Holdout is the probability that a record is kept for this step.
	Holdout         float64 `toml:"holdout,omitempty" comment:"The fraction of the records that is kept from training."`
	NoiseMultiplier float64 `toml:"noise_multiplier,omitempty"`
	// Bins is the number of bins of a score, which is even; 0 means 32.
	Bins int `toml:"bins,omitempty"`
	// Means spends part of the budget on two further releases, for a regression's means, which bins would blur.
	Means bool `toml:"means,omitempty" comment:"Further releases give the means that bins would blur."`
}

// Analysis is a further analysis of the task's records. Package analysis says how
// a program adds a kind.
type Analysis struct {
	Kind string `toml:"kind"`
	// Columns are passed on to it.
	Columns []string `toml:"columns,omitempty"`
	// Share is as for [Statistics].
	Share           float64 `toml:"share,omitempty"`
	NoiseMultiplier float64 `toml:"noise_multiplier,omitempty"`

	// By is the category whose groups describe and survival compare.
	By string `toml:"by,omitempty"`
	// Family is that of regress: logistic, linear or poisson.
	Family study.Family `toml:"family,omitempty"`
	// References give, for regress and survival, the value that a category's others are
	// compared with. That is otherwise its first.
	References []Reference `toml:"references,omitempty"`
	// Horizon is the time at which survival ends all follow-up.
	Horizon float64 `toml:"horizon,omitempty"`
	// Bins is as for [Statistics].
	Bins int `toml:"bins,omitempty"`
}

// Reference is the value of a category that its others are compared with.
type Reference struct {
	Column string `toml:"column"`
	Value  string `toml:"value"`
}

// The kinds of [Analysis] that every program has, and the studies that a [Recipe] drafts.
const (
	Describe = "describe"
	Regress  = "regress"
	Survival = "survival"
	// Recalibrate is only a kind. It follows training, and corrects a regression's level and slope.
	Recalibrate = "recalibrate"
	// Predict and Validate are only studies.
	Predict  = "predict"
	Validate = "validate"
)

// Privacy is the budget and the noise that must fit it.
type Privacy struct {
	Epsilon float64 `toml:"epsilon" comment:"The budget for one record, over all rounds."`
	Delta   float64 `toml:"delta"`
	// NoiseMultiplier is the noise's scale over the sensitivity of a round.
	NoiseMultiplier float64 `toml:"noise_multiplier" comment:"Each party checks this against the budget. If it does not fit, the error gives one that does."`
	// Person, if set, is the column that identifies a person. ε is then for all of a person's rows at one client.
	Person string `toml:"person,omitempty" comment:"The budget is for all rows that share this column's value."`
	// PersonRows is M: a row weighs 1 / max(M, its person's rows). 0 means 1, which describes the average person.
	PersonRows int `toml:"person_rows,omitempty"`
}

// Noise says how the aggregators draw the noise.
type Noise struct {
	// Backend is a name known to [noise.Lookup].
	Backend      string             `toml:"backend" comment:"hybrid, table and coin keep the noise secret from every party; dng trusts some."`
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

// Trust says what the aggregators assume of each other.
type Trust = mpc.Trust

// The choices of trust. Empty means SemiHonest.
const (
	// SemiHonest withstands all aggregators but one, while they follow the protocol.
	SemiHonest = mpc.SemiHonest
	// HonestMajority withstands any one of exactly three, whatever it does.
	HonestMajority = mpc.HonestMajority
)

// Protocol says when a round goes ahead, and whom it must withstand.
type Protocol struct {
	// MinClients is the smallest cohort whose sum is released.
	MinClients int `toml:"min_clients" comment:"With fewer uploads a round is tried again, at no cost in privacy."`
	// Deadline is how long an attempt waits for uploads.
	Deadline Duration `toml:"deadline" comment:"How long a round waits for uploads."`
	// BoundUpdates makes each upload carry a proof that it weighs no more than
	// an honest client's of that size could.
	BoundUpdates bool  `toml:"bound_updates,omitempty" comment:"Each upload proves that it is within a bound."`
	Trust        Trust `toml:"trust,omitempty" comment:"semi-honest, or honest-majority for three aggregators of which one may cheat."`
}

// Model is the network and its starting weights.
type Model struct {
	model.Spec
	// Seed fixes the starting weights when there is no Weights file.
	Seed uint64 `toml:"seed" comment:"Fixes the starting weights, unless a weights file is named."`
	// Weights is a safetensors file of starting weights, and WeightsSHA256 its
	// hash in hexadecimal. Only aggregators read it. It may be a finished
	// task's model, whose normalisation then carries over.
	Weights       string `toml:"weights,omitempty"`
	WeightsSHA256 string `toml:"weights_sha256,omitempty"`
	// FrozenSHA256 is a hash of the parameters and buffers that a model given as
	// tensors has but does not train, so that clients with other ones are refused.
	FrozenSHA256 string `toml:"frozen_sha256,omitempty"`
	// ClassWeights has a weight for each class's clipped gradients. Only their
	// ratios count. BalanceClasses takes them from the statistics instead, so
	// that all classes weigh the same.
	ClassWeights   []float64 `toml:"class_weights,omitempty"`
	BalanceClasses bool      `toml:"balance_classes,omitempty"`
	// Link is "log" for a Poisson model, whose network gives the logarithm of its prediction.
	Link string `toml:"link,omitempty"`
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
	// With [Privacy.Person] it is the most persons that it may hold, and Rows the most rows.
	Records int `toml:"records"`
	Rows    int `toml:"rows,omitempty"`
}
