package flagg

import (
	"cmp"
	"fmt"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/watch"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
)

type statusCommand struct {
	State string `required:"" placeholder:"DIR" help:"The aggregator's state folder."`
}

func (statusCommand) Help() string {
	return `Changes nothing, and does not disturb a running server.

Example:

  flagg status --state state --json`
}

func (c *statusCommand) Run(out *cli.Output) error {
	status, err := aggregator.ReadStatus(c.State)
	if err != nil {
		return err
	}
	phase := string(status.Phase)
	if status.Running {
		phase = "running, " + phase
	}
	rows := []string{"aggregator", status.Name, "state", phase}
	if status.ReleasesAllowed > 0 { // these are of training
		rows = append(rows, "rounds", fmt.Sprint(status.Rounds), "releases charged", fmt.Sprintf("%d of %d", status.ReleasesCharged, status.ReleasesAllowed))
	}
	rows = append(rows, "epsilon", status.Spent.String(), "epsilon budget", display.Epsilon(status.EpsilonBudget))
	if status.Step != "" && status.Ending {
		rows = append(rows, "step", status.Step+", after finish")
	} else if status.Step != "" {
		rows = append(rows, "step", status.Step)
	}
	if status.FailedCheck != nil {
		rows = append(rows, "failed check", status.FailedCheck.Error()+". "+howToClear(c.State))
	}
	if status.Running {
		rows = append(rows, "connected", fmt.Sprintf("%d of %d aggregators, %d of %d clients",
			watch.Connected(status.Aggregators), len(status.Aggregators), watch.Connected(status.Clients), len(status.Clients)))
	}
	if len(status.WaitingFor) > 0 {
		rows = append(rows, "waiting for", watch.Some(status.WaitingFor))
	}
	return out.Result(status, cli.Table(append(rows, details(status)...)...))
}

// details are what a running server knows of its pace, its links and who is missing.
func details(status aggregator.Status) (rows []string) {
	const mostRows = 10
	if !status.Deadline.IsZero() {
		rows = append(rows, "deadline", "in "+max(0, time.Until(status.Deadline)).Round(time.Second).String())
	}
	if status.TimeLeft > 0 {
		rows = append(rows, "time left", "about "+max(time.Second, status.TimeLeft.Round(time.Second)).String())
	}
	for _, link := range status.Links[:min(len(status.Links), len(status.Aggregators)+mostRows)] {
		rows = append(rows, "link", link.Name+": "+cmp.Or(link.Transport, link.Error, "not connected"))
	}
	for _, absence := range status.LeftOut[:min(len(status.LeftOut), mostRows)] {
		rows = append(rows, "left out", absence.Name+": "+absence.Reason)
	}
	if more := status.LeftOutCount - mostRows; more > 0 {
		rows = append(rows, "left out", fmt.Sprintf("%d more", more))
	}
	for _, rejection := range status.Rejected[:min(len(status.Rejected), mostRows)] {
		rows = append(rows, "failed proofs", fmt.Sprintf("%s: %d", rejection.Name, rejection.Uploads))
	}
	if more := len(status.Rejected) - mostRows; more > 0 {
		rows = append(rows, "failed proofs", fmt.Sprintf("%d more clients", more))
	}
	return rows
}
