package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Recalibration finds the line that mends a regression's predictions. Clipping a
// gradient discounts large errors, so training predicts a skewed label too low.
//
// It counts the kept records' predictions and errors to choose ends, and then sums
// what a regression of the error on the prediction needs.
type Recalibration struct {
	packed.Chain
	layout *Layout
	sizes  []float64 // the edges of the errors' bins, on either side of zero
}

const (
	lineEndsShare                    = 0.25
	lineBins, errorBins, errorsRatio = 32, 20, 1.6
	// farReach is how many times as far as most predictions any may lie from their centre.
	farReach = 4
)

// The values of a record's vector, each within ±1. The rank is the prediction held
// close to its centre: as an instrument, it lets few records use much of the norm.
const (
	lineRecords = iota
	lineRank
	linePrediction
	lineRankPrediction
	lineError
	lineRankError
	lineSquares // of the error
	lineSums
)

var lineWeights = [lineSums]float64{0.15, 0.2, 0.3, 0.3, 1, 0.8, 0.2}

// NewRecalibration is for a task whose label is a number.
func NewRecalibration(task analysis.Task) *Recalibration {
	ends := analysis.Stage{Name: "recalibration ends", Multiplier: 1 / math.Sqrt(lineEndsShare), Blocks: []int{lineBins, 2 * errorBins}}
	totals := analysis.Stage{Name: "recalibration", Multiplier: 1 / math.Sqrt(1-lineEndsShare), Length: lineSums, Norm: norm(lineWeights[:])}
	ends.Side, totals.Side = analysis.Kept, analysis.Kept
	layout := New(task, lineBins)
	return &Recalibration{
		packed.NewChain(task.Precision, ends, totals),
		layout, geometric(errorBins, errorsRatio, layout.edges[lineBins]),
	}
}

// lineBounds is what the histogram says. Most predictions are within reach of centre.
type lineBounds struct {
	centre, reach float64
	end, hidden   float64 // of the errors, and what that takes from their mean
	known         bool
}

func (r *Recalibration) bounds(state []byte) lineBounds {
	counts, noise := r.Released(state, 0)
	limit, records := r.sizes[errorBins], denoise.Sum(counts)/2
	if records <= 0 {
		return lineBounds{reach: limit, end: limit}
	}
	predictions := denoise.Monotone(counts[:lineBins])
	quantile := func(above float64) float64 {
		return exceeded(predictions, r.layout.labels, above*denoise.Sum(predictions))
	}
	b := lineBounds{centre: quantile(0.5), reach: max(quantile(0.2)-quantile(0.8), limit/1e9)}
	var tails []tail // of the predictions that are too high, and of those that are too low
	for side := range slices.Chunk(counts[lineBins:], errorBins) {
		t := fitTail(side, r.sizes, denoise.Sum(side), noise)
		if tails = append(tails, t); t.records > 0 {
			b.end, b.known = max(b.end, t.end(noise/2)), true // about the noise in the errors' sum
		}
	}
	for side, sign := range [2]float64{-1, 1} {
		b.hidden += float64(sign*tails[side].hidden(b.end, limit, plain)*tails[side].records) / records
	}
	return b
}

// Public is the predictions' centre and reach, and the errors' end.
func (r *Recalibration) Public(state []byte) []byte {
	b := r.bounds(state)
	return packed.Of(b.centre, b.reach, b.end)
}

// Vector takes a record whose input is a prediction.
func (r *Recalibration) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	prediction := r.layout.held(record.Inputs[0])
	miss := r.layout.held(record.Label) - prediction
	if at.Stage == 0 {
		out.Count(0, bin(r.layout.labels, prediction))
		out.Count(1, one(miss > 0)*errorBins+bin(r.sizes, math.Abs(miss)))
		return
	}
	bounds := packed.Floats(public)
	centre, reach, end := bounds.At(0), bounds.At(1), bounds.At(2)
	rank, far := scaled(prediction-centre, reach), scaled(prediction-centre, farReach*reach)
	miss = scaled(miss, end)
	v := [lineSums]float64{1, rank, far, rank * far, miss, rank * miss, miss * miss}
	weigh(out.Values(), v[:], lineWeights[:])
}

// Result adds nothing: the line belongs in the model.
func (*Recalibration) Result([]byte, []float64, *study.Result) error { return nil }

// Line gives the mended prediction as intercept + slope·prediction, with a positive
// slope. It is not ok if a release was lost, or the records are too few.
func (r *Recalibration) Line(state []byte) (intercept, slope float64, ok bool) {
	const leastRecords, leastSpread = 5, 3 // in deviations of their noise
	const flattest, steepest = 0.25, 4
	b := r.bounds(state)
	totals, noise := r.Released(state, 1)
	if !b.known || totals == nil || totals[lineRecords] <= leastRecords*noise {
		return 0, 1, false
	}
	records, means := totals[lineRecords]/lineWeights[lineRecords], slices.Clone(totals)
	for i := range means {
		means[i] /= lineWeights[i] * records
	}
	deviation := func(value int) float64 { return noise / lineWeights[value] / records }
	sampling := portable.Within(means[lineSquares], 0, 1) / records
	shift := shrink(means[lineError]+float64(b.hidden/b.end/2), portable.Square(deviation(lineError))+sampling)

	slope = 1
	if spread := means[lineRankPrediction] - float64(means[lineRank]*means[linePrediction]); spread > leastSpread*deviation(lineRankPrediction) {
		lean := shrink(means[lineRankError]-float64(means[lineRank]*means[lineError]), portable.Square(deviation(lineRankError))+float64(sampling/2))
		slope = portable.Within(1+lean*b.end/(spread*farReach*b.reach), flattest, steepest)
	}
	mean := b.centre + float64(portable.Within(means[linePrediction], -1, 1)*farReach*b.reach)
	return float64(portable.Within(shift, -1, 1)*b.end) + float64((1-slope)*mean), slope, true
}

// shrink draws an estimate toward zero, and all the way if chance could well explain it.
func shrink(estimate, variance float64) float64 {
	if portable.Square(estimate) <= variance {
		return 0
	}
	return estimate - variance/estimate
}
