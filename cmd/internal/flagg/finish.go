package flagg

import (
	"context"
	"fmt"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/cli"
)

type finishCommand struct{ serverFlags }

func (finishCommand) Help() string {
	return `One aggregator's operator runs it, whether that server is running or not. It cannot be undone. An evaluation that the task has still takes place, and waits for absent parties unless you run this a second time. ` +
		`If you stop because of results that you have seen, the guarantee is the task's whole budget, not the epsilon spent so far.

Example:

  flagg finish --task task.toml --key aggregator.key --state state`
}

func (c *finishCommand) Run(ctx context.Context, out *cli.Output) error {
	member, config, err := c.join(out)
	if err != nil {
		return err
	}
	result, err := aggregator.Finish(ctx, config)
	if err != nil {
		return c.explain(err)
	}
	if !result.Finished {
		fmt.Fprintln(out.Stderr, "The task is ending, but the evaluation needs every aggregator and min_clients of the clients, and waits for them. "+
			"Start them and this server as usual, or amend the task to go on without a site. Running this command again gives the evaluation up for good.")
	}
	return c.publish(result, member, out)
}
