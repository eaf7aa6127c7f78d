package survival

import (
	"math"

	"github.com/coinfold/coinfold/internal/portable"
)

// A clock measures time by the cumulative hazard of all records together, as far as enough
// of them are followed. On it the baseline hazard is nearly constant, whatever its shape in real time.
type clock struct {
	// At each of times, hazards is the reading, and events counts those so far.
	times, hazards, events []float64
	records                float64
}

// clock reports false if too few records are followed, or the noise could account for their events.
func (t lifeTable) clock() (c clock, ok bool) {
	const deviations = 2
	intervals := t.followed(deviations)
	if t.edges[intervals] <= 0 {
		return c, false
	}
	events, steps := t.steadyEvents(intervals), make([]float64, intervals)
	ok = tally{last(running(events)), float64(t.noise * math.Sqrt(float64(intervals)))}.exceeds(deviations)
	for k := range events {
		events[k] = max(events[k], 0.1*t.noise, 1e-3) // the clock must not stand still where an event may be
		steps[k] = portable.Log(1 + events[k]/t.survivors(k).count)
	}
	return clock{t.edges[:intervals+1], running(steps), running(events), max(t.records().count, t.atRisk(0).count)}, ok
}

// clock comes from the curves, unless the survey's counts are much the surer.
func (a *Analysis) clock(state []byte) (clock, bool) {
	rough := a.followUp(state)
	if tables, _ := a.tables(state); len(tables) > 0 {
		all := pool(tables)
		if fine, other := all.records(), rough.records(); fine.noise*other.count <= 2*other.noise*fine.count {
			if c, ok := all.clock(); ok {
				return c, true
			}
		}
	}
	return rough.clock()
}

func (a *Analysis) plan(state []byte) (plan, bool) {
	c, ok := a.clock(state)
	if !ok {
		none := []float64{0, 0}
		return plan{clock: clock{times: none, hazards: none}, bounds: none}, false
	}
	return newPlan(c, a.followUp(state).tick, a.shift(state)*math.Sqrt(a.fitShare)), true
}

func last(values []float64) float64 { return values[len(values)-1] }
