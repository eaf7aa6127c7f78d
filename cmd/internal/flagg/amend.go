package flagg

import (
	"crypto/ed25519"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/training"
)

type amendCommand struct {
	party.AmendFlags
	State string `required:"" placeholder:"DIR" help:"The aggregator's state folder."`
}

func (amendCommand) Help() string {
	return party.AmendHelp + `

Example:

  flagg amend --from task.toml --to task-2.toml --key aggregator.key --state state`
}

func (c *amendCommand) Run(out *cli.Output) error {
	return c.Amend(setup.Aggregator, c.State, func(from, to *training.Task, key ed25519.PrivateKey) ([]string, error) {
		return aggregator.Amend(from, aggregator.Config{Task: to, Key: key, StateDir: c.State})
	}, out)
}
