package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
)

// The stages of a regression's evaluation, and their shares of its budget.
const (
	histogramStage, histogramShare = 0, 0.25
	endsStage, endsShare           = 1, 0.15
	sumsStage, sumsShare           = 2, 0.6

	endsBins, endsRatio = 24, 1.45
)

// The values of a record's vector in the last stage. The first five are each held
// within an end, and divided by it. With c the labels' rough centre, the gain is
// (label − c)² − error², and the square is whichever of those two is the smaller
// in its tail. The gain is R²'s numerator, and has a far shorter tail than either.
const (
	labelSum      = iota // label − c
	predictionSum        // prediction − c
	errorSum             // |error|
	squareSum
	gainSum
	recordSum
	// The rest give only the sampling error.
	predictionSquares
	squareSquares
	gainSquares
	squareGains
	sums

	heldSums = recordSum
)

// weights share the vector's norm among its values.
var weights = [sums]float64{0.8, 0.5, 0.7, 1, 1, 0.375, 0.2, 0.3, 0.3, 0.3}

// means is the histogram of a regression, a second one that only helps to choose
// ends, and the sums of values that are held within those ends.
type means struct {
	packed.Chain
	layout *Layout
	sizes  []float64 // the edges of the second histogram
}

// WithMeans adds to a regression's histogram the sums that its means need. For classes it
// returns the histogram itself: a risk has no far tail, and sums would only add to the AUC's noise.
func WithMeans(task analysis.Task, histogram *Layout) analysis.Analysis {
	if len(histogram.classes) > 0 {
		return histogram
	}
	ends := analysis.Stage{Name: "evaluation ends", Multiplier: math.Sqrt(histogramShare / endsShare), Blocks: []int{endsBins, endsBins}}
	totals := analysis.Stage{Name: "evaluation means", Multiplier: math.Sqrt(histogramShare / sumsShare), Length: sums, Norm: norm(weights[:])}
	ends.Side, totals.Side = histogram.Stage.Side, histogram.Stage.Side
	return &means{
		packed.NewChain(task.Precision, histogram.Stage, ends, totals),
		histogram, geometric(endsBins, endsRatio, histogram.edges[histogram.bins]),
	}
}

func norm(values []float64) float64 { return math.Sqrt(portable.Dot(values, values)) }

// bounds is what the two histograms say of the values that are summed.
type bounds struct {
	centre float64
	// tails and ends are of each value's size, or for the square and the gain of its root.
	tails [heldSums]tail
	ends  [heldSums]float64
}

// squaresError says that the square is the error's, and not the label's.
func squaresError(errorEnd, labelEnd float64) bool { return errorEnd <= labelEnd }

func (m *means) bounds(state []byte) (b bounds) {
	l := m.layout
	b.centre = float64((l.labels[0] + l.labels[l.bins]) / 2)
	for i := range b.tails {
		b.tails[i].limit = m.sizes[endsBins]
	}
	counts, noise := m.Released(state, histogramStage)
	if records := denoise.Sum(counts) / 2; records > 0 {
		b.centre = centre(bulk(counts[l.bins:], noise, records), l.labels)
		b.tails[errorSum] = fitTail(counts[:l.bins], l.edges, records, noise)
		distances, edges := fold(counts[l.bins:], l.labels, b.centre)
		b.tails[labelSum] = fitTail(distances, edges, records, noise)
	}
	if counts, noise := m.Released(state, endsStage); counts != nil {
		records := denoise.Sum(counts) / 2
		b.tails[predictionSum] = fitTail(counts[:endsBins], m.sizes, records, noise)
		b.tails[gainSum] = fitTail(counts[endsBins:], m.sizes, records, noise)
	}
	// What an end hides balances the noise that it saves, when the records beyond it are about the sums' noise.
	beyond := float64(noise * m.Stages()[sumsStage].Multiplier)
	for i, t := range b.tails {
		b.ends[i] = t.end(beyond)
	}
	squared := labelSum
	if squaresError(b.ends[errorSum], b.ends[labelSum]) {
		squared = errorSum
	}
	b.tails[squareSum], b.ends[squareSum] = b.tails[squared], b.ends[squared]
	return b
}

// centre is the mean of a histogram whose counts are not negative.
func centre(counts, edges []float64) float64 {
	mean := (portable.Dot(counts, edges) + portable.Dot(counts, edges[1:])) / 2 / denoise.Sum(counts)
	return portable.Within(mean, edges[0], edges[len(counts)])
}

// fold turns a histogram of values into one of their distances from a centre.
func fold(counts, edges []float64, centre float64) (folded, distances []float64) {
	distances = []float64{0}
	for _, edge := range edges {
		distances = append(distances, math.Abs(edge-centre))
	}
	slices.Sort(distances)
	distances = slices.Compact(distances)
	folded = make([]float64, len(distances)-1)
	for i := range folded {
		for bin, count := range counts {
			low, high := edges[bin]-centre, edges[bin+1]-centre
			overlap := max(min(high, distances[i+1])-max(low, distances[i]), 0) + max(min(-low, distances[i+1])-max(-high, distances[i]), 0)
			if overlap > 0 {
				folded[i] += float64(count * (overlap / (high - low)))
			}
		}
	}
	return folded, distances
}

// Public is the ends, and then the centre.
func (m *means) Public(state []byte) []byte {
	b := m.bounds(state)
	return packed.Of(append(b.ends[:], b.centre)...)
}

// Vector takes a record whose input is a prediction.
func (m *means) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	if at.Stage == histogramStage {
		m.layout.Vector(at, nil, record, out)
		return
	}
	ends := packed.Floats(public)
	centre := ends.At(heldSums)
	label, prediction := m.layout.held(record.Label)-centre, m.layout.held(record.Inputs[0])-centre
	miss := math.Abs(label - prediction)
	gain := portable.Square(label) - portable.Square(miss)
	if at.Stage == endsStage {
		out.Count(0, bin(m.sizes, math.Abs(prediction)))
		out.Count(1, bin(m.sizes, math.Sqrt(math.Abs(gain))))
		return
	}
	var v [sums]float64
	v[labelSum] = scaled(label, ends.At(labelSum))
	v[predictionSum] = scaled(prediction, ends.At(predictionSum))
	v[errorSum] = scaled(miss, ends.At(errorSum))
	v[squareSum] = portable.Square(v[labelSum])
	if squaresError(ends.At(errorSum), ends.At(labelSum)) {
		v[squareSum] = portable.Square(v[errorSum])
	}
	v[gainSum], v[recordSum] = scaled(gain, portable.Square(ends.At(gainSum))), 1
	v[predictionSquares], v[squareSquares] = portable.Square(v[predictionSum]), portable.Square(v[squareSum])
	v[gainSquares], v[squareGains] = portable.Square(v[gainSum]), v[squareSum]*v[gainSum]
	weigh(out.Values(), v[:], weights[:])
}

// scaled is value over end, held within ±1.
func scaled(value, end float64) float64 { return portable.Within(value/end, -1, 1) }

func weigh(out []float32, values, weights []float64) {
	for i, value := range values {
		out[i] = float32(value * weights[i])
	}
}
