package survival

// Cox's score is not a sum over records, since risk sets tie them together. The hazard ratios
// come instead from a model whose baseline is constant in each of a few pieces of a clock.

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/newton"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
)

const mostPieces = 6

// A plan is what the fit takes from the releases before it.
type plan struct {
	clock
	// bounds are the clock's readings at 0 and at the end of each piece.
	bounds []float64
	// A record is followed until its fitted cumulative hazard reaches limit, which bounds its score.
	limit float64
	tick  float64
}

// newPlan cuts a clock into pieces of about equal events, for a fit with that μ. More pieces
// and a higher limit lose less of what the records say, and add more noise.
func newPlan(c clock, tick, shift float64) plan {
	events := last(c.events)
	p := plan{clock: c, bounds: []float64{0}, limit: portable.Within(shift*math.Sqrt(events)/10, 2, 4), tick: tick}
	pieces := math.Floor(portable.Within(math.Sqrt(events*shift)/5, 2, mostPieces))
	// A piece ends at the nearest of the clock's times, and so never amid tied events.
	piece := func(k int) float64 { return math.Floor(pieces * (c.events[k] + c.events[k+1]) / (2 * events)) }
	for k := 1; k < len(c.times)-1; k++ {
		if piece(k) > piece(k-1) && len(p.bounds) < mostPieces {
			p.bounds = append(p.bounds, c.hazards[k])
		}
	}
	p.bounds = append(p.bounds, last(c.hazards))
	return p
}

func (p plan) pieces() int { return len(p.bounds) - 1 }

func (p plan) start(s newton.Survey) newton.Start {
	events, longest := last(p.events)*s.Records/p.records, min(p.limit, last(p.hazards))
	// Where hazards are high few records are followed to the end, and room for all of that would only add noise.
	return newton.Start{Information: events, Exposure: longest / (1 + longest/3), Extra: p.pieces() - 1}
}

// contrast fills in the inputs that set one piece's baseline apart, of which there is one fewer than
// pieces. They are Helmert's: over the pieces they are orthogonal, with a mean of 0 and a mean square of 1.
func contrast(inputs []float64, piece int) {
	for i := range inputs {
		earlier := float64(i + 1)
		unit := math.Sqrt(float64(len(inputs)+1) / (earlier * (earlier + 1)))
		inputs[i] = unit * (indicator(piece <= i) - float64(earlier*indicator(piece == i+1)))
	}
}

// levels gives the cumulative baseline hazard at each bound.
func (p plan) levels(intercept float64, extra []float64) []float64 {
	steps, inputs := make([]float64, p.pieces()), make([]float64, len(extra))
	for k := range steps {
		contrast(inputs, k)
		steps[k] = portable.Exp(min(intercept+portable.Dot(inputs, extra), mostLogRate)) * (p.bounds[k+1] - p.bounds[k])
	}
	return running(steps)
}

// mostLogRate keeps every hazard finite.
const mostLogRate = 50

// Where the parts of a packed plan start, after its limit and its tick.
const (
	boundsAt   = 2
	timesAt    = boundsAt + mostPieces + 1
	readingsAt = timesAt + mostIntervals + 1
	planLength = readingsAt + mostIntervals + 1
)

type packedPlan packed.Floats

func (p plan) pack() packedPlan {
	return packedPlan(slices.Concat(packed.Padded([]float64{p.limit, p.tick}, boundsAt), packed.Padded(p.bounds, mostPieces+1), packed.Padded(p.times, mostIntervals+1), packed.Padded(p.hazards, mostIntervals+1)))
}

func (p packedPlan) limit() float64      { return packed.Floats(p).At(0) }
func (p packedPlan) tick() float64       { return packed.Floats(p).At(1) }
func (p packedPlan) bound(k int) float64 { return packed.Floats(p).At(boundsAt + k) }

// onClock gives an outcome with the clock's reading as its time, and ends follow-up where the clock does.
func (p packedPlan) onClock(o outcome) outcome {
	read := func(time float64) (reading float64, beyond bool) {
		k, share, beyond := locate(packed.Floats(p[packed.Size*timesAt:packed.Size*readingsAt]), time)
		return between(packed.Floats(p).At(readingsAt+k), packed.Floats(p).At(readingsAt+k+1), share), beyond
	}
	end, beyond := read(o.time)
	o.event = o.event && !beyond
	// Of events at a tied time, the usual one comes halfway through, as in Efron's method.
	start, _ := read(o.time - max(p.tick(), indicator(o.time == 0)))
	o.time = min(between(end, start, float64(indicator(o.event)/2)), p.bound(mostPieces))
	return o
}

// vector gives a record's score and curvature. Its weight allows for the worst of all outcomes, and
// like the limit depends on its covariates alone, so that the score keeps a mean of zero.
func (p packedPlan) vector(round *newton.Round, width int, record analysis.Record, o outcome, values []float32) {
	var room [3 + mostPieces][newton.MaxSize]float64
	x, own, sum := room[0][:round.Size], room[1][:round.Size], room[2][:round.Size]
	o = p.onClock(o)
	o.weight *= indicator(round.Inputs(x, record))
	round.Whiten(own, 0, x[:width])
	predictor, pieces := round.Predictor(0, x[:width]), round.Size-width+1

	// sum is the negative score of a record that lives through the pieces so far, and reached its hazard.
	var reached, worst, curvature float64
	var events, exposures [mostPieces]float64
	for k := range pieces {
		z, from, to := room[3+k][:round.Size], p.bound(k), p.bound(k+1)
		contrast(x[width:], k)
		round.Whiten(z, width, x[width:])
		for i := range z {
			z[i] += own[i]
		}
		rate := portable.Exp(min(predictor+round.Predictor(width, x[width:]), mostLogRate))
		whole, lived := portable.Within(rate*(to-from), 0, p.limit()-reached), float64(rate*max(o.time-from, 0))
		followed := indicator(whole > 1e-12)
		exposures[k] = min(lived, whole)
		events[k] = followed * indicator(o.event && (o.time > from || k == 0) && o.time <= to && lived <= whole)

		// The score is longest at an end of the piece: for an event at either, or for none.
		var early, late, none float64
		for i, entry := range z {
			early += portable.Square(entry - sum[i])
			sum[i] += float64(whole * entry)
			late, none = late+portable.Square(entry-sum[i]), none+portable.Square(sum[i])
		}
		worst = max(worst, none, followed*max(early, late))
		reached, curvature = reached+whole, curvature+float64(whole*portable.Dot(z, z))
	}
	weight := o.weight * round.Weight(worst, curvature)
	for k := range pieces {
		z := room[3+k][:round.Size]
		round.AddScore(values, z, weight*(events[k]-exposures[k]))
		round.AddCurvature(values, z, weight*exposures[k])
	}
}
