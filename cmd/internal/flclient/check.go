package flclient

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/training"
)

type checkCommand struct {
	party.TaskFlag
	Key string `placeholder:"FILE" help:"This client's private key, to compare the records with the number that the task declares for it."`
	dataFlags
}

func (checkCommand) Help() string {
	return `Shows each column's range or counts, its gaps and the values outside what the task declares, and lists every kind of problem. Nothing leaves this machine, and epsilon does not cover these figures. The hash is of the parsed records, so it is the same however the file was saved. With --exec, it tries the command on every record instead, and counts those that give no finite gradient.

Examples:

  flclient check --task task.toml --data patients.csv
  flclient check --task task.toml --data scans --exec "python3 gradients.py"`
}

type checked struct {
	Records    int     `json:"records"`
	Features   int     `json:"features"`
	Classes    int     `json:"classes"`
	SHA256     *string `json:"sha256"` // nil with --exec, which keeps the records to itself
	TaskSHA256 string  `json:"task_sha256"`
	NotFinite  *int    `json:"not_finite,omitempty"` // only with --exec
	*dataset.Report
	Warnings []string `json:"warnings,omitempty"`
}

func (c *checkCommand) Run(ctx context.Context, out *cli.Output) error {
	task, plan, err := c.Load()
	if err != nil {
		return err
	}
	self, err := c.client(task)
	if err != nil {
		return cli.Usage(err)
	}
	result := checked{Features: task.Data.Width(), Classes: len(task.Data.Classes), TaskSHA256: fmt.Sprintf("%x", task.Hash())}
	if c.Exec != "" {
		source, survey, err := c.execFlags.Check(ctx, task, c.Data, out.Stderr)
		if err != nil {
			return err
		}
		defer func() { _ = source.Close() }() // it has given its answers
		more, err := misfits(ctx, plan, self, source.Training())
		var report *dataset.Report
		if err == nil && warnings.AreSeenWithExec(task.Data, c.Data) {
			_, report, err = dataset.Inspect(c.Data, task.Data)
		}
		if err != nil {
			return err
		}
		result.Records, result.NotFinite, result.Warnings = survey.Records, &survey.NotFinite, append(report.Warnings(), more...)
		return out.Result(result, result.summary("none: the command reads the records", "no finite gradient", fmt.Sprint(survey.NotFinite))+warningLines(report, more))
	}
	set, report, refusal := dataset.Inspect(c.Data, task.Data)
	if report == nil {
		return refusal
	}
	if refusal != nil {
		fmt.Fprintln(out.Stderr, strings.TrimRight(describeData(report)+warningLines(report, nil), "\n")+"\n")
		return refusal
	}
	more, err := misfits(ctx, plan, self, training.BatchSource(set, nil)) // no gradient is computed
	if err != nil {
		return err
	}
	result.Records, result.SHA256, result.Report, result.Warnings = set.Len(), new(set.SHA256()), report, append(report.Warnings(), more...)
	return out.Result(result, result.summary(*result.SHA256)+"\n"+describeData(report)+warningLines(report, more))
}

// client is the key's owner, or else the largest client, of whom a warning holds for any.
func (c *checkCommand) client(task *training.Task) (int, error) {
	if c.Key == "" {
		return slices.Index(task.Clients, slices.MaxFunc(task.Clients, func(a, b training.Client) int { return a.Records - b.Records })), nil
	}
	key, err := keyfile.Load(c.Key)
	if err != nil {
		return 0, err
	}
	place, err := setup.New(setup.Request{Role: setup.Client, Task: task, Key: key, StateDir: "unused", AllowInsecure: true})
	if err != nil {
		return 0, err
	}
	return place.Self.Index, nil
}

// misfits warns if the records suit neither the client's declared size nor a holdout.
func misfits(ctx context.Context, plan *training.Plan, client int, source training.Source) ([]string, error) {
	learner, err := plan.NewLearner(client, source)
	if err == nil {
		_, err = learner.HoldOut(ctx, nil)
	}
	if err != nil || learner.Warning() == "" {
		return nil, err
	}
	return []string{learner.Warning()}, nil
}

func warningLines(report *dataset.Report, misfits []string) string {
	list := warnings.Of(report)
	for _, misfit := range misfits {
		list.Add("", dataset.Warning{Severity: dataset.Serious, Text: misfit})
	}
	var text strings.Builder
	list.Print(&text)
	if list.MostlyWrong() {
		text.WriteString("\nA column is mostly wrong, so flclient run would stop before it spends any budget. Mend the file or the task, or pass --accept-wrong-columns to run.\n")
	}
	return "\n" + text.String()
}

func (c checked) summary(hash string, more ...string) string {
	return cli.Table(append([]string{"records", fmt.Sprint(c.Records), "features", fmt.Sprint(c.Features),
		"classes", fmt.Sprint(c.Classes), "sha256", hash, "task sha256", c.TaskSHA256}, more...)...)
}
