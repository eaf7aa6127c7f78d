package figure

import (
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

func hundredths(value float64) string { return Fixed(value, 2) }

// measures lists a model's figures, with the one to judge it by first.
func measures(m *study.Metrics, data dataset.Schema) *Table {
	t := &Table{Name: "performance", Fields: []string{"measure", "estimate", "low", "high"}}
	t.Header = []Cell{{Text: "Measure", Kind: Label}, {Text: "Value", Kind: Figure}, {Text: "Meaning", Kind: Remark}}
	if m.Private {
		t.Header[1].Aside = "95% interval"
		t.Note = "An interval allows for sampling error and for the noise that protects privacy, together. " +
			"It is for people like those tested: another site may give other figures. A figure that the noise would swamp is left out."
	}
	add := func(key string, value *float64, show func(float64) string, name, meaning string) {
		if value != nil {
			t.Add(Cell{Text: name, Kind: Label}, Cell{Text: show(*value), Aside: interval(m, key, show), Kind: Figure}, Cell{Text: meaning, Kind: Remark})
			t.Record(append([]any{key, *value}, Ends(m.Intervals, key)...)...)
		}
	}
	add("concordance", m.Concordance, area, "Concordance", "How often, of two records, the one with the earlier event gets the higher risk. 0.5 is chance, and 1 is perfect.")
	if len(data.Classes) == 2 {
		outcome := Quote(data.Classes[1])
		add("auc", m.AUC, area, "AUC", "How often a record with "+outcome+" gets a higher risk than one without. 0.5 is chance, and 1 is perfect.")
		add("mean_risk", m.MeanRisk, Percent, "Mean predicted risk", "The average risk of "+outcome+" that the model gives.")
		add("observed_rate", m.ObservedRate, Percent, "Observed rate", "The share that had "+outcome+". The mean risk should be close to it.")
	} else {
		add("auc", m.AUC, area, "AUC", "How well each class is told from the rest, on average. 0.5 is chance, and 1 is perfect.")
	}
	add("calibration_slope", m.CalibrationSlope, hundredths, "Calibration slope", "1 is right. Under 1 the risks are too extreme, and over 1 too cautious.")
	add("brier", m.Brier, Number, "Brier score", "The mean squared difference between risk and outcome. 0 is perfect.")
	add("accuracy", m.Accuracy, Percent, "Accuracy", "How often the likeliest class is the true one.")
	add("majority_accuracy", m.MajorityAccuracy, Percent, "Majority baseline", "The accuracy of always answering with the commonest class.")
	add("r2", m.R2, hundredths, "R²", "The share of the variation that the model explains. 0 is the baseline, and 1 is perfect.")
	add("mae", m.MAE, Number, "Mean error (MAE)", "How far a prediction is from the true value, on average.")
	add("rmse", m.RMSE, Number, "Root mean square error (RMSE)", "The size of a typical error, with large misses counting for more. Noise can hide a handful of extreme ones, so go by the interval.")
	add("baseline_rmse", m.BaselineRMSE, Number, "Baseline RMSE", "The error of always answering with the average.")
	add("mean_prediction", m.MeanPrediction, Number, "Mean prediction", "The average of the model’s answers.")
	add("observed_mean", m.ObservedMean, Number, "Observed mean", "The average true value. The mean prediction should be close to it.")
	tested := "Records"
	if data.Person != "" {
		tested = "Persons"
	}
	add("records", &m.Records, Count, tested, "How many the model was tested on.")
	return t
}

// Ends returns a figure's interval as the fields low and high, which are empty if it has none.
func Ends(intervals map[string][2]float64, key string) []any {
	if ends, ok := intervals[key]; ok {
		return []any{ends[0], ends[1]}
	}
	return []any{nil, nil}
}

// Thresholds says what follows from acting on each of some risks. It returns nil if there are none.
func Thresholds(m *study.Metrics) *Table {
	if len(m.Thresholds) == 0 {
		return nil
	}
	t := &Table{
		Name: "thresholds", Title: "If a risk above a threshold is called a case", Fields: []string{"threshold", "measure", "estimate", "low", "high"},
		Header: append(Cells(Label, "Threshold"), Cells(Figure, "Sensitivity", "Specificity", "PPV", "NPV")...),
		Note: "Sensitivity is the share of cases that are found, and specificity the share of the rest that are cleared. " +
			"The positive and negative predictive values (PPV, NPV) are how often each call is right. In brackets are 95% intervals, and a dash means too few records to tell.",
	}
	keys := []string{"sensitivity", "specificity", "positive_predictive_value", "negative_predictive_value"}
	for _, at := range m.Thresholds {
		cells := Cells(Label, shortPercent(at.Risk))
		for i, e := range []*study.Estimate{at.Sensitivity, at.Specificity, at.PositivePredictive, at.NegativePredictive} {
			if e == nil {
				cells = append(cells, Absent)
				continue
			}
			cells = append(cells, Share(*e))
			t.Record(at.Risk, keys[i], e.Value, e.Low, e.High)
		}
		t.Add(cells...)
	}
	return t
}

// Plotted returns, for CSV files, the figures behind the plots and the confusion matrix.
func Plotted(m *study.Metrics, classes []string) []*Table {
	ranking := &Table{Name: "roc", Fields: []string{"class", "false_positive_rate", "true_positive_rate"}}
	rates := &Table{Name: "calibration", Fields: []string{"class", "predicted", "observed", "low", "high", "records"}}
	for _, curve := range m.Curves {
		for _, point := range curve.ROC {
			ranking.Record(curve.Class, point.X, point.Y)
		}
		for _, point := range curve.Calibration {
			low, high := whisker(point)
			rates.Record(curve.Class, point.X, point.Y, max(low, 0), min(high, 1), point.Records)
		}
	}
	confusion := &Table{Name: "confusion", Fields: []string{"true", "predicted", "records"}}
	for truth, counts := range m.Confusion {
		for predicted, count := range counts {
			confusion.Record(classes[truth], classes[predicted], count)
		}
	}
	errors := &Table{Name: "errors", Fields: []string{"from", "to", "records"}}
	for _, bin := range m.Errors {
		errors.Record(bin.Low, bin.High, bin.Count)
	}
	return []*Table{ranking, rates, confusion, errors}
}
