package figure

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

// maxClasses is the most that get plots and a confusion matrix that fits a page.
const maxClasses = 16

// Quality is a model's metrics, ready to show.
type Quality struct {
	Private  bool
	Cautions []string
	Measures *Table
	// Thresholds is nil if there are none.
	Thresholds *Table
	Plots      []Plot
	// Legend says how to read the plots.
	Legend    string
	Classes   []string
	Confusion []ConfusionRow
}

// A ConfusionRow counts the records of one true class by their prediction.
type ConfusionRow struct {
	Class  string
	Counts []float64
	// Right is the share that was predicted rightly, or a dash if the counts cannot tell.
	Right string
}

// NewQuality describes the metrics of a model of that data.
func NewQuality(m *study.Metrics, data dataset.Schema) *Quality {
	q := &Quality{Private: m.Private, Classes: data.Classes, Measures: measures(m, data), Thresholds: Thresholds(m), Cautions: Cautions(m)}
	if total(m.Errors) > 0 {
		q.Plots = append(q.Plots, within(m.Errors, data.Label))
	}
	if len(data.Classes) > maxClasses {
		q.Legend = fmt.Sprintf("With more than %d classes there are no plots and no confusion matrix.", maxClasses)
		return q
	}
	for _, curve := range m.Curves {
		ranking, rates := roc(curve), calibration(curve)
		ranking.Caption = "AUC " + area(curve.AUC)
		if len(data.Classes) == 2 {
			ranking.Caption += aside(interval(m, "auc", area))
			if m.MeanRisk != nil && m.ObservedRate != nil {
				rates.Caption = "Predicted " + Percent(*m.MeanRisk) + aside(interval(m, "mean_risk", Percent)) +
					"; observed " + Percent(*m.ObservedRate) + aside(interval(m, "observed_rate", Percent))
			}
		}
		q.Plots, q.Legend = append(q.Plots, ranking, rates), legend
	}
	if q.Legend != "" && m.Private {
		q.Legend += " It allows for the noise too."
	}
	for class, counts := range m.Confusion {
		row := ConfusionRow{Class: data.Classes[class], Counts: counts, Right: "–"}
		var records float64
		for _, count := range counts {
			records += count
		}
		if records >= 0.5 && !(m.Private && slices.Contains([]float64{0, records}, counts[class])) { // noise may hide what would make it 0% or 100%
			row.Right = Percent(counts[class] / records)
		}
		q.Confusion = append(q.Confusion, row)
	}
	return q
}

const legend = "A ROC curve shows the cases found and the false alarms at every cut-off: the nearer the top left corner the better, and the dashed line is chance. " +
	"In a calibration plot each dot is a group of records with like risks, and lies on the dashed line if those risks are right. " +
	"Its whisker is the 95% interval for a group of that size."

func area(auc float64) string { return Fixed(auc, 3) }

func interval(m *study.Metrics, key string, show func(float64) string) string {
	ends, ok := m.Intervals[key]
	if !ok {
		return ""
	}
	return show(ends[0]) + " to " + show(ends[1])
}

func aside(text string) string {
	if text == "" {
		return ""
	}
	return " (" + text + ")"
}
