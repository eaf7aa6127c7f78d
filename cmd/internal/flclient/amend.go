package flclient

import (
	"crypto/ed25519"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/training"
)

type amendCommand struct {
	party.AmendFlags
	stateFlags
}

func (amendCommand) Help() string {
	return party.AmendHelp + `

Example:

  flclient amend --from task.toml --to task-2.toml --key clinic.key --state clinic.state`
}

func (c *amendCommand) Run(out *cli.Output) error {
	state := c.stateDir(c.Key)
	return c.Amend(setup.Client, state, func(from, to *training.Task, key ed25519.PrivateKey) ([]string, error) {
		total, _ := c.totalDir(c.Key)
		return client.Amend(from, client.Config{Task: to, Key: key, StateDir: state, TotalDir: total})
	}, out)
}
