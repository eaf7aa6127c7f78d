// Resample simulates a task many times, and prints each result as a line of JSON. In each
// run every client draws the records that it declares from one file, with replacement. The file
// is thus the population, and answers.py counts how often an interval holds its figure.
//
//	go run ./experiments/tables/resample RUNS task.toml population.csv
package main

import (
	"context"
	"encoding/json"
	"log"
	"math/rand/v2"
	"os"
	"strconv"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

func main() {
	log.SetFlags(0)
	const usage = "usage: go run ./experiments/tables/resample RUNS TASK FILE"
	if len(os.Args) != 4 {
		log.Fatal(usage)
	}
	runs, err := strconv.ParseUint(os.Args[1], 10, 32)
	if err != nil {
		log.Fatal(usage)
	}
	if err := resample(runs, os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func resample(runs uint64, taskPath, file string) error {
	task, err := training.Load(taskPath)
	if err != nil {
		return err
	}
	population, err := dataset.Load(file, task.Data)
	for seed := uint64(0); seed < runs && err == nil; seed++ {
		err = simulate(task, population, seed)
	}
	return err
}

func simulate(task *training.Task, population *dataset.Set, seed uint64) error {
	random, simulation := rand.New(rand.NewPCG(seed, 0)), training.Simulation{Seed: seed}
	for _, client := range task.Clients {
		drawn := make([]int, client.Records)
		for i := range drawn {
			drawn[i] = random.IntN(population.Len())
		}
		simulation.Data = append(simulation.Data, population.Subset(drawn))
	}
	plan, err := task.Plan()
	if err != nil {
		return err
	}
	result, err := plan.SimulateStudy(context.Background(), simulation)
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}
