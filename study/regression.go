package study

// Family is the kind of a regression.
type Family string

// The families. An effect is a log odds ratio, a difference, a log rate ratio or a log hazard ratio.
const (
	Logistic Family = "logistic"
	Linear   Family = "linear"
	Poisson  Family = "poisson"
	Hazards  Family = "proportional-hazards"
)

// Regression is a fit whose intervals allow for sampling error and noise together.
type Regression struct {
	Family Family `json:"family"`
	// Records counts those in the fit, which have no gap and no unlisted value.
	Records Estimate `json:"records"`
	// Intercept is nil for hazards.
	Intercept *Effect  `json:"intercept,omitempty"`
	Effects   []Effect `json:"effects"`
}

// Effect is that of one raw unit of a number, or of a category's Value against its
// Reference, on the link's scale. Low and High bound its 95% interval.
type Effect struct {
	Column    string  `json:"column"`
	Value     string  `json:"value,omitempty"`
	Reference string  `json:"reference,omitempty"`
	Estimate  float64 `json:"estimate"`
	Low       float64 `json:"low"`
	High      float64 `json:"high"`
	// P is the two-sided p-value for no effect.
	P float64 `json:"p"`
	// Spread is about a number's standard deviation, to draw effects on one scale. It is 0 for a category.
	Spread float64 `json:"spread,omitempty"`
	// Rare marks a category with too few records for its interval to be relied on.
	Rare bool `json:"rare,omitempty"`
}
