package scores

import (
	"math"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Result sets the result's held-out metrics: from the sums, or else from the histogram alone.
func (m *means) Result(state []byte, noise []float64, result *study.Result) error {
	totals, deviation := m.Released(state, sumsStage)
	const leastRecords = 4 // in deviations of their noise
	if totals == nil || totals[recordSum] <= leastRecords*deviation {
		return m.layout.Result(m.Own(state, histogramStage), noise, result)
	}
	s := summary{m.bounds(state), totals, deviation, totals[recordSum] / weights[recordSum]}
	r := m.layout.newReading(s.records, portable.Square(deviation/weights[recordSum]), deviation)
	r.sums(s)
	if counts, noise := m.Released(state, histogramStage); counts != nil {
		r.Errors = m.layout.Metrics(counts, noise).Errors
	}
	if result.Holdout = r.Metrics; r.R2 == nil {
		result.Cautions = append(result.Cautions, "R² is left out, since the held-out records are too few, or their labels too skewed or too alike, to tell it from noise.")
	}
	return nil
}

// summary is the release of the sums.
type summary struct {
	bounds
	totals         []float64
	noise, records float64
}

// mean is that of one of the vector's values, within ±1.
func (s summary) mean(value int) float64 { return s.totals[value] / weights[value] / s.records }

// doubt is how much heavier than they were fitted the tails may be. It grows with the
// errors' mean square over their squared mean: 1.6 for normal errors, and 3 or more for costs.
func (s summary) doubt() float64 {
	square := float64(s.mean(squareSum) * portable.Square(s.ends[squareSum]))
	if !squaresError(s.ends[errorSum], s.ends[labelSum]) {
		square -= float64(s.mean(gainSum) * portable.Square(s.ends[gainSum]))
	}
	return portable.Within(0.5+float64(0.45*square/portable.Square(s.mean(errorSum)*s.ends[errorSum])), 1.2, 1.65)
}

// unseen is what a few errors far beyond a long tail could add to the mean square. The noise hides
// about as many records as its deviation, and they are put at the end of the declared range, within reason.
func (s summary) unseen(limit float64) float64 {
	const longTail, farthest = 1.35, 8
	if end := s.ends[squareSum]; s.doubt() > longTail {
		return s.noise * max(portable.Square(min(limit, farthest*end))-portable.Square(end), 0) / s.records
	}
	return 0
}

// A term is the mean of a value that was held within ends. Pairs are for below and above.
type term struct {
	mean, variance float64    // of the held value
	reach          [2]float64 // of the ends
	likely         float64    // what the ends have taken from the mean
	hidden         [2]float64 // the most that they may have
}

// term reads a value whose held size has that mean square, on the vector's scale.
// The size is at most limits, and the value is worth that.
func (s summary) term(value int, square float64, limits [2]float64, worth func(float64) float64) (t term) {
	end, mean := s.ends[value], s.mean(value)
	noise := portable.Square(s.noise/s.records/weights[value]) + portable.Square(s.noise/s.records*mean/weights[recordSum])
	sampling := portable.Within(square-portable.Square(mean), 0, 1) / s.records
	t.mean, t.variance = float64(mean*worth(end)), float64((noise+sampling)*portable.Square(worth(end)))
	for side, limit := range limits {
		t.reach[side], t.hidden[side] = worth(min(end, limit)), s.tails[value].heavier(s.doubt()).hidden(end, limit, worth)
		t.likely += float64(float64(2*side-1) * s.tails[value].hidden(end, limit, worth))
	}
	return t
}

// plus is a·t + b·u, where the two means have that covariance.
func (t term) plus(a float64, u term, b, covariance float64) (sum term) {
	sum.mean = float64(a*t.mean) + float64(b*u.mean)
	sum.likely = float64(a*t.likely) + float64(b*u.likely)
	sum.variance = float64(a*a*t.variance) + float64(b*b*u.variance) + float64(2*a*b*covariance)
	for side := range 2 {
		first, second := side^one(a < 0), side^one(b < 0)
		sum.reach[side] = max(math.Abs(a)*t.reach[first], math.Abs(b)*u.reach[second])
		sum.hidden[side] = math.Sqrt(portable.Square(a*t.hidden[first]) + portable.Square(b*u.hidden[second]))
	}
	return sum
}

// value counts half of what the ends took, since the fitted tail errs on the heavy side.
func (t term) value() float64 { return t.mean + float64(t.likely/2) }

// interval is wider toward a far end: a sample that lacks its share of records
// there has too low a mean, and too low a variance with it.
func (t term) interval(records float64) (ends [2]float64) {
	for side, sign := range [2]float64{-1, 1} {
		lean := float64(z * z * t.reach[side] / records / 2)
		ends[side] = t.mean + float64(sign*(lean+math.Sqrt(portable.Square(lean)+float64(z*z*max(t.variance, 0)))+t.hidden[side]))
	}
	return ends
}

func (r reading) sums(s summary) {
	low, high := r.labels[0], r.labels[r.bins]
	sides, upward := [2]float64{s.centre - low, high - s.centre}, [2]float64{0, high - low}
	within := func(t term, offset, low, high float64) figure {
		return figure{t.value(), t.interval(s.records)}.through(func(mean float64) float64 { return portable.Within(mean+offset, low, high) })
	}
	square := s.term(squareSum, s.mean(squareSquares), upward, portable.Square)
	square.hidden[1] = max(square.hidden[1], s.unseen(high-low))
	gain := s.term(gainSum, s.mean(gainSquares), [2]float64{high - low, high - low}, portable.Square)
	gain.hidden = [2]float64{gain.hidden[0] / 2, gain.hidden[1] / 2} // its tail is shared between the two sides
	product := portable.Within(s.mean(squareGains)-float64(s.mean(squareSum)*s.mean(gainSum)), -1, 1)
	most := float64(0.9 * math.Sqrt(square.variance*gain.variance))
	covariance := portable.Within(product*portable.Square(s.ends[squareSum]*s.ends[gainSum])/s.records, -most, most)
	// squares is a·error² + b·(label − c)².
	squares := func(a, b float64) term {
		if squaresError(s.ends[errorSum], s.ends[labelSum]) {
			return square.plus(a+b, gain, b, covariance)
		}
		return square.plus(a+b, gain, -a, covariance)
	}
	label := s.term(labelSum, squares(0, 1).mean/portable.Square(s.ends[labelSum]), sides, plain)
	r.ObservedMean = r.set("observed_mean", within(label, s.centre, low, high))
	r.MeanPrediction = r.set("mean_prediction", within(s.term(predictionSum, s.mean(predictionSquares), sides, plain), s.centre, low, high))
	mae := within(s.term(errorSum, squares(1, 0).mean/portable.Square(s.ends[errorSum]), upward, plain), 0, 0, high-low)
	r.MAE = r.set("mae", mae)

	// centred is a·error² + b·the labels' variance.
	offCentre := term{mean: portable.Square(label.value()) - label.variance, variance: float64(4 * portable.Square(label.value()) * label.variance)}
	centred := func(a, b float64) term { return squares(a, b).plus(1, offCentre, -b, 0) }
	// A mean square is at least the square of the mean, which has far less noise.
	floor, top := mae.through(portable.Square), portable.Square(high-low)
	errors, explained := within(centred(1, 0), 0, 0, top).atLeast(floor), within(centred(-1, 1), 0, -top, top)
	r.RMSE = r.set("rmse", errors.through(math.Sqrt))
	variance := within(centred(0, 1), 0, 0, top).atLeast(figure{floor.value + explained.value, [2]float64{floor.interval[0] + explained.interval[0]}})
	if variance.value == 0 {
		return
	}
	r.BaselineRMSE = r.set("baseline_rmse", variance.through(math.Sqrt))

	// R² has no least value, but the errors' part in the sum of the two lies from 0 to 1.
	// The floor keeps that near a half, unless much is explained.
	limits := [2]float64{0, 1}
	if least := floor.interval[0]; least > 0 {
		limits = [2]float64{least / (least + least + max(explained.interval[1], 0)), least / (least + portable.Within(least+explained.interval[0], 0, least))}
	}
	part := invert(func(part float64) [2]float64 { return centred(1-part, -part).interval(s.records) }, limits)
	const widest = 0.4 // as from an R² of −0.5 to one of 0.75
	if part[1] < 1 && part[1]-part[0] < widest {
		r.R2 = r.set("r2", newFigure(errors.value, errors.value+variance.value, part).through(func(part float64) float64 { return 1 - part/(1-part) }))
	}
}

// atLeast raises a figure to one that cannot be greater.
func (f figure) atLeast(floor figure) figure {
	value := max(f.value, floor.value)
	return figure{value, [2]float64{max(f.interval[0], floor.interval[0]), max(f.interval[1], value)}}
}
