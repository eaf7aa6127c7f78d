package figure

import (
	"cmp"
	"math"

	"github.com/coinfold/coinfold/study"
)

// Cautions say where the figures are worse than they look.
func Cautions(m *study.Metrics) (all []string) {
	const chance, wide = 0.5, 0.3
	if ends := m.Intervals["accuracy"]; ends[1]-ends[0] > wide || cmp.Or(m.Accuracy, m.AUC, m.Concordance, m.RMSE, m.MAE) == nil {
		return []string{"Too few records were tested for the amount of noise, so these figures say little or nothing."}
	}
	if text := TooGood(m); text != "" {
		all = append(all, text)
	}
	key, name, ranking, ranks := "auc", "AUC", m.AUC, false
	if m.Concordance != nil {
		key, name, ranking = "concordance", "concordance", m.Concordance
	}
	if ranking != nil {
		ends := span(m, key, *ranking)
		switch ranks = ends[0] > chance; {
		case ends[1]-ends[0] > wide:
			all = append(all, "The "+name+" is very uncertain: too few records were tested for the amount of noise, or their risks are much alike.")
		case !ranks:
			all = append(all, "These figures do not show that the model does better than chance.")
		}
	}
	if m.Accuracy != nil && m.MajorityAccuracy != nil && *m.Accuracy <= *m.MajorityAccuracy {
		text := "The accuracy is no higher than that of always answering with the commonest class."
		if ranks {
			text += " That is usual when an outcome is rare: judge the model by its AUC and calibration, and use its risks."
		}
		all = append(all, text)
	}
	if far(m, "mean_risk", m.MeanRisk, "observed_rate", m.ObservedRate) {
		all = append(all, "The predicted risks are far from the observed rate. Do not read them as true probabilities.")
	}
	if far(m, "mean_prediction", m.MeanPrediction, "observed_mean", m.ObservedMean) {
		all = append(all, "The mean prediction is far from the observed mean.")
	}
	if m.R2 != nil && span(m, "r2", *m.R2)[0] <= 0 {
		all = append(all, "These figures do not show that the model does better than always answering with the average.")
	}
	return all
}

// TooGood returns the caution for a figure that is near perfect, or "". The low end of its interval
// must be high too. An exact figure has none, and needs enough records.
func TooGood(m *study.Metrics) string {
	const nearPerfect, nearlyAlwaysRight, leastEnd, leastRecords = 0.95, 0.98, 0.9, 100
	// A figure is measured from floor, which is at 0, to 1.
	high := func(key string, value *float64, floor, least float64) bool {
		return value != nil && floor < 1 && (m.Private || m.Records >= leastRecords) &&
			(*value-floor)/(1-floor) >= least && (span(m, key, *value)[0]-floor)/(1-floor) >= leastEnd
	}
	var name string
	switch {
	case high("concordance", m.Concordance, 0, nearPerfect):
		name = "The concordance"
	case len(m.Curves) < 2 && high("auc", m.AUC, 0, nearPerfect): // with more classes, a fair model has such an AUC
		name = "The AUC"
	case m.MajorityAccuracy != nil && high("accuracy", m.Accuracy, *m.MajorityAccuracy, nearlyAlwaysRight):
		name = "The accuracy"
	case high("r2", m.R2, 0, nearPerfect):
		name = "R²"
	default:
		return ""
	}
	return name + " is near perfect, which may be too good to be true. The usual causes are an input that copies the outcome or is known only after it, " +
		"such as the time of follow-up, and the same people among those trained on and those tested. Rule these out before you trust the model."
}

// far reports whether two means differ by a factor that their intervals cannot explain.
// A factor says nothing of a mean that may be near zero beside the model's errors.
func far(m *study.Metrics, key string, value *float64, otherKey string, other *float64) bool {
	const factor = 1.25
	if value == nil || other == nil {
		return false
	}
	a, b := span(m, key, *value), span(m, otherKey, *other)
	if b[0] > a[0] {
		a, b = b, a
	}
	if m.RMSE != nil && a[0]-b[1] < *m.RMSE/10 {
		return false
	}
	return a[0] > b[1]+(factor-1)*math.Abs(b[1])
}

// span returns a figure's interval, whose ends meet if it is exact.
func span(m *study.Metrics, key string, value float64) [2]float64 {
	if ends, ok := m.Intervals[key]; ok {
		return ends
	}
	return [2]float64{value, value}
}
