package party

import (
	"crypto/ed25519"
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/training"
)

// AmendHelp is what both amend commands say of themselves.
const AmendHelp = `Running it is this party's consent. The new task may differ in addresses, keys, deadline, min_clients, a client's rows and who the clients are, and in nothing else. ` +
	`Stop the party, amend, compare the printed hash with the others', and start it with the new file. Every count and receipt carries over.`

// AmendFlags are those of both amend commands.
type AmendFlags struct {
	From   string `required:"" placeholder:"OLD" help:"The task file that this party has run with."`
	To     string `required:"" placeholder:"NEW" help:"The changed task file."`
	Key    string `required:"" placeholder:"FILE" help:"This party's private key; the new one, if the amendment replaces it."`
	DryRun bool   `help:"Only show what would change."`
}

// An Amender carries a party's state from one task to another, and lists the changes.
type Amender func(from, to *training.Task, key ed25519.PrivateKey) ([]string, error)

// Amend runs the command for the party whose state is in stateDir.
func (f AmendFlags) Amend(role setup.Role, stateDir string, amend Amender, out *cli.Output) error {
	from, _, err := TaskFlag{f.From}.Load()
	if err != nil {
		return err
	}
	to, _, err := TaskFlag{f.To}.Load()
	if err != nil {
		return err
	}
	key, err := keyfile.Load(f.Key)
	if err != nil {
		return cli.Usage(err)
	}
	outcome := "amended; start this party with " + f.To
	if f.DryRun {
		outcome = "not amended: this was a dry run"
		amend = func(from, to *training.Task, key ed25519.PrivateKey) ([]string, error) {
			a, err := setup.NewAmendment(from, setup.Request{Role: role, Task: to, Key: key, StateDir: stateDir})
			if err != nil {
				return nil, err
			}
			return a.Changes, nil
		}
	}
	changes, err := amend(from, to, key)
	if err != nil {
		return Explain(err)
	}
	hash := fmt.Sprintf("%x", to.Hash())
	return out.Result(struct {
		Changes  []string `json:"changes"`
		TaskHash string   `json:"task_hash"`
		Amended  bool     `json:"amended"`
	}{changes, hash, !f.DryRun}, strings.Join(changes, "\n")+"\n\n"+cli.Table("task hash", hash, "state", outcome))
}
