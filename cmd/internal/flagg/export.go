package flagg

import (
	"os"
	"path/filepath"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
)

type exportCommand struct {
	party.TaskFlag
	State string `required:"" placeholder:"DIR" help:"The aggregator's state folder."`
	Out   string `required:"" placeholder:"FILE" help:"Where to write the model. Its report is FILE.html, and its CSV files are in FILE.tables."`
}

func (exportCommand) Help() string {
	return `Costs no privacy, needs no key, and does not disturb a running server.

Example:

  flagg export --task task.toml --state state --out so-far.safetensors`
}

func (c *exportCommand) Run(out *cli.Output) error {
	task, _, err := c.Load()
	if err != nil {
		return err
	}
	if err := c.checkOut(); err != nil {
		return err
	}
	result, file, err := aggregator.Export(task, c.State)
	if err != nil {
		return party.Explain(err)
	}
	result.ModelPath = c.Out
	if err := atomicfile.Write(c.Out, file, true); err != nil {
		return err
	}
	status, _ := aggregator.ReadStatus(c.State) // for the name, which the report can do without
	_, err = publish(result, task, status.Name, c.Out+".html", out)
	return err
}

// checkOut keeps a slip of the hand from replacing what the run depends on.
func (c *exportCommand) checkOut() error {
	target, err := os.Stat(c.Out)
	if err != nil {
		return nil //nolint:nilerr // nothing is there, and writing reports any other cause
	}
	if !target.Mode().IsRegular() {
		return cli.Usagef("--out %s is not a file; name one, such as model.safetensors", c.Out)
	}
	for _, path := range []string{c.Task, filepath.Join(c.State, ledger.File)} {
		if input, err := os.Stat(path); err == nil && os.SameFile(input, target) {
			return cli.Usagef("--out would replace %s; name another file", path)
		}
	}
	return nil
}
