package study

// Metrics is a model's quality on some records. A figure that does not apply to
// the model, or that the records cannot give, is nil.
type Metrics struct {
	Records float64 `json:"records"`
	// Private is set for figures that come from noisy releases.
	Private bool `json:"private"`

	// Accuracy is the share of records whose likeliest class is the true one, and
	// MajorityAccuracy what always naming the commonest class would reach.
	Accuracy         *float64 `json:"accuracy,omitempty"`
	MajorityAccuracy *float64 `json:"majority_accuracy,omitempty"`
	// AUC is the area under the ROC curve; with more than two classes, the mean
	// over those that occur of each against the rest.
	AUC *float64 `json:"auc,omitempty"`
	// MeanRisk is the mean probability given to the second of two classes, and
	// ObservedRate the share of records in it.
	MeanRisk     *float64 `json:"mean_risk,omitempty"`
	ObservedRate *float64 `json:"observed_rate,omitempty"`
	// Brier is the mean squared difference between that probability and the outcome.
	Brier *float64 `json:"brier,omitempty"`
	// CalibrationSlope is that of a logistic regression of the outcome on the predicted
	// log-odds. Under 1, the risks are too extreme.
	CalibrationSlope *float64 `json:"calibration_slope,omitempty"`
	// Thresholds says what follows from acting on each of some risks.
	Thresholds []Threshold `json:"thresholds,omitempty"`
	// Concordance is Harrell's C, for a model of survival.
	Concordance *float64 `json:"concordance,omitempty"`
	// MeanPrediction is a regression's mean prediction, and ObservedMean the label's mean.
	MeanPrediction *float64 `json:"mean_prediction,omitempty"`
	ObservedMean   *float64 `json:"observed_mean,omitempty"`
	// Loss is the mean cross-entropy or squared error. Private metrics have none.
	Loss *float64 `json:"loss,omitempty"`

	// RMSE and MAE are a regression's root mean square and mean absolute errors.
	// BaselineRMSE is that of always guessing the mean, and R2 is 1 − (RMSE / BaselineRMSE)².
	RMSE         *float64 `json:"rmse,omitempty"`
	MAE          *float64 `json:"mae,omitempty"`
	BaselineRMSE *float64 `json:"baseline_rmse,omitempty"`
	R2           *float64 `json:"r2,omitempty"`

	// Intervals holds a 95% interval for each private figure, by its JSON key. It
	// is for the population that the records come from, and allows for their
	// sampling, the noise and the bins.
	Intervals map[string][2]float64 `json:"intervals,omitempty"`
	// Confusion counts the records by true class, and then by predicted class. A private
	// count is 0 where it cannot be told from noise.
	Confusion [][]float64 `json:"confusion,omitempty"`
	// Curves has one curve for the second of two classes, or one for each of more.
	Curves []Curve `json:"curves,omitempty"`
	// Errors is a histogram of a regression's absolute errors.
	Errors []Bin `json:"errors,omitempty"`
}

// Threshold is a model's quality if records with a risk above Risk are called cases.
// A figure that the records cannot give is nil.
type Threshold struct {
	Risk               float64   `json:"risk"`
	Sensitivity        *Estimate `json:"sensitivity,omitempty"`
	Specificity        *Estimate `json:"specificity,omitempty"`
	PositivePredictive *Estimate `json:"positive_predictive_value,omitempty"`
	NegativePredictive *Estimate `json:"negative_predictive_value,omitempty"`
}

// Curve shows how well a model tells one class from the rest.
type Curve struct {
	Class string  `json:"class"`
	AUC   float64 `json:"auc"`
	// ROC runs from (0, 0) to (1, 1). X is the false positive rate, and Y the true one.
	ROC []Point `json:"roc"`
	// Calibration has a point for each group of records with like scores. X is
	// their mean probability, and Y the share of them that are in the class.
	Calibration []Point `json:"calibration"`
}

// Point is a point of a curve.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
	// Records is the size of a calibration group.
	Records float64 `json:"records,omitempty"`
	// Low and High are the 95% interval of a private calibration group's Y. Otherwise both are 0.
	Low  float64 `json:"low,omitempty"`
	High float64 `json:"high,omitempty"`
}
