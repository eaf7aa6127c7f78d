package training_test

import (
	"context"
	"fmt"
	"log"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

// Try a task in the clear, on made-up records, before running it for real.
func Example() {
	task, err := training.Load("testdata/task.toml")
	check(err)
	plan, err := task.Plan()
	check(err)

	var data []*dataset.Set
	for _, client := range task.Clients {
		var features, labels []float32
		for i := range client.Records {
			class := float32(i % 2)
			features, labels = append(features, class, 1-class), append(labels, class)
		}
		set, err := dataset.New(features, labels, 2)
		check(err)
		data = append(data, set)
	}

	weights, err := plan.Simulate(context.Background(), training.Simulation{Data: data, Seed: 1})
	check(err)
	result, err := plan.Evaluate(context.Background(), weights, data[0])
	check(err)
	fmt.Printf("simulated accuracy %.2f; a real run would spend ε = %.1f\n", result.Accuracy, *plan.Spent(task.Training.Rounds).Epsilon)
	// Output: simulated accuracy 1.00; a real run would spend ε = 2.8
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
