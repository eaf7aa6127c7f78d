package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

// startSurvey is how long a run reads records before it joins.
const startSurvey = 15 * time.Second

// Flags are --exec and --exec-timeout.
type Flags struct {
	Exec        string        `placeholder:"COMMAND" help:"A shell command that computes the records' gradients, such as a PyTorch script."`
	ExecTimeout time.Duration `default:"2m" placeholder:"TIME" help:"The longest that the command may stay silent (default ${default})."`
}

// Validate is called when the flags are parsed.
func (f Flags) Validate() error {
	if f.ExecTimeout <= 0 {
		return fmt.Errorf("--exec-timeout is %v; give a positive time, such as 2m", f.ExecTimeout)
	}
	return nil
}

// Open starts the command on one client's data, checks it against the task and
// tries it. Warnings go to stderr, beside the command's own output. Both may tell of
// the records, so if stderr is nil they are dropped, and errors tell nothing either.
func (f Flags) Open(ctx context.Context, task *training.Task, data string, stderr io.Writer) (*Source, error) {
	source, _, err := f.open(ctx, task, data, stderr, startSurvey)
	return source, err
}

// Check does as Open, but reads every record however long that takes.
func (f Flags) Check(ctx context.Context, task *training.Task, data string, stderr io.Writer) (*Source, Survey, error) {
	return f.open(ctx, task, data, stderr, 0)
}

// Training returns what a client trains on.
func (s *Source) Training() training.Source {
	if s.table != nil {
		return s.table
	}
	return s
}

func (f Flags) open(ctx context.Context, task *training.Task, data string, stderr io.Writer, limit time.Duration) (*Source, Survey, error) {
	plan, err := task.Plan()
	if err != nil {
		return nil, Survey{}, err
	}
	if plan.Network() == nil {
		return nil, Survey{}, errors.New("--exec: the task has statistics and no model to train; leave the flag out")
	}
	source, err := Start(ctx, Config{
		Command: f.Exec, Data: data, Network: plan.Network(), Schema: task.Data, Timeout: f.ExecTimeout, Stderr: stderr, Discreet: stderr == nil,
		Frozen: task.Model.FrozenSHA256, ClassWeights: task.Model.ClassWeights, Clip: task.Training.Clip, Persons: task.Privacy.Person != "",
	})
	if err != nil {
		return nil, Survey{}, err
	}
	survey, err := source.try(ctx, task, plan, limit)
	if err != nil {
		return nil, Survey{}, errors.Join(err, source.Close())
	}
	if warning := survey.Warning(); warning != "" {
		source.warn("%s", warning)
	}
	return source, survey, nil
}

func (s *Source) try(ctx context.Context, task *training.Task, plan *training.Plan, limit time.Duration) (Survey, error) {
	t := trial{source: s}
	var err error
	switch {
	case s.data.Fed:
		if t.set, err = dataset.Load(s.config.Data, task.Data); err != nil && s.config.Discreet {
			return Survey{}, s.blame(ctx, errScreened)
		} else if err != nil {
			return Survey{}, err
		}
		s.table = training.BatchSource(t.set, feeder{s})
	case len(task.Data.Columns) > 0:
		return Survey{}, s.blame(ctx, errors.New("reads its own records, but the task declares columns, which flclient must encode and scale; "+
			"call coinfold.torch.serve with the module alone"))
	case len(task.Data.Where) > 0:
		return Survey{}, s.blame(ctx, errors.New("reads its own records, but the task has data.where, which flclient must apply; "+
			"call coinfold.torch.serve with the module alone, or filter in the script and remove data.where"))
	case !s.config.Persons && s.data.answers(tagPerson):
		s.warn("the script names persons and the task has no privacy.person, so ε is for one record; set that key to protect a person")
	}
	s.warnOfGaps(task)
	// A client need not hold the starting weights. The helper's own are as good, and failing those any will do.
	if t.weights, err = plan.InitialWeights(); err != nil && !s.data.answers(tagScan) {
		t.weights = plan.Network().Init(task.Model.Seed)
	}
	if task.Evaluation.Holdout > 0 {
		if err := t.score(ctx); err != nil {
			return Survey{}, err
		}
	}
	return t.run(ctx, limit)
}

// warnOfGaps says what a task that was written by hand leaves open for a pretrained module.
func (s *Source) warnOfGaps(task *training.Task) {
	if s.data.Frozen == nil || *s.data.Frozen == "" {
		return
	}
	if task.Model.FrozenSHA256 == "" {
		s.warn("the module has frozen parameters or buffers and the task has no frozen_sha256, so a client with another base would go unnoticed; " +
			"coinfold.torch.describe writes it")
	}
	if task.Model.Weights == "" {
		s.warn("the task names no starting weights, so random values will replace the module's own; coinfold.torch.describe writes them")
	}
}
