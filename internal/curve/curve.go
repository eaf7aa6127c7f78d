// Package curve computes ROC and calibration curves from records that are
// grouped by score. Equal groups give equal bits on every CPU.
package curve

// Group is the records that have one score, or are in one bin of scores.
type Group struct{ Score, Negatives, Positives float64 }

// Point stands for study.Point, whose package imports this one.
type Point interface{ ~point }

type point = struct {
	X       float64 `json:"x"`
	Y       float64 `json:"y"`
	Records float64 `json:"records,omitempty"`
	Low     float64 `json:"low,omitempty"`
	High    float64 `json:"high,omitempty"`
}

// Totals adds up the groups.
func Totals(groups []Group) (negatives, positives float64) {
	for _, g := range groups {
		negatives, positives = negatives+g.Negatives, positives+g.Positives
	}
	return negatives, positives
}

// Ordered counts the pairs of a positive and a negative record in which the
// positive one scores higher. A pair within a group counts as tie. The groups
// are in rising order, here and below.
func Ordered(groups []Group, tie float64) (pairs float64) {
	var below float64
	for _, g := range groups {
		pairs += float64(g.Positives * (below + float64(tie*g.Negatives)))
		below += g.Negatives
	}
	return pairs
}

// ROC returns the curve in about 200 points at most. Both totals must be positive.
func ROC[P Point](groups []Group) []P {
	const leastStride = 0.01
	negatives, positives := Totals(groups)
	points := make([]P, 1)
	var wrong, right float64
	for i := len(groups) - 1; i > 0; i-- {
		wrong, right = wrong+groups[i].Negatives, right+groups[i].Positives
		next, last := point{X: min(wrong/negatives, 1), Y: min(right/positives, 1)}, point(points[len(points)-1])
		if next.X+next.Y >= last.X+last.Y+leastStride {
			points = append(points, P(next))
		}
	}
	return append(points, P{X: 1, Y: 1})
}

// Calibration merges neighbouring groups into at most ten, each of at least
// least records unless there is only one. interval, unless it is nil, gives that of
// the rate in groups[from:to].
func Calibration[P Point](groups []Group, least float64, interval func(from, to int) [2]float64) (points []P) {
	negatives, positives := Totals(groups)
	left := negatives + positives
	least = max(least, left/10)
	var sum point
	var from int
	for i, g := range groups {
		records := g.Negatives + g.Positives
		sum = point{X: sum.X + float64(g.Score*records), Y: sum.Y + g.Positives, Records: sum.Records + records}
		left -= records
		if sum.Records > 0 && (sum.Records >= least && left >= least/2 || i == len(groups)-1) {
			sum.X, sum.Y = sum.X/sum.Records, sum.Y/sum.Records
			if interval != nil {
				ends := interval(from, i+1)
				sum.Low, sum.High = min(ends[0], sum.Y), max(ends[1], sum.Y)
			}
			points, sum, from = append(points, P(sum)), point{}, i+1
		}
	}
	return points
}
