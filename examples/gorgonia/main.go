// Command gorgonia trains a hand-built gorgonia graph with differential privacy.
// Three clients and two aggregators run the real protocol over loopback QUIC.
// The data is synthetic: points in the plane, classed by whether their two
// coordinates have the same sign.
//
//	go run ./examples/gorgonia
package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"time"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/training"
)

const aggregators, clients, recordsEach, testRecords = 2, 3, 1000, 1000

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	result, accuracy, err := train(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
	fmt.Printf("%d rounds, ε = %v, %.1f%% accuracy on %d synthetic test records\n", result.Rounds, result.Spent, 100*accuracy, testRecords)
}

// newTask gives the model as tensors: that is all the aggregators need of it.
func newTask() *training.Task {
	return &training.Task{
		Version:  training.Version,
		Name:     "quadrants",
		Training: training.Training{Algorithm: training.DPSGD, Rounds: 30, SampleRate: 0.1, Clip: 1, LearningRate: 1, Momentum: 0.9},
		Privacy:  training.Privacy{Epsilon: 3, Delta: 1e-5},
		Noise:    training.Noise{Backend: "coin", Distribution: noise.Gaussian, Precision: 20},
		Protocol: training.Protocol{MinClients: clients, Deadline: training.Duration{Duration: time.Minute}},
		Model:    training.Model{Spec: model.Spec{Input: []int{features}, Outputs: classes, Tensors: newGraph().Tensors()}},
		Data:     dataset.Schema{Label: "signs", Features: []string{"x", "y"}, Classes: []string{"same", "opposite"}},
	}
}

func train(ctx context.Context) (result client.Result, accuracy float64, err error) {
	task := newTask()
	network, err := model.New(task.Model.Spec)
	if err != nil {
		return result, 0, err
	}
	newEngine := func() (model.Engine, error) { return network.NewGraphEngine(newGraph()) }

	random := rand.New(rand.NewPCG(1, 2))
	sources := make([]training.Source, clients)
	for i := range sources {
		records, err := synthesise(random, recordsEach)
		if err != nil {
			return result, 0, err
		}
		sources[i] = training.EngineSource(records, newEngine)
	}
	if result, err = federate(ctx, task, sources); err != nil {
		return result, 0, err
	}

	test, err := synthesise(random, testRecords)
	if err != nil {
		return result, 0, err
	}
	engine, err := newEngine()
	if err != nil {
		return result, 0, err
	}
	accuracy, err = evaluate(engine, result.Weights, test)
	return result, accuracy, err
}

func synthesise(random *rand.Rand, count int) (*dataset.Set, error) {
	points, labels := make([]float32, 0, features*count), make([]float32, count)
	for i := range labels {
		x, y := float32(random.NormFloat64()), float32(random.NormFloat64())
		points = append(points, x, y)
		if x*y < 0 {
			labels[i] = 1
		}
	}
	return dataset.New(points, labels, features)
}

func evaluate(engine model.Engine, weights []float32, set *dataset.Set) (float64, error) {
	if err := engine.SetWeights(weights); err != nil {
		return 0, err
	}
	point, logits, correct := make([]float32, features), make([]float32, classes), 0
	for i := range set.Len() {
		label := set.Record(i, point)
		if err := engine.Predict(point, logits); err != nil {
			return 0, err
		}
		if class := int(label); logits[class] > logits[1-class] {
			correct++
		}
	}
	return float64(correct) / float64(set.Len()), nil
}
