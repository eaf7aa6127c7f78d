package flclient

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/study"
)

const (
	// maxPrintedClasses is the widest confusion matrix that a terminal shows.
	maxPrintedClasses = 16
	// maxPrintedCurves is how many tables of calibration leave the scores in sight.
	maxPrintedCurves = 5
)

type evalCommand struct {
	modelFlags
	Data string `required:"" placeholder:"PATH" help:"Labelled records, in any format that run reads."`
}

func (evalCommand) Help() string {
	return `Nothing leaves this machine. A figure measured on private records is not covered by epsilon.

Example:

  flclient eval --model study/out/model.safetensors --data test.csv`
}

// evaluated has these keys for every model, null where they do not apply.
type evaluated struct {
	Accuracy         *float64 `json:"accuracy"`
	Loss             *float64 `json:"loss"` // nil if the model overflows
	Records          int      `json:"records"`
	AUC              *float64 `json:"auc"`
	MajorityAccuracy *float64 `json:"majority_accuracy"`
	Classes          []string `json:"classes,omitempty"`
	*study.Metrics
}

func (c *evalCommand) Run(ctx context.Context, out *cli.Output) error {
	model, plan, err := c.open()
	if err != nil {
		return err
	}
	if err := canRun(model); err != nil {
		return err
	}
	set, report, err := dataset.Inspect(c.Data, model.Data)
	if err != nil {
		return err
	}
	warnOfCells(out, report)
	m, err := model.Evaluate(ctx, set)
	if err != nil {
		return err
	}
	if plan != nil && len(model.Data.Columns) == 0 {
		// The task's own loss, which the live page also shows, is not capped.
		quality, err := plan.Evaluate(ctx, model.Weights, set)
		if err != nil {
			return err
		}
		m.Loss = &quality.Loss
	}
	result := evaluated{Accuracy: m.Accuracy, Records: set.Len(), MajorityAccuracy: m.MajorityAccuracy, Classes: model.Data.Classes}
	if m.Loss != nil {
		result.Loss = finite(*m.Loss)
	}
	if m.Loss == nil || result.Loss != nil {
		result.AUC, result.Metrics = m.AUC, m
	}
	return out.Result(result, describeMetrics(m, model.Data.Classes))
}

func describeMetrics(m *study.Metrics, classes []string) string {
	var rows []string
	add := func(label, format string, scale float64, value *float64) {
		if value != nil {
			rows = append(rows, label, fmt.Sprintf(format, scale**value))
		}
	}
	add("accuracy", "%.2f%%", 100, m.Accuracy)
	add("majority", "%.2f%% (the accuracy of always guessing the commonest class)", 100, m.MajorityAccuracy)
	add("auc", "%.4f (0.5 is chance)", 1, m.AUC)
	add("concordance", "%.4f (0.5 is chance)", 1, m.Concordance)
	add("mean risk", "%.2f%%", 100, m.MeanRisk)
	add("true rate", "%.2f%%", 100, m.ObservedRate)
	add("brier", "%.4g", 1, m.Brier)
	add("slope", "%.3f (of calibration; 1 is right)", 1, m.CalibrationSlope)
	add("rmse", "%.6g", 1, m.RMSE)
	add("baseline", "%.6g (the rmse of always guessing the mean)", 1, m.BaselineRMSE)
	add("mae", "%.6g", 1, m.MAE)
	add("r2", "%.4f", 1, m.R2)
	add("predicted", "%.6g (the mean prediction)", 1, m.MeanPrediction)
	add("observed", "%.6g (the true mean)", 1, m.ObservedMean)
	add("loss", "%.6g", 1, m.Loss)
	add("records", "%.0f", 1, &m.Records)
	for _, caution := range figure.Cautions(m) {
		rows = append(rows, "caution", caution)
	}

	var text strings.Builder
	text.WriteString(cli.Table(rows...))
	if thresholds := figure.Thresholds(m); thresholds != nil {
		text.WriteString("\n" + thresholds.Text())
	}
	classes = slices.Clone(classes)
	for i, class := range classes {
		classes[i] = display.Plain(class)
	}
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	if len(m.Confusion) > 0 && len(classes) <= maxPrintedClasses {
		fmt.Fprintf(columns, "\nConfusion: a row for each true class, a column for each prediction\n\t%s\t\n", strings.Join(classes, "\t"))
		for class, counts := range m.Confusion {
			fmt.Fprintf(columns, "%s\t", classes[class])
			for _, count := range counts {
				fmt.Fprintf(columns, "%.0f\t", count)
			}
			fmt.Fprintln(columns)
		}
	}
	if len(m.Curves) <= maxPrintedCurves {
		for _, curve := range m.Curves {
			fmt.Fprintf(columns, "\nCalibration of the risk of %q\npredicted\tobserved\trecords\t\n", curve.Class)
			for _, point := range curve.Calibration {
				fmt.Fprintf(columns, "%.1f%%\t%.1f%%\t%.0f\t\n", 100*point.X, 100*point.Y, point.Records)
			}
		}
	} else {
		fmt.Fprintln(columns, "\nFor each class's calibration, pass --json.")
	}
	_ = columns.Flush() // a Builder cannot fail
	return text.String()
}
