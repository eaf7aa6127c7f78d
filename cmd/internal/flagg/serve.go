package flagg

import (
	"cmp"
	"context"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/cmd/internal/watch"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/model"
)

// serverFlags are those of a command that may run a server.
type serverFlags struct {
	party.Flags
	State  string        `required:"" placeholder:"DIR" help:"Folder for the ledger, the checkpoint and the finished model."`
	Listen party.Address `placeholder:"ADDR" help:"Address to bind for UDP and TCP (default: this aggregator's port; see docs/networks.md)."`
	Linger time.Duration `default:"10s" placeholder:"TIME" help:"How long to wait at the end for absent clients to fetch the model (default ${default})."`
}

func (f serverFlags) join(out *cli.Output) (party.Member, aggregator.Config, error) {
	if f.Linger <= 0 {
		return party.Member{}, aggregator.Config{}, cli.Usagef("--linger is %v; give a positive time, such as 10s", f.Linger)
	}
	member, err := f.Join(party.Aggregator, out)
	return member, aggregator.Config{
		Task: member.Task, Key: member.Key, StateDir: f.State, Listen: string(f.Listen),
		AllowInsecure: f.AllowInsecure, Linger: f.Linger, Logger: member.Logger,
	}, err
}

func (f serverFlags) publish(result aggregator.Result, member party.Member, out *cli.Output) error {
	outputs, err := publish(result, member.Task, member.Name, filepath.Join(f.State, report.File), out)
	return cmp.Or(err, outputs.Loss())
}

type serveCommand struct {
	serverFlags
	HTTP     party.Address `name:"http" placeholder:"ADDR" help:"Serve a live page, /metrics and /healthz here, without authentication."`
	TestData string        `placeholder:"PATH" help:"A public test set, to measure the model on as it trains."`
}

func (serveCommand) Help() string {
	return `Parties may start in any order. After a crash or Ctrl-C, the same command resumes. The finished model is DIR/model.safetensors.

Examples:

  flagg serve --task task.toml --key aggregator.key --state state
  flagg serve --task task.toml --key aggregator.key --state state --listen :7400 --http 127.0.0.1:8400`
}

func (c *serveCommand) Run(ctx context.Context, out *cli.Output) error {
	member, config, err := c.join(out)
	if err != nil {
		return err
	}
	config.Monitor = new(aggregator.Monitor)
	watcher, err := c.watch(member, config.Monitor)
	if err != nil {
		return err
	}
	defer watcher.Close()
	config.OnRound = watcher.Observe
	result, err := aggregator.Run(ctx, config)
	if err != nil {
		return c.explain(err)
	}
	return c.publish(result, member, out)
}

func (c *serveCommand) watch(member party.Member, monitor *aggregator.Monitor) (_ *watch.Watcher, err error) {
	config := watch.Config{Address: string(c.HTTP), Task: member.Task, Status: monitor.Status, Study: monitor.Study, Logger: member.Logger}
	if c.TestData != "" {
		if member.Task.Training.Rounds == 0 {
			return nil, cli.Usagef("--test-data: the task trains no model; leave it out")
		}
		if _, err := member.Plan.Network().NewEngine(model.Tuned); err != nil {
			return nil, cli.Usagef("--test-data: %w", err)
		}
		if config.TestSet, err = dataset.Load(c.TestData, member.Task.Data); err != nil {
			return nil, err
		}
	}
	return watch.Start(config)
}
