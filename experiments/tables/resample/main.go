// Resample simulates a task many times, each on a fresh bootstrap sample of the clients'
// files, and prints each result as a line of JSON. The files are then the population, so
// answers.py can count how often an interval holds their figure. It gives no privacy.
//
//	go run ./experiments/tables/resample RUNS task.toml a.csv b.csv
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
	const usage = "usage: go run ./experiments/tables/resample RUNS TASK FILE..."
	if len(os.Args) < 4 {
		log.Fatal(usage)
	}
	runs, err := strconv.ParseUint(os.Args[1], 10, 32)
	if err != nil {
		log.Fatal(usage)
	}
	if err := resample(runs, os.Args[2], os.Args[3:]); err != nil {
		log.Fatal(err)
	}
}

func resample(runs uint64, taskPath string, files []string) error {
	task, err := training.Load(taskPath)
	if err != nil {
		return err
	}
	plan, err := task.Plan()
	populations := make([]*dataset.Set, len(files))
	for i := 0; i < len(files) && err == nil; i++ {
		populations[i], err = dataset.Load(files[i], task.Data)
	}
	for seed := uint64(0); seed < runs && err == nil; seed++ {
		err = simulate(plan, populations, seed)
	}
	return err
}

func simulate(plan *training.Plan, populations []*dataset.Set, seed uint64) error {
	random, simulation := rand.New(rand.NewPCG(seed, 0)), training.Simulation{Seed: seed}
	for _, population := range populations {
		drawn := make([]int, population.Len())
		for i := range drawn {
			drawn[i] = random.IntN(len(drawn))
		}
		simulation.Data = append(simulation.Data, population.Subset(drawn))
	}
	result, err := plan.SimulateStudy(context.Background(), simulation)
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}
