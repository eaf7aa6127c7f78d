package survival

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// A curve, or a group's part in the test, ends where its records at risk are
// within this many deviations of their noise.
const standsOut = 3

// A point is the cumulative hazard at the end of an interval.
type point struct {
	hazard float64
	// Its variance is noise + slope·hazard. The second term is Greenwood's.
	noise, slope float64
}

func (p point) variance() float64 { return p.noise + float64(p.slope*max(p.hazard, 0)) }

// limits returns the survivals whose hazards lie that many of their own deviations from
// the estimate. As with Wilson's interval, they stay apart where there is no event.
func (p point) limits(deviations float64) (low, high float64) {
	shift := float64(portable.Square(deviations) * p.slope / 2)
	reach := math.Sqrt(float64(portable.Square(deviations)*p.variance()) + portable.Square(shift))
	return portable.Exp(-(max(p.hazard, 0) + shift + reach)), portable.Exp(-max(p.hazard+shift-reach, 0))
}

// points also returns the length of the path that the standardised errors take on their sphere.
func (t lifeTable) points() (points []point, path float64) {
	var p point
	var greenwood, crude float64
	gradient := make([]float64, len(t.cells)) // of the hazard, in the cells
	for k := range t.followed(standsOut) {
		before, earlier := p, slices.Clone(gradient)
		atRisk, survivors := t.atRisk(k).count, t.survivors(k).count
		gradient[2*k+1] += 1 / atRisk
		for cell := 2*k + 2; cell < len(gradient); cell++ {
			gradient[cell] += 1/atRisk - 1/survivors
		}
		events := max(t.events(k), 1e-3)
		greenwood, crude = greenwood+events/(atRisk*survivors), crude+portable.Log(1+events/survivors)
		p.hazard += portable.Log(atRisk / survivors)
		p.noise, p.slope = float64(portable.Square(t.noise)*portable.Dot(gradient, gradient)), greenwood/max(crude, 1e-300)
		if points = append(points, p); k > 0 {
			shared := before.variance() - before.noise + float64(portable.Square(t.noise)*portable.Dot(earlier, gradient))
			cosine := portable.Within(shared/math.Sqrt(before.variance()*p.variance()), 0, 1)
			path += float64(2 * math.Sqrt((1-cosine)/(1+cosine))) // at least the angle
		}
	}
	return points, path
}

// bandReach is how many deviations hold a whole path of that length 95 times in 100. It errs
// on the wide side, by Hunter's bound: the first error is too large, or a later one is the first that is.
func bandReach(path float64) float64 {
	low, high := portable.Z, 6.0
	for range 30 {
		middle := float64((low + high) / 2)
		if portable.TwoSided(middle)+float64(path/math.Pi*portable.Exp(-portable.Square(middle)/2)) > 0.05 {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// rising returns the nearest hazards that never fall, giving way where they are least sure.
func rising(points []point) (hazards []float64) {
	type run struct {
		mean, weight float64
		length       int
	}
	var runs []run
	for _, p := range points {
		last := run{p.hazard, 1 / max(p.variance(), 1e-30), 1}
		for n := len(runs); n > 0 && runs[n-1].mean > last.mean; n-- {
			weight := last.weight + runs[n-1].weight
			last, runs = run{between(runs[n-1].mean, last.mean, last.weight/weight), weight, last.length + runs[n-1].length}, runs[:n-1]
		}
		runs = append(runs, last)
	}
	for _, r := range runs {
		hazards = append(hazards, slices.Repeat([]float64{max(r.mean, 0)}, r.length)...)
	}
	return hazards
}

// curve is the life-table estimate. It is made to fall only for display: the intervals
// come from the counts as released, and widen to hold it.
func (t lifeTable) curve(group string) study.SurvivalCurve {
	c := study.SurvivalCurve{
		Group: group, Records: t.records().estimate(), Times: []float64{0}, Survival: []float64{1},
		Low: []float64{1}, High: []float64{1}, BandLow: []float64{1}, BandHigh: []float64{1},
	}
	points, path := t.points()
	reach := bandReach(path)
	for k, hazard := range rising(points) {
		if t.edges[k+1] == 0 {
			continue // events at the time 0 show at the next point
		}
		shown := portable.Exp(-hazard)
		c.Times, c.Survival = append(c.Times, t.edges[k+1]), append(c.Survival, shown)
		low, high := points[k].limits(portable.Z)
		c.Low, c.High = append(c.Low, min(low, shown)), append(c.High, max(high, shown))
		low, high = points[k].limits(reach)
		c.BandLow, c.BandHigh = append(c.BandLow, min(low, shown)), append(c.BandHigh, max(high, shown))
	}
	return c
}
