package study

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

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

// Risk is the chance of an event by that time, for a record to which the network gives
// that score. A time past the horizon counts as the horizon. Without a Baseline it is NaN.
func (s *Survival) Risk(score, time float64) float64 {
	if len(s.Baseline) < 2 {
		return math.NaN()
	}
	i := sort.Search(len(s.Baseline)-2, func(i int) bool { return time <= s.Baseline[i+1].X })
	from, to := s.Baseline[i], s.Baseline[i+1]
	hazard := from.Y + (to.Y-from.Y)*min(max((time-from.X)/(to.X-from.X), 0), 1)
	return -math.Expm1(-hazard * math.Exp(min(score, 700)))
}

// concordance is Harrell's C: among the pairs of an event and a record that outlived it, the
// share in which the event has the higher score. Equal scores count a half. A record that is
// censored at the time of an event has outlived it, and two events at one time are no pair.
func concordance(scores, times []float64, events []bool) (c float64, ok bool) {
	levels, order := slices.Sorted(slices.Values(scores)), make([]int, len(scores))
	for i := range order {
		order[i] = i
	}
	stage := func(i int) int {
		if events[i] {
			return 1
		}
		return 0
	}
	latestFirst := func(i, j int) int { return cmp.Or(cmp.Compare(times[j], times[i]), stage(i)-stage(j)) }
	slices.SortFunc(order, latestFirst)

	outlived := make(fenwick, len(scores)+1)
	var concordant, pairs float64
	added := 0
	for _, i := range order {
		for ; latestFirst(order[added], i) < 0; added++ {
			level, _ := slices.BinarySearch(levels, scores[order[added]])
			outlived.add(level)
		}
		if events[i] {
			level, _ := slices.BinarySearch(levels, scores[i])
			concordant += float64(outlived.below(level)+outlived.below(level+1)) / 2
			pairs += float64(added)
		}
	}
	return concordant / max(pairs, 1), pairs > 0
}

// A fenwick tree counts the levels added so far that are below a given one, in logarithmic time.
type fenwick []int

func (f fenwick) add(level int) {
	for i := level + 1; i < len(f); i += i & -i {
		f[i]++
	}
}

func (f fenwick) below(level int) (count int) {
	for i := level; i > 0; i -= i & -i {
		count += f[i]
	}
	return count
}
