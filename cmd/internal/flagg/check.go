package flagg

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/training"
)

type checkCommand struct {
	party.TaskFlag
}

func (checkCommand) Help() string {
	return `Two parties can work together only if this prints the same hash for both. Comments, spacing and the file's encoding do not count. It also says about how wide the intervals will be, and warns of settings that will waste the budget.

Example:

  flagg check --task task.toml`
}

type taskSummary struct {
	Name        string `json:"name"`
	SHA256      string `json:"task_sha256"`
	Aggregators int    `json:"aggregators"`
	Clients     int    `json:"clients"`
	Parameters  int    `json:"parameters"`
	Rounds      int    `json:"rounds"`
	Noise       string `json:"noise"`
	training.Spent
	Delta        float64        `json:"delta"`
	Person       string         `json:"person,omitempty"`
	Insecure     string         `json:"insecure,omitempty"`
	Steps        []string       `json:"steps"`
	Trust        training.Trust `json:"trust"`
	BoundUpdates bool           `json:"bound_updates"`
	Forecast     []string       `json:"forecast"`
	Warnings     []string       `json:"warnings"`
}

func (c *checkCommand) Run(out *cli.Output) error {
	task, plan, err := c.Load()
	if err != nil {
		return err
	}
	if _, err := plan.InitialWeights(); err != nil {
		return cli.Usage(err)
	}
	summary := taskSummary{
		Name: task.Name, SHA256: fmt.Sprintf("%x", task.Hash()),
		Aggregators: len(task.Aggregators), Clients: len(task.Clients), Parameters: plan.Parameters(),
		Rounds: task.Training.Rounds, Noise: task.Noise.Backend,
		Spent: plan.SpentInFull(), Delta: task.Privacy.Delta, Insecure: plan.Insecure(),
		Steps: strings.Split(plan.DescribeNoise(), "\n"), Trust: cmp.Or(task.Protocol.Trust, training.SemiHonest),
		BoundUpdates: plan.Bounded(), Forecast: append([]string{}, plan.Forecast()...), Warnings: append([]string{}, task.Warnings()...),
	}
	rows := []string{
		"task", summary.Name, "sha256", summary.SHA256,
		"aggregators", fmt.Sprint(summary.Aggregators), "clients", fmt.Sprint(summary.Clients),
		"parameters", fmt.Sprint(summary.Parameters), "rounds", fmt.Sprint(summary.Rounds), "noise", summary.Noise,
		"epsilon", summary.Spent.String(), "delta", fmt.Sprint(summary.Delta),
	}
	if summary.Person = task.Privacy.Person; summary.Person != "" {
		rows = append(rows, "epsilon is for", fmt.Sprintf("one person: all rows of a client with the same %q", summary.Person))
	}
	rows = append(rows, "trust", string(summary.Trust), "bound updates", fmt.Sprint(summary.BoundUpdates))
	for _, step := range summary.Steps {
		rows = append(rows, "step", step)
	}
	for _, line := range summary.Forecast {
		rows = append(rows, "intervals", line)
	}
	for _, warning := range summary.Warnings {
		rows = append(rows, "warning", warning)
	}
	if summary.Insecure != "" {
		rows = append(rows, "insecure", summary.Insecure)
	}
	return out.Result(summary, cli.Table(rows...))
}
