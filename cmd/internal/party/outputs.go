package party

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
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
	Horizon      float64               `json:"horizon,omitempty"`
	LogRankP     *float64              `json:"log_rank_p,omitempty"`
	Holdout      *study.Metrics        `json:"holdout,omitempty"`
	Tables       []study.Table         `json:"tables,omitempty"`
	Lost         []string              `json:"lost,omitempty"`
	Skipped      []string              `json:"skipped,omitempty"`
	CSV          []string              `json:"csv,omitempty"`
	Report       string                `json:"report,omitempty"`
	Model        string                `json:"model"`
	ModelSHA256  string                `json:"model_sha256"`

	findings, units string
}

// NewOutputs describes the model file at path.
func NewOutputs(result *study.Result, path, hash string) Outputs {
	o := Outputs{Cautions: result.Cautions, Statistics: result.Statistics, Holdout: result.Holdout, Tables: result.Tables, Model: path, ModelSHA256: hash}
	o.findings, o.units = report.Findings(result), report.Units(result)
	if result.Holdout != nil {
		if text := figure.TooGood(result.Holdout); text != "" {
			o.Cautions = append(slices.Clone(o.Cautions), text)
		}
	}
	if fit := result.Regression; fit != nil {
		o.Family, o.Fitted, o.Intercept, o.Coefficients = fit.Family, &fit.Records, fit.Intercept, fit.Effects
	}
	if survival := result.Survival; survival != nil {
		o.Curves, o.Horizon, o.LogRankP = survival.Curves, survival.Horizon, survival.LogRankP
	}
	return o
}

// WriteReport writes the page at path, and its tables beside it. It only warns if the
// tables fail, since the page shows them.
func (o *Outputs) WriteReport(path string, task *training.Task, result *study.Result, run report.Run, out *cli.Output) error {
	run.ModelSHA256, run.Missing = o.ModelSHA256, slices.Concat(o.Lost, o.Skipped)
	page, err := report.New(task, result, run)
	if err == nil {
		err = page.Write(path)
	}
	if err != nil {
		return fmt.Errorf("the model is in %s, but its report failed: %w", o.Model, err)
	}
	var warnings []string
	o.Report = path
	if o.CSV, warnings, err = page.WriteTables(report.TablesFolder(path)); err != nil {
		warnings = append(warnings, "the report is saved, but its CSV files are not: "+err.Error())
	}
	for _, warning := range warnings {
		fmt.Fprintln(out.Stderr, "warning:", warning)
	}
	return nil
}

// Text is for a terminal: the findings, the party's own labels and values, and the files.
func (o Outputs) Text(own ...string) string {
	rows := slices.Concat(own, o.rows())
	for i := range rows {
		rows[i] = display.Plain(rows[i])
	}
	return o.findings + cli.Table(rows...)
}

func (o Outputs) rows() (rows []string) {
	if o.LogRankP != nil {
		rows = append(rows, "log-rank p", figure.P(*o.LogRankP))
	}
	if o.Fitted != nil {
		rows = append(rows, "fitted", fmt.Sprintf("on about %.0f %s with no gap", o.Fitted.Value, o.units))
	}
	if o.Statistics != nil {
		rows = append(rows, "statistics", fmt.Sprintf("of about %.0f %s", o.Statistics.Records, o.units))
	}
	if o.Holdout != nil {
		rows = append(rows, holdoutRows(o.Holdout)...)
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
	if o.CSV != nil {
		rows = append(rows, "tables", filepath.Dir(o.CSV[0]))
	}
	return append(rows, "model", o.Model, "model sha256", o.ModelSHA256)
}

// Rounds returns the row of the rounds done, or none for a task without training.
func Rounds(task *training.Task, done int) []string {
	if task.Training.Rounds == 0 {
		return nil
	}
	return []string{"rounds", fmt.Sprint(done)}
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
	fixed := func(value float64) string { return figure.Fixed(value, 3) }
	add("concordance", "concordance", m.Concordance, fixed, nil, "")
	add("held-out auc", "auc", m.AUC, fixed, nil, "")
	add("held-out accuracy", "accuracy", m.Accuracy, figure.Percent, m.MajorityAccuracy, "the commonest class is")
	add("mean risk", "mean_risk", m.MeanRisk, figure.Percent, m.ObservedRate, "the observed rate is")
	add("calibration slope", "calibration_slope", m.CalibrationSlope, figure.Number, nil, "")
	add("brier score", "brier", m.Brier, figure.Number, nil, "")
	add("held-out r2", "r2", m.R2, fixed, nil, "")
	add("held-out mae", "mae", m.MAE, figure.Number, nil, "")
	add("held-out rmse", "rmse", m.RMSE, figure.Number, m.BaselineRMSE, "guessing the mean gives")
	add("mean prediction", "mean_prediction", m.MeanPrediction, figure.Number, m.ObservedMean, "the observed mean is")
	for _, caution := range figure.Cautions(m) {
		rows = append(rows, "caution", caution)
	}
	return rows
}
