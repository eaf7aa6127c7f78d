package study

// Survival is what an analysis of the time to an event finds, beside its hazard ratios.
type Survival struct {
	// Horizon is the time at which all follow-up was ended.
	Horizon float64 `json:"horizon"`
	// By is the column whose groups have a curve each, if there is one.
	By     string          `json:"by,omitempty"`
	Curves []SurvivalCurve `json:"curves,omitempty"`
	// LogRankP tests that all groups have the same survival. It is nil without two curves.
	LogRankP *float64 `json:"log_rank_p,omitempty"`
	// Baseline is the cumulative hazard Y at time X of a record for which the network
	// gives 0. It starts at (0, 0), ends at the horizon, and is linear between its points.
	Baseline []Point `json:"baseline,omitempty"`
}

// SurvivalCurve gives, at each of Times, the share of a group that has had no event.
// It stops where too few records are left for the noise.
type SurvivalCurve struct {
	Group    string    `json:"group"`
	Records  Estimate  `json:"records"`
	Times    []float64 `json:"times"`
	Survival []float64 `json:"survival"`
	// Low and High bound each time's own 95% interval. BandLow and BandHigh hold the
	// whole curve 95 times in 100.
	Low      []float64 `json:"low"`
	High     []float64 `json:"high"`
	BandLow  []float64 `json:"band_low"`
	BandHigh []float64 `json:"band_high"`
}
