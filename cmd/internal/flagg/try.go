package flagg

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/child"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/federation"
	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

const (
	// progressLines is how many times a trial says how far it has come.
	progressLines = 10
	// farRecords is the factor by which a file may miss its declared size without a warning.
	farRecords = 1.5

	trialNotice = "Each trial spends epsilon again: after two on the same records, their guarantee is %g, not %g.\n" +
		"No total is kept of trials. Choose settings on synthetic or public data.\n"
)

type tryCommand struct {
	party.TaskFlag
	Data          []string `required:"" sep:"none" placeholder:"PATH" help:"One client's records. Give it once for each client, in the task's order."`
	Out           string   `required:"" placeholder:"DIR" help:"Folder for the model, the report and its tables."`
	Overwrite     bool     `help:"Replace the model, the report and the tables of an earlier trial."`
	AllowInsecure bool     `help:"Run a task that voids the privacy guarantee."`
	warnings.Flag
	child.Flags
}

func (tryCommand) Help() string {
	return `Runs every party in this process, by the real protocol, and writes DIR/model.safetensors, DIR/report.html and the CSV files in DIR/tables. It needs no keys and no free ports. Each trial on the same records spends the task's epsilon again. It stops first if a column is mostly wrong.

Examples:

  flagg try --task study/task.toml --data a.csv --data b.csv --out study/out
  flagg try --task task.toml --data scans-a --data scans-b --exec "python3 gradients.py" --out out`
}

func (c *tryCommand) Run(ctx context.Context, out *cli.Output) error {
	task, plan, err := c.Load()
	if err != nil {
		return err
	}
	if err := c.check(task, plan); err != nil {
		return err
	}
	trial := trial{tryCommand: c, task: task, plan: plan, out: out, persons: map[[16]byte]bool{}}
	defer trial.close()
	if err := trial.open(ctx); err != nil {
		return err
	}
	if err := c.makeOut(); err != nil {
		return cli.Usagef("--out: %w; name a folder that can be written", err)
	}
	for _, warning := range task.Warnings() {
		fmt.Fprintf(out.Stderr, "warning: %s: %s\n", c.Task, display.Plain(warning))
	}
	if plan.Insecure() == "" {
		fmt.Fprintf(out.Stderr, trialNotice, 2*task.Privacy.Epsilon, task.Privacy.Epsilon)
	}
	result, err := federation.Run(ctx, federation.Config{Task: task, Sources: trial.sources, OnRound: trial.progress, Logger: out.Logger(slog.LevelWarn)})
	if err != nil {
		return party.Explain(err)
	}
	return trial.save(result.Result)
}

// check judges the flags before any slow work, such as reading data, begins.
func (c *tryCommand) check(task *training.Task, plan *training.Plan) error {
	switch {
	case len(c.Data) != len(task.Clients):
		return cli.Usagef("give --data once for each client: %s lists %d, and the command has %d", c.Task, len(task.Clients), len(c.Data))
	case plan.Insecure() != "" && !c.AllowInsecure:
		return cli.Usagef("%s: %s; pass --allow-insecure to run it anyway", c.Task, plan.Insecure())
	}
	for _, name := range []string{aggregator.ModelFile, report.File} {
		path := filepath.Join(c.Out, name)
		switch earlier, err := os.Lstat(path); {
		case err != nil: // makeOut reports any cause but absence
		case earlier.IsDir():
			return cli.Usagef("%s is a folder; name another --out", path)
		case !c.Overwrite:
			return cli.Usagef("%s already exists; name another --out, or pass --overwrite to replace it", path)
		}
	}
	return nil
}

