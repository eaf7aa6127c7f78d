package survival

import (
	"math"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
)

// The edges of a survey, as shares of the horizon. They crowd toward 0, since hazards
// are often highest early, and a horizon may lie far beyond most follow-up.
var surveyShares = [...]float64{0, 1. / 256, 1. / 128, 1. / 64, 1. / 32, 1. / 16, 1. / 8, 3. / 16, 2. / 8, 3. / 8, 4. / 8, 5. / 8, 6. / 8, 7. / 8, 1}

const (
	// A survey's vector is a life table, and then whether the time is a whole number.
	surveyIntervals = len(surveyShares) - 1
	surveyLength    = 2*surveyIntervals + 2
	// The squares of these weights add up to 1.
	tableWeight, wholeWeight = 0.96, 0.28
)

// A survey is a first, rough look at the times, from which later releases take their intervals.
type survey struct {
	edges    []float64
	edgeList packed.Floats
	// top is the end of the time's range, at which later times are held.
	top float32
}

func newSurvey(data dataset.Schema, horizon float64) survey {
	s := survey{top: math.MaxFloat32}
	if time, _, ok := find(data, data.Time); ok && !time.IsCategory() {
		s.top = float32(time.Range[1])
	}
	for _, share := range surveyShares {
		s.edges = append(s.edges, share*horizon)
	}
	s.edgeList = packed.Padded(s.edges, len(s.edges))
	return s
}

// outcome reads a record whose time is that input. An event at the top of the range may
// have come at any later time, so all that it shows is that the record lived that long.
func (s survey) outcome(record analysis.Record, input int) outcome {
	time, gap := record.Inputs[input], record.Inputs[input+1] != 0
	return outcome{portable.Within(float64(time), 0, math.MaxFloat32), record.Label == 1 && time < s.top, indicator(!gap)}
}

func (s survey) vector(o outcome, values []float32) {
	whole := o.time == math.Floor(o.time)
	values[surveyLength-1] = float32(o.weight * wholeWeight * (indicator(whole) - indicator(!whole)))
	o.weight *= tableWeight
	o.count(s.edgeList, values)
}

// followUp is what a survey has shown.
type followUp struct {
	lifeTable
	// tick is 1 if times are whole numbers, and so tied, and otherwise 0.
	tick float64
}

// read takes a release in which each record had that weight.
func (s survey) read(values []float64, noise, weight float64) followUp {
	t := lifeTable{edges: s.edges, noise: noise / (weight * tableWeight)}
	for _, value := range values[:surveyLength-1] {
		t.cells = append(t.cells, value/(weight*tableWeight))
	}
	wholeLessOthers := values[surveyLength-1] / (weight * wholeWeight)
	return followUp{t, indicator(wholeLessOthers > max(t.records().count/2, 0))}
}

// reached counts the intervals up to the last that records are seen to enter, or all if none is.
func (f followUp) reached() int {
	for k := f.intervals() - 1; k >= 0; k-- {
		if f.from(2 * k).exceeds(2.5) {
			return k + 1
		}
	}
	return f.intervals()
}

// cut returns the edges of about as many intervals as are wanted, up to the horizon. They step
// evenly through a blend of the events and of time, as far as follow-up reaches. Each is a round
// number, which reads well, and keeps tied times at the end of an interval.
func (f followUp) cut(wanted float64, room int) []float64 {
	const fewest, byEvents = 4, 0.6
	intervals := int(portable.Within(wanted, fewest, float64(room)))
	reached, horizon := f.reached(), f.edges[f.intervals()]
	times, events := f.edges[:reached+1], running(f.steadyEvents(reached))
	blend := make([]float64, len(times))
	for k, time := range times {
		blend[k] = between(time/times[reached], events[k]/max(events[reached], 1), byEvents)
	}
	edges := []float64{0}
	if (tally{f.events(0), f.noise}).exceeds(3) { // events at the time 0 may be many, and get an interval of their own
		edges, intervals = []float64{-1, 0}, min(intervals, room-1)
	}
	steps := float64(intervals) - indicator(reached < f.intervals())
	at := func(step float64) float64 { return interpolate(blend, times, step/steps*blend[reached]) }
	for step := 1.0; step < float64(intervals); step++ {
		edge := roundest(at(step-0.5), at(step), at(step+0.5))
		rises := float32(edge) > float32(last(edges)) && float32(edge) < float32(horizon)
		if rises && (f.tick == 0 || edge == math.Floor(edge)) {
			edges = append(edges, edge)
		}
	}
	return append(edges, horizon)
}

// roundest returns the number from low to high that has the fewest digits, and of those the nearest to aim.
func roundest(low, aim, high float64) float64 {
	for exponent := 18; exponent >= -18; exponent-- {
		up, down := math.Pow10(max(exponent, 0)), math.Pow10(max(-exponent, 0)) // both exact
		for _, digit := range []float64{5, 1} {
			unit := digit * up / down
			if first, last := math.Ceil(low/unit), math.Floor(high/unit); first <= last {
				return portable.Within(math.Round(aim/unit), first, last) * digit * up / down
			}
		}
	}
	return aim
}
