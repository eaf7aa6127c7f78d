package aggregator_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

// mean is a model of one weight, which each record pulls toward its own value.
type mean []float32

func (m mean) Records() int { return len(m) }

func (m mean) Gradients(_ context.Context, weights []float32, batch []int, visit func([]float32)) error {
	for _, record := range batch {
		visit([]float32{weights[0] - m[record]})
	}
	return nil
}

func check[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Two aggregators and a client in one process. In a real federation each runs
// on its own machine, loads the same task file, and knows only its own key.
func Example() {
	task := training.MNIST(2, 1)
	task.Model.Spec = model.Spec{Input: model.Sizes{1}, Outputs: 2, Tensors: []model.Tensor{{Name: "mean", Shape: []int{1}}}}
	task.Data = dataset.Schema{Label: "y", Features: []string{"x"}, Classes: []string{"no", "yes"}}
	task.Training.Rounds, task.Training.SampleRate, task.Clients[0].Records = 3, 1, 4
	if err := task.Calibrate(); err != nil {
		log.Fatal(err)
	}
	dir := check(os.MkdirTemp("", "federation"))
	defer func() { _ = os.RemoveAll(dir) }()
	newKey := func(listed *training.PublicKey) ed25519.PrivateKey {
		public, private, _ := ed25519.GenerateKey(nil)
		*listed = training.PublicKey(public)
		return private
	}

	var servers [2]aggregator.Config
	for i := range servers {
		entry, socket := &task.Aggregators[i], check(net.ListenPacket("udp", "127.0.0.1:0"))
		entry.Address = socket.LocalAddr().String()
		servers[i] = aggregator.Config{Task: task, Key: newKey(&entry.Key), StateDir: filepath.Join(dir, entry.Name), PacketConn: socket}
	}
	servers[0].OnRound = func(round aggregator.Round) { fmt.Printf("round %d: ε = %.1f\n", round.Number, *round.Epsilon) }
	owner := client.Config{Task: task, Key: newKey(&task.Clients[0].Key), StateDir: filepath.Join(dir, "client"), Source: mean{1, 2, 2, 3}}

	parties, ctx := errgroup.WithContext(context.Background())
	for _, config := range servers {
		parties.Go(func() error { _, err := aggregator.Run(ctx, config); return err })
	}
	parties.Go(func() error { _, err := client.Run(ctx, owner); return err })
	if err := parties.Wait(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(check(aggregator.ReadStatus(servers[1].StateDir)).Phase)
	// Output:
	// round 1: ε = 1.6
	// round 2: ε = 2.4
	// round 3: ε = 3.0
	// finished
}
