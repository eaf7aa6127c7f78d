package client_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

// key stands for the private key whose public half is in the task file.
var key ed25519.PrivateKey

// A data owner joins a running federation. The example of package aggregator
// runs a whole one.
func Example() {
	task, err := training.Load("task.toml")
	if err != nil {
		log.Fatal(err)
	}
	plan, err := task.Plan()
	if err != nil {
		log.Fatal(err)
	}
	records, err := dataset.Load("records.csv", task.Data)
	if err != nil {
		log.Fatal(err)
	}
	source, err := plan.NewSource(records, model.Tuned)
	if err != nil {
		log.Fatal(err)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	result, err := client.Run(ctx, client.Config{Task: task, Key: key, StateDir: "state", Source: source, Logger: slog.Default()})
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Printf("model %s after %d rounds, at ε = %s\n", result.ModelSHA256, result.Rounds, result.Spent)
}
