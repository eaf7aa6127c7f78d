package flagg

import (
	"context"
	"fmt"

	"github.com/coinfold/coinfold/cmd/internal/demo"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/training"
)

// shardsEach is how many runs of label-sorted records a client gets.
const shardsEach = 5

type initCommand struct {
	Dir     demo.Folder `arg:"" help:"Where to write the task, keys and data."`
	Clients int         `default:"4" placeholder:"M" help:"Number of clients (default ${default})."`
	Rounds  int         `default:"100" placeholder:"T" help:"Number of rounds (default ${default})."`
	Epsilon float64     `default:"3" placeholder:"E" help:"Privacy budget (default ${default})."`
	Noise   string      `default:"coin" placeholder:"NAME" help:"Noise backend: coin (default), table, hybrid, dng, sample-and-scale, central or none."`
	Split   string      `default:"shards" enum:"shards,iid" placeholder:"HOW" help:"How to deal the records: shards (sorted by label; default) or iid."`
	Seed    uint64      `default:"1" placeholder:"K" help:"Fixes the split and the starting weights, never keys or noise (default ${default})."`
	Data    string      `placeholder:"DIR" help:"Folder with MNIST's four IDX files. By default MNIST is fetched once."`
	federationFlags
}

func (initCommand) Help() string {
	return `Writes DIR/task.toml, DIR/keys and DIR/data, and prints the commands that run the federation.

Examples:

  flagg init demo
  flagg init demo --rounds 10 --noise table | sh`
}

func (c *initCommand) Validate() error {
	if c.Clients < 1 || c.Clients > training.MaxClients {
		return fmt.Errorf("--clients is %d; give 1 to %d", c.Clients, training.MaxClients)
	}
	return c.check()
}

func (c *initCommand) Run(ctx context.Context, out *cli.Output) error {
	task := training.MNIST(c.aggregators(), c.Clients)
	task.Protocol.Trust, task.Protocol.BoundUpdates = c.trust(), c.bounded(false)
	task.Training.Rounds, task.Privacy.Epsilon, task.Noise.Backend, task.Model.Seed = c.Rounds, c.Epsilon, c.Noise, c.Seed
	if err := task.Calibrate(); err != nil {
		return cli.Usage(err)
	}
	plan, err := task.Plan()
	if err != nil {
		return cli.Usage(err)
	}
	if err := c.Dir.CheckUnused(); err != nil {
		return err
	}
	train, test, err := dataset.MNIST(ctx, c.Data)
	if err != nil {
		return err
	}
	shares, err := c.split(train)
	if err != nil {
		return cli.Usage(err)
	}
	if err := c.Dir.Write(ctx, task, c.Port, shares, test); err != nil {
		return err
	}
	fmt.Fprintf(out.Stderr, "Wrote %s with its keys and data. These commands run the federation:\n\n", c.Dir.Task())
	commands := c.Dir.Commands(task, plan.Insecure() != "")
	return out.Result(struct {
		Task string `json:"task"`
		demo.Commands
	}{c.Dir.Task(), commands}, commands.Script())
}

func (c *initCommand) split(train *dataset.Set) ([]*dataset.Set, error) {
	if c.Split == "iid" {
		return dataset.IID(train, c.Clients, c.Seed)
	}
	return dataset.Shards(train, c.Clients, shardsEach, c.Seed)
}
