package flagg

import (
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
)

type clearCommand struct {
	State string `required:"" placeholder:"DIR" help:"The aggregator's state folder."`
}

func (clearCommand) Help() string {
	return `Under honest-majority, a failed check keeps an aggregator stopped. First find out, with the other operators, which of the two that it names was at fault.

Example:

  flagg clear --state state`
}

func (c *clearCommand) Run(out *cli.Output) error {
	cleared, err := aggregator.ClearFailedCheck(c.State)
	if err != nil {
		return err
	}
	text := "nothing: no check has failed here"
	if cleared != nil {
		text = cleared.Error()
	}
	return out.Result(struct {
		Cleared *aggregator.FailedCheck `json:"cleared"`
	}{cleared}, cli.Table("cleared", text))
}

func howToClear(state string) string {
	return "Once the operators agree to go on, run: flagg clear --state " + state
}

// explain adds the remedy to a server's error.
func (f serverFlags) explain(err error) error {
	if _, failed := errors.AsType[*aggregator.FailedCheck](err); failed {
		err = fmt.Errorf("%w. %s", err, howToClear(f.State))
	}
	return party.Explain(err)
}
