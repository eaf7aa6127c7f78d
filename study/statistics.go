package study

// Statistics describes the records that were not held out.
type Statistics struct {
	Records float64 `json:"records"`
	// Noise is the deviation of the noise in each count.
	Noise   float64   `json:"noise"`
	Columns []Summary `json:"columns"`
	// Label has no name if the task has no label.
	Label Summary `json:"label"`
	// Intervals holds the 95% interval of "records".
	Intervals map[string][2]float64 `json:"intervals,omitempty"`
	// Groups describes the records with each value of the column By.
	By     string  `json:"by,omitempty"`
	Groups []Group `json:"groups,omitempty"`
}

// Group is the statistics of the records that have one value of a category.
type Group struct {
	Name    string    `json:"name"`
	Records Estimate  `json:"records"`
	Columns []Summary `json:"columns"`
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
	// LowerQuartile and UpperQuartile are nil whenever Median is.
	LowerQuartile *float64 `json:"lower_quartile,omitempty"`
	UpperQuartile *float64 `json:"upper_quartile,omitempty"`
	// Intervals holds the 95% interval of each figure, by its JSON key. It allows for
	// sampling error and noise together.
	Intervals map[string][2]float64 `json:"intervals,omitempty"`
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
	// Share is the part of the records that have a category's value. Its Value, and
	// Count, are 0 where the noise could account for the whole count.
	Share *Estimate `json:"share,omitempty"`
}
