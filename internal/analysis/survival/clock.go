package survival

import (
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// A clock measures time by the cumulative hazard of all records together, as far as enough
// of them are followed. On it the baseline hazard is nearly constant, whatever its shape in real time.
type clock struct {
	// At each of times, hazards is the reading, and events counts those so far.
	times, hazards, events []float64
}

// clock reports false if too few records survive the first interval.
func (t lifeTable) clock() (c clock, ok bool) {
	intervals := t.followed(2)
	if t.edges[intervals] <= 0 {
		return c, false
	}
	events, steps := t.steadyEvents(intervals), make([]float64, intervals)
	for k := range events {
		events[k] = max(events[k], 0.1*t.noise, 1e-3) // the clock must not stand still where an event may be
		steps[k] = portable.Log(1 + events[k]/t.survivors(k).count)
	}
	return clock{t.edges[:intervals+1], running(steps), running(events)}, true
}

func last(values []float64) float64 { return values[len(values)-1] }

// baseline gives on real time a cumulative hazard that has those levels at those readings of the
// clock. From the clock's end to the horizon, it keeps its rate over the later half of the clock's time.
func (c clock) baseline(readings, levels []float64, horizon float64) (points []study.Point) {
	at := func(time float64) float64 {
		return interpolate(readings, levels, interpolate(c.times, c.hazards, time))
	}
	times, end := slices.Clone(c.times), last(c.times)
	for _, reading := range readings[1 : len(readings)-1] {
		times = append(times, interpolate(c.hazards, c.times, reading))
	}
	slices.Sort(times)
	points = []study.Point{{}}
	for _, time := range slices.Compact(times) {
		if time > 0 {
			points = append(points, study.Point{X: time, Y: at(time)})
		}
	}
	if half := float64(end / 2); end < horizon {
		points = append(points, study.Point{X: horizon, Y: between(at(half), at(end), (horizon-half)/half)})
	}
	return points
}
