package party

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// Outputs is what every party ends with. Embed it in a command's result.
type Outputs struct {
	Cautions   []string          `json:"cautions,omitempty"`
	Statistics *study.Statistics `json:"statistics,omitempty"`
	// Family, Intercept and Coefficients are a regression's, which Fitted counts the records of.
	Family       study.Family          `json:"family,omitempty"`
	Fitted       *study.Estimate       `json:"records_fitted,omitempty"`
	Intercept    *study.Effect         `json:"intercept,omitempty"`
	Coefficients []study.Effect        `json:"coefficients,omitempty"`
	Curves       []study.SurvivalCurve `json:"curves,omitempty"`
	LogRankP     *float64              `json:"log_rank_p,omitempty"`
	Holdout      *study.Metrics        `json:"holdout,omitempty"`
	Tables       []study.Table         `json:"tables,omitempty"`
	Lost         []string              `json:"lost,omitempty"`
	Skipped      []string              `json:"skipped,omitempty"`
	Report       string                `json:"report,omitempty"`
	Model        string                `json:"model"`
	ModelSHA256  string                `json:"model_sha256"`
}

// NewOutputs describes the model file at path.
func NewOutputs(result *study.Result, path, hash string) Outputs {
	o := Outputs{Cautions: result.Cautions, Statistics: result.Statistics, Holdout: result.Holdout, Tables: result.Tables, Model: path, ModelSHA256: hash}
	if fit := result.Regression; fit != nil {
		o.Family, o.Fitted, o.Intercept, o.Coefficients = fit.Family, &fit.Records, fit.Intercept, fit.Effects
	}
	if survival := result.Survival; survival != nil {
		o.Curves, o.LogRankP = survival.Curves, survival.LogRankP
	}
	return o
}

// WriteReport only warns if it fails, since the model file holds all that the report shows.
func (o *Outputs) WriteReport(path string, task *training.Task, result *study.Result, run report.Run, out *cli.Output) {
	run.ModelSHA256, run.Missing = o.ModelSHA256, slices.Concat(o.Lost, o.Skipped)
	if err := report.Write(path, task, result, run); err != nil {
		fmt.Fprintf(out.Stderr, "The model is saved, but its report is not: %v\n", err)
		return
	}
	o.Report = path
}

// Rows returns labels and values for a table.
func (o Outputs) Rows() (rows []string) {
	if o.Statistics != nil {
		rows = append(rows, "statistics", fmt.Sprintf("of about %.0f records", o.Statistics.Records))
	}
	if o.Holdout != nil {
		rows = append(rows, holdoutRows(o.Holdout)...)
	}
	for _, table := range o.Tables {
		rows = append(rows, "table", table.Title)
	}
	if o.Lost != nil {
		rows = append(rows, "LOST", strings.Join(o.Lost, ", "))
	}
	if o.Skipped != nil {
		rows = append(rows, "NOT RUN", strings.Join(o.Skipped, ", "))
	}
	if o.Report != "" {
		rows = append(rows, "report", o.Report)
	}
	return append(rows, "model", o.Model, "model sha256", o.ModelSHA256)
}

// Loss is the error of a party whose run has lost a stage. Like a wrong setting,
// it is one that a restart cannot mend.
func (o Outputs) Loss() error {
	if o.Lost == nil {
		return nil
	}
	return cli.Usagef("the task is over, but a fault has lost its %s for good; the rest is saved in %s. Only a new task, which spends its own budget, can make up for it",
		strings.Join(o.Lost, " and its "), o.Model)
}

// holdoutRows puts each score beside its baseline, since a useless model can have a high accuracy.
func holdoutRows(m *study.Metrics) (rows []string) {
	add := func(label, key string, value *float64, show func(float64) string, baseline *float64, meaning string) {
		if value == nil {
			return
		}
		text := show(*value)
		if ends, ok := m.Intervals[key]; ok {
			text += fmt.Sprintf(" (95%% interval %s to %s)", show(ends[0]), show(ends[1]))
		}
		if baseline != nil {
			text += "; " + meaning + " " + show(*baseline)
		}
		rows = append(rows, label, text)
	}
	add("held-out auc", "auc", m.AUC, func(auc float64) string { return figure.Fixed(auc, 3) }, nil, "")
	add("held-out accuracy", "accuracy", m.Accuracy, figure.Percent, m.MajorityAccuracy, "the commonest class is")
	add("mean risk", "mean_risk", m.MeanRisk, figure.Percent, m.ObservedRate, "the observed rate is")
	add("held-out mae", "mae", m.MAE, figure.Number, nil, "")
	add("held-out rmse", "rmse", m.RMSE, figure.Number, m.BaselineRMSE, "guessing the mean gives")
	for _, caution := range figure.Cautions(m) {
		rows = append(rows, "caution", caution)
	}
	return rows
}
