package flclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

type runCommand struct {
	party.Flags
	dataFlags
	stateFlags
	warnings.Flag
	MaxEpsilon        *float64         `placeholder:"E" help:"Refuse this task if its budget would take the total over all tasks past E."`
	Engine            model.EngineKind `default:"tuned" enum:"tuned,gorgonia" placeholder:"NAME" help:"What computes gradients without --exec: tuned (default) or gorgonia."`
	AcceptChangedData bool             `help:"Go on although many held-out records are missing or edited since this client began. They are then never evaluated."`
	MinHold           time.Duration    `placeholder:"TIME" help:"Upload no sooner than this after a round begins, to hide what is left of the batch's timing."`
}

func (runCommand) Help() string {
	return `Only dials out. After a crash or Ctrl-C, the same command resumes. Keep the state folder: it is what stops servers from spending the budget twice. The log tells nothing of the records, so run check first. A run that has spent nothing yet stops if a column is mostly wrong.

Examples:

  flclient run --task task.toml --key clinic.key --data patients.csv
  flclient run --task trial-2.toml --key clinic.key --data patients.csv --state trial-2 --max-epsilon 5
  flclient run --task task.toml --key clinic.key --data scans --exec "python3 gradients.py"`
}

type trained struct {
	Rounds  int `json:"rounds"`
	Uploads int `json:"uploads"`
	training.Spent
	Total *client.Total `json:"total"`
	party.Outputs
}

func (c *runCommand) Run(ctx context.Context, out *cli.Output) error {
	member, err := c.Join(party.Client, out)
	if err != nil {
		return err
	}
	config, err := c.configure(member)
	if err != nil {
		return err
	}
	// It is said of every file, since a warning's mere presence could tell of one record.
	member.Logger.Info("this log tells nothing of the records; to see any problems in them, run flclient check with the same --task, --key, --data and --exec")
	source, stop, err := c.open(ctx, member.Task, member.Plan, c.Engine, c.AcceptWrongColumns || hasBegun(config.StateDir, member.Task))
	if err != nil {
		return err
	}
	defer stop()
	return train(ctx, member.Name, config, source, out)
}

// configure checks the flags before any slow work, such as reading data, begins.
func (c *runCommand) configure(member party.Member) (client.Config, error) {
	total, lasting := c.totalDir(c.Key)
	config := client.Config{
		Task: member.Task, Key: member.Key, StateDir: c.stateDir(c.Key), TotalDir: total,
		AllowInsecure: c.AllowInsecure, AcceptChangedData: c.AcceptChangedData, MinHold: c.MinHold, Logger: member.Logger,
	}
	if member.Task.Protocol.Trust == training.HonestMajority && c.MinHold == 0 {
		member.Logger.Warn("an aggregator that cheats can pick weights on which some records take longer, and time the uploads; pass --min-hold, above the time that an update takes")
	}
	switch deadline := member.Task.Protocol.Deadline.Duration; {
	case c.MinHold < 0:
		return config, cli.Usagef("--min-hold is %v; give a positive time, such as 10s", c.MinHold)
	case c.MinHold >= deadline:
		return config, cli.Usagef("--min-hold is %v, so every upload would miss the task's deadline of %v; shorten it, or amend the deadline", c.MinHold, deadline)
	case c.MaxEpsilon == nil:
		if !lasting {
			member.Logger.Warn("nothing can be written beside the key, so the total over tasks will not outlast this state folder; pass --total DIR")
		}
	case !(*c.MaxEpsilon > 0):
		return config, cli.Usagef("--max-epsilon is %v; give a positive number", *c.MaxEpsilon)
	case !lasting:
		return config, cli.Usagef("--max-epsilon needs a total that outlasts the task, and nothing can be written beside %s; pass --total DIR", c.Key)
	default:
		config.MaxEpsilon = *c.MaxEpsilon
	}
	return config, nil
}

func train(ctx context.Context, name string, config client.Config, source training.Source, out *cli.Output) error {
	config.Source = source
	result, err := client.Run(ctx, config)
	if errors.Is(err, client.ErrOverTotal) {
		return cli.Usagef("%w; ask for a task with a smaller budget, or raise --max-epsilon", err)
	} else if errors.Is(err, client.ErrChangedData) {
		return cli.Usagef("%w, or pass --accept-changed-data to go on without those records", err)
	} else if err != nil {
		return party.Explain(err)
	}
	outputs := party.NewOutputs(result.Study, result.ModelPath, result.ModelSHA256)
	outputs.Lost, outputs.Skipped = result.Lost, result.Skipped
	run := report.Run{Party: name, Rounds: result.Rounds, Spent: result.Spent, Finished: true}
	if err := outputs.WriteReport(filepath.Join(config.StateDir, report.File), config.Task, result.Study, run, out); err != nil {
		fmt.Fprintln(out.Stderr, "warning:", err) // the model file holds all that the report shows
	}
	rows := party.Rounds(config.Task, result.Rounds)
	if rows != nil {
		rows = append(rows, "uploads", fmt.Sprint(result.Uploads))
	}
	text := outputs.Text(append(rows, "epsilon", result.Spent.String(), "total epsilon", result.Total.String())...)
	err = out.Result(trained{result.Rounds, result.Uploads, result.Spent, result.Total, outputs}, text)
	return cmp.Or(err, outputs.Loss())
}
