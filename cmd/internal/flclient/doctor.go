package flclient

import (
	"context"
	"errors"

	"github.com/coinfold/coinfold/cmd/internal/doctor"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

type doctorCommand struct {
	doctor.Flags
	dataFlags
	warnings.Flag
	State string `placeholder:"DIR" help:"The state folder that run will use (default: NAME.state beside NAME.key)."`
}

func (doctorCommand) Help() string {
	return `Checks the task, the key, the records, the route to each aggregator and its task, socket buffers and disk. It joins no round, spends no budget, sends and prints nothing of the records, and may run beside run.

Example:

  flclient doctor --task task.toml --key clinic.key --data patients.csv`
}

func (c *doctorCommand) Validate() error {
	return errors.Join(c.Flags.Validate(), c.dataFlags.Validate())
}

func (c *doctorCommand) Run(ctx context.Context, out *cli.Output) error {
	stateDir := stateFlags{State: c.State}.stateDir(c.Key)
	return c.Examine(ctx, doctor.Patient{
		Role:     setup.Client,
		StateDir: stateDir,
		Open: func(task *training.Task, plan *training.Plan) (training.Source, func(), error) {
			return c.open(ctx, task, plan, model.Tuned, c.AcceptWrongColumns || hasBegun(stateDir, task))
		},
	}, out)
}

type healthCommand struct {
	doctor.Identity
}

func (healthCommand) Help() string {
	return `Exits with status 0 if every aggregator answers, with the same task. It is a readiness check for a container, and may run beside run.

Example:

  flclient health --task task.toml --key clinic.key`
}

func (c *healthCommand) Run(ctx context.Context, out *cli.Output) error {
	return c.CheckRoutes(ctx, out)
}
