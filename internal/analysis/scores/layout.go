// Package scores is the analysis that counts a model's scores on held-out records,
// and turns the noisy counts into metrics with intervals. A regression also has sums
// for its means, and a [Recalibration].
//
// Parties must agree on those to the last bit, so it uses only operations that
// IEEE 754 rounds correctly, and no product can be fused with a sum.
package scores

import (
	"math"
	"slices"
	"sort"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// maxCurves bounds the classes that get a curve each and a confusion matrix.
// Every curve adds to the noise, and every cell to the error of the accuracy.
const maxCurves = 16

// Layout is the bins of a held-out record. It follows from the task alone.
//
//	two classes    label × bin of the second class's probability
//	up to 16       label × predicted class; and for each class, in it or not × bin of its probability
//	more           label × predicted rightly or not
//	a number       bin of the absolute error; and bin of the label
type Layout struct {
	analysis.Single
	classes []string
	other   string // the class of unlisted labels, if any
	bins    int
	// edges bound the bins of a probability or of an error, and labels those of a number.
	edges, labels []float64
}

// New lays out a classifier's scores, or a regression's over the label's range.
func New(task analysis.Task, bins int) *Layout {
	l := &Layout{classes: slices.Clone(task.Data.Classes), other: task.Data.OtherClass, bins: bins}
	l.Single = analysis.Single{Stage: analysis.Stage{Name: "evaluation", Side: analysis.HeldOut, Blocks: l.blocks()}, Precision: task.Precision}
	if len(l.classes) > 0 {
		// The bins are even in number, so that one half is an edge. They are finer
		// toward 0 and 1, where a rare outcome's scores lie.
		l.edges = edges(bins, func(t float64) float64 { return float64(t*t) / (float64(t*t) + float64((1-t)*(1-t))) })
		return l
	}
	low, high := task.Data.LabelRange[0], task.Data.LabelRange[1]
	nearZero := func(t float64) float64 { return float64((high - low) * float64(t*float64(t*t))) }
	labels := func(t float64) float64 { return low + float64((high-low)*t) }
	if low >= 0 && low < (high-low)/float64(bins) { // a range that starts near zero may be that of a skewed label
		labels = func(t float64) float64 { return low + float64((high-low)*float64(t*t)) }
	}
	l.edges, l.labels = edges(bins, nearZero), edges(bins, labels)
	return l
}

func edges(bins int, at func(t float64) float64) (edges []float64) {
	for i := range bins + 1 {
		edges = append(edges, at(float64(i)/float64(bins)))
	}
	return edges
}

// blocks returns the sizes of the histogram's parts. A record is in one bin of each.
func (l *Layout) blocks() []int {
	switch classes := len(l.classes); {
	case classes == 0:
		return []int{l.bins, l.bins}
	case classes == 2:
		return []int{2 * l.bins}
	case classes > maxCurves:
		return []int{2 * classes}
	default:
		return append([]int{classes * classes}, slices.Repeat([]int{2 * l.bins}, classes)...)
	}
}

// Vector counts a record whose inputs are a classifier's outputs, or a regression's
// prediction. No output and no label is special: one that is NaN or out of range
// counts as some other.
func (l *Layout) Vector(_ analysis.Release, _ []byte, record analysis.Record, out analysis.Sink) {
	classes := len(l.classes)
	if classes == 0 {
		truth := l.held(record.Label)
		out.Count(0, bin(l.edges, math.Abs(l.held(record.Inputs[0])-truth)))
		out.Count(1, bin(l.labels, truth))
		return
	}
	truth, probabilities := 0, make([]float64, classes)
	if record.Label > 0 {
		truth = int(min(record.Label, float32(classes-1)))
	}
	inputs.Probabilities(probabilities, record.Inputs)
	switch predicted := inputs.Likeliest(probabilities); {
	case classes == 2:
		out.Count(0, truth*l.bins+bin(l.edges, probabilities[1]))
	case classes > maxCurves:
		out.Count(0, 2*truth+one(predicted == truth))
	default:
		out.Count(0, truth*classes+predicted)
		for class, probability := range probabilities {
			out.Count(1+class, one(class == truth)*l.bins+bin(l.edges, probability))
		}
	}
}

// held keeps a number within the label's range.
func (l *Layout) held(value float32) float64 {
	return portable.Within(float64(value), l.labels[0], l.labels[l.bins])
}

// Result sets the result's held-out metrics.
func (l *Layout) Result(state []byte, noise []float64, result *study.Result) error {
	if noisy := l.Released(state); noisy != nil {
		result.Holdout = l.Metrics(noisy, noise[0])
		if result.Holdout.RMSE != nil && result.Holdout.R2 == nil {
			result.Cautions = append(result.Cautions, "The errors were measured from a histogram alone, whose noise can hide a few large ones. "+
				"R² is therefore left out, and the RMSE may lie anywhere in its interval.")
		}
	}
	return nil
}

// bin includes its upper edge. NaN falls in the last.
func bin(edges []float64, value float64) int {
	return sort.SearchFloat64s(edges[1:len(edges)-1], value)
}

func one(yes bool) int {
	if yes {
		return 1
	}
	return 0
}
