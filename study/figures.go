package study

// Statistics describes the records that were not held out. Every figure comes
// from noisy histograms, so a mean or a median is no finer than their bins.
type Statistics struct {
	Records float64 `json:"records"`
	// Noise is the deviation of the noise in each count.
	Noise   float64   `json:"noise"`
	Columns []Summary `json:"columns"`
	Label   Summary   `json:"label"`
}

// Summary describes one column.
type Summary struct {
	Name string `json:"name"`
	Bins []Bin  `json:"bins"`
	// Missing is the share of the records that have a gap.
	Missing float64 `json:"missing"`
	// Mean, Deviation and Median are nil for a category, and for a number of
	// which no count stands out from the noise.
	Mean      *float64 `json:"mean,omitempty"`
	Deviation *float64 `json:"deviation,omitempty"`
	Median    *float64 `json:"median,omitempty"`
}

// Bin is one bar of a histogram: a Name, or the values from Low up to High. The
// bins of one number may differ in width.
type Bin struct {
	Name string  `json:"name,omitempty"`
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// Count is the estimate, which is never negative, and Noisy what was released.
	Count float64 `json:"count"`
	Noisy float64 `json:"noisy"`
}

// Metrics is a model's quality on some records. A figure that does not apply to
// the model, or that the records cannot give, is nil.
type Metrics struct {
	Records float64 `json:"records"`
	// Private is set for figures that come from a noisy histogram.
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
	// Loss is the mean cross-entropy or squared error. Private metrics have none.
	Loss *float64 `json:"loss,omitempty"`

	// RMSE and MAE are a regression's root mean square and mean absolute errors.
	// BaselineRMSE is that of always guessing the mean, and R2 is 1 − (RMSE / BaselineRMSE)².
	RMSE         *float64 `json:"rmse,omitempty"`
	MAE          *float64 `json:"mae,omitempty"`
	BaselineRMSE *float64 `json:"baseline_rmse,omitempty"`
	R2           *float64 `json:"r2,omitempty"`

	// Intervals holds a 95% interval for some private figures, by their JSON
	// keys. It allows for the noise and the bins, and is for the figure on these
	// very records: other records would give another.
	Intervals map[string][2]float64 `json:"intervals,omitempty"`
	// Confusion counts the records by true class, and then by predicted class.
	Confusion [][]float64 `json:"confusion,omitempty"`
	// Curves has one curve for the second of two classes, or one for each of more.
	Curves []Curve `json:"curves,omitempty"`
	// Errors is a histogram of a regression's absolute errors.
	Errors []Bin `json:"errors,omitempty"`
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
}

// Table is an analysis's section of the report.
type Table struct {
	Title string `json:"title"`
	// Note says how to read it.
	Note    string   `json:"note,omitempty"`
	Columns []string `json:"columns"`
	Rows    []Row    `json:"rows"`
}

// Row has one estimate for each of its table's columns.
type Row struct {
	Name      string     `json:"name"`
	Estimates []Estimate `json:"estimates"`
}

// Estimate is a figure and its 95% interval.
type Estimate struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}
