package flclient

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/coinfold/coinfold/cmd/internal/child"
	"github.com/coinfold/coinfold/cmd/internal/warnings"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

// execFlags has a name of its own, since commands embed other Flags too.
type execFlags = child.Flags

// dataFlags say where the records are, and who reads them.
type dataFlags struct {
	Data string `required:"" placeholder:"PATH" help:"The records: CSV or other delimited text, xlsx, Parquet, .npz or IDX."`
	execFlags
}

// open reads the records for run and doctor, whose output others may see. So it prints nothing,
// and its errors tell only that the records could not be used, in the same words whatever the cause.
func (f dataFlags) open(ctx context.Context, task *training.Task, plan *training.Plan, engine model.EngineKind, acceptWrong bool) (_ training.Source, stop func(), err error) {
	var set *dataset.Set
	if f.Exec == "" || warnings.AreSeenWithExec(task.Data, f.Data) {
		var report *dataset.Report
		set, report, err = dataset.Inspect(f.Data, task.Data)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			return nil, nil, err
		} else if err != nil || !acceptWrong && warnings.Of(report).MostlyWrong() {
			return nil, nil, fmt.Errorf("%s: it cannot be read as the task declares, or a column is mostly wrong; the cause may quote the records, so only flclient check shows it. "+
				"To go on with a column that check calls mostly wrong, pass --accept-wrong-columns", f.Data)
		}
	}
	if f.Exec != "" {
		source, err := f.Open(ctx, task, f.Data, nil)
		if err != nil {
			return nil, nil, err
		}
		return source.Training(), func() { _ = source.Close() }, nil // how it exits changes nothing
	}
	source, err := plan.NewSource(set, engine)
	return source, func() {}, cli.Usage(err)
}
