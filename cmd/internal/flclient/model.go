package flclient

import (
	"errors"
	"fmt"
	"os"

	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// modelFlags name a model to use.
type modelFlags struct {
	Model string `required:"" placeholder:"FILE" help:"The model, as safetensors."`
	Task  string `placeholder:"FILE" help:"The model's task. Only a file of bare weights needs it; one that contradicts the model is refused."`
}

// open returns the model, and the task's plan if a task was given.
func (f modelFlags) open() (*study.Result, *training.Plan, error) {
	if f.Task == "" {
		model, err := study.Open(f.Model)
		if errors.Is(err, study.ErrUndescribed) {
			err = cli.Usagef("%w; give it as --task", err)
		}
		return model, nil, err
	}
	task, plan, err := party.TaskFlag{Task: f.Task}.Load()
	if err != nil {
		return nil, nil, err
	}
	model, err := study.Open(f.Model)
	if errors.Is(err, study.ErrUndescribed) {
		model, err = f.describe(plan)
	} else if err == nil {
		err = cli.Usage(task.CheckResult(model))
		// The task may say more of how files are laid out.
		model.Data = task.Data
	}
	return model, plan, err
}

func (f modelFlags) describe(plan *training.Plan) (*study.Result, error) {
	file, err := os.ReadFile(f.Model)
	if err != nil {
		return nil, fmt.Errorf("--model: %w", err)
	}
	weights, err := plan.Decode(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Model, err)
	}
	return plan.Describe(weights)
}

// canRun is asked before the data is read, which may be slow, or fail for a lesser reason.
func canRun(model *study.Result) error {
	switch {
	case model.Network == nil:
		return errors.New("the file holds statistics and no model, since its task had no training")
	case len(model.Network.Tensors) > 0:
		return errors.New("the model has tensors, with no layers to run; load it in the program that trained it")
	}
	return nil
}

func warnOfCells(out *cli.Output, report *dataset.Report) { warnings.Of(report).Print(out.Stderr) }
