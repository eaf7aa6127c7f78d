package training

import (
	"fmt"
	"time"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/noise"
)

const (
	defaultPrecision = 20
	defaultBins      = 32
	defaultShare     = 0.1
	defaultAdamBeta2 = 0.999
	mnistRecords     = 60_000
)

// optionalDefaults holds the value of each key that a task file may leave out.
func optionalDefaults() *Task {
	return &Task{
		Training: Training{Algorithm: DPSGD},
		Noise:    Noise{Backend: "coin", Distribution: noise.Gaussian, Precision: defaultPrecision},
		Protocol: Protocol{MinClients: 1, Deadline: Duration{time.Minute}},
	}
}

// dropStatedDefaults empties the later keys that a file sets to what empty
// means, so that stating them does not change the hash.
func (t *Task) dropStatedDefaults() {
	dropIf(&t.Training.Optimiser, SGD)
	dropIf(&t.Training.Schedule, Linear)
	dropIf(&t.Protocol.Trust, SemiHonest)
}

func dropIf[T ~string](value *T, stated T) {
	if *value == stated {
		*value = ""
	}
}

// MNIST returns the default task: MnistCNN by dp-sgd at ε = 3 and δ = 1e-5,
// with the records spread evenly. The parties have names; a real run must also
// give them keys and addresses. After changing a setting that ε depends on,
// call [Task.Calibrate] or [Task.FitBudget].
func MNIST(aggregators, clients int) *Task {
	t := optionalDefaults()
	t.Version, t.Name = Version, "mnist"
	t.Training = DefaultTraining(DPSGD)
	t.Privacy = Privacy{Epsilon: 3, Delta: 1e-5, NoiseMultiplier: 1.6749}
	t.Model.Preset = model.MnistCNNPreset
	t.Data = dataset.MNISTSchema()
	t.Protocol.MinClients = (clients + 1) / 2
	t.nameParties(aggregators, clients, func(int) int { return mnistRecords / clients })
	return t
}

func (t *Task) nameParties(aggregators, clients int, records func(client int) int) {
	// One past each limit is enough for validation to refuse.
	for i := range min(aggregators, MaxAggregators+1) {
		t.Aggregators = append(t.Aggregators, Aggregator{Name: fmt.Sprintf("aggregator-%d", i)})
	}
	for i := range min(clients, MaxClients+1) {
		t.Clients = append(t.Clients, Client{Name: fmt.Sprintf("client-%d", i), Records: records(i)})
	}
}

// DefaultTraining returns an update rule's settings for MNIST. Those of
// dp-brem are Gu et al.'s, for 100 clients with 5 label-sorted shards each.
func DefaultTraining(algorithm Algorithm) Training {
	if algorithm == DPBREM {
		return Training{
			Algorithm: DPBREM, Rounds: 1000, SampleRate: 0.05, Momentum: 0.9,
			Clip: 10, MomentumClip: 5, ClipDecay: 0.7, LearningRate: 0.1, LearningRateDecay: 0.9,
		}
	}
	return Training{Algorithm: algorithm, Rounds: 100, SampleRate: 0.1, Clip: 1, LearningRate: 2, Momentum: 0.9}
}