// makeOut finds a folder that cannot be written before the budget is spent.
func (c *tryCommand) makeOut() error {
	if err := os.MkdirAll(c.Out, 0o755); err != nil {
		return err
	}
	probe, err := atomicfile.Draft(filepath.Join(c.Out, report.File), nil, false)
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// A trial holds every client's records, or the children that do.
type trial struct {
	*tryCommand
	task     *training.Task
	plan     *training.Plan
	out      *cli.Output
	sources  []training.Source
	children []*child.Source
	persons  map[[16]byte]bool
	warnings warnings.List
}

// warn notes something of a whole file. Its format stands for the column, so that many files can share a line.
func (t *trial) warn(format, path string, arguments ...any) {
	t.warnings.Add(path, dataset.Warning{Severity: dataset.Serious, Column: format, Text: fmt.Sprintf(format, append([]any{path}, arguments...)...)})
}

// open goes on past a bad file, so that one run lists the problems of all.
func (t *trial) open(ctx context.Context) error {
	var problems []error
	for i, path := range t.Data {
		source, err := t.openOne(ctx, path, t.task.Clients[i])
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			if !slices.ContainsFunc(problems, func(known error) bool { return known.Error() == err.Error() }) {
				problems = append(problems, err)
			}
			continue
		}
		t.sources = append(t.sources, source)
		if slices.ContainsFunc(t.Data[:i], func(other string) bool { return filepath.Clean(other) == filepath.Clean(path) }) {
			t.warn("%s is given for more than one client; epsilon does not hold for a record that is used twice", path)
		}
	}
	t.warnings.Print(t.out.Stderr)
	if t.warnings.MostlyWrong() && !t.AcceptWrongColumns {
		problems = append(problems, errors.New("a column is mostly wrong, so the trial has stopped and spent nothing; mend the file or the task, or pass --accept-wrong-columns"))
	}
	return errors.Join(problems...)
}

func (t *trial) openOne(ctx context.Context, path string, client training.Client) (training.Source, error) {
	var set *dataset.Set
	if t.Exec == "" || warnings.AreSeenWithExec(t.task.Data, path) {
		var err error
		if set, err = t.inspect(path); err != nil {
			return nil, err
		}
	}
	if t.Exec != "" {
		process, err := t.Open(ctx, t.task, path, t.out.Stderr)
		if err != nil {
			return nil, err
		}
		t.children = append(t.children, process)
		if t.task.Privacy.Person == "" { // a child's records are its rows
			t.checkSize(path, process.Records(), "records", client)
		}
		return process.Training(), nil
	}
	if !set.HasPersons() {
		t.checkSize(path, set.Len(), "records", client)
	} else {
		t.checkSize(path, t.countPersons(path, set), "persons", client)
	}
	source, err := t.plan.NewSource(set, model.Tuned)
	return source, cli.Usage(err)
}

func (t *trial) inspect(path string) (*dataset.Set, error) {
	set, found, err := dataset.Inspect(path, t.task.Data)
	for _, warning := range found.Ranked() {
		warning.Text = path + ": " + warning.Text
		t.warnings.Add(path, warning)
	}
	return set, err
}

func (t *trial) checkSize(path string, held int, units string, client training.Client) {
	if float64(max(held, client.Records)) > farRecords*float64(min(held, client.Records)) {
		t.warn("%s holds %d %s, and the task declares %d for %s; the results will be the worse for it. Check the order of --data, or correct records in the task",
			path, held, units, client.Records, client.Name)
	}
}

// countPersons also warns of those whom an earlier file has, which only a trial can see.
func (t *trial) countPersons(path string, set *dataset.Set) int {
	seen, shared := map[[16]byte]bool{}, 0
	for i := range set.Len() {
		if id, known := set.Person(i); known && !seen[id] {
			if seen[id] = true; t.persons[id] {
				shared++
			}
			t.persons[id] = true
		}
	}
	if shared > 0 {
		t.warn("%s: %d of its identifiers are in another client's file too; if they are the same persons, each counts twice, and epsilon is over twice as large for them", path, shared)
	}
	return len(seen)
}

func (t *trial) close() {
	for _, process := range t.children {
		_ = process.Close() // how it exits cannot change a finished run
	}
}

func (t *trial) progress(round aggregator.Round) error {
	if rounds := t.task.Training.Rounds; rounds > 0 && round.Number*progressLines/rounds > (round.Number-1)*progressLines/rounds {
		fmt.Fprintf(t.out.Stderr, "round %d of %d\n", round.Number, rounds)
	}
	return nil
}

// save names the user's task in the model, from which the one that ran differs only in keys, addresses and patience.
func (t *trial) save(result aggregator.Result) error {
	hash := t.task.Hash()
	result.Study.Task.Hash = hex.EncodeToString(hash[:])
	file, err := result.Study.Encode()
	if err != nil {
		return err
	}
	hash = sha256.Sum256(file)
	outputs := party.NewOutputs(result.Study, filepath.Join(t.Out, aggregator.ModelFile), hex.EncodeToString(hash[:]))
	if err := atomicfile.Write(outputs.Model, file, true); err != nil {
		return err
	}
	run := report.Run{Rounds: result.Rounds, Spent: result.Spent, Finished: result.Finished, Trial: true}
	if err := outputs.WriteReport(filepath.Join(t.Out, report.File), t.task, result.Study, run, t.out); err != nil {
		return err
	}
	return printResult(result, t.task, outputs, t.out)
}
