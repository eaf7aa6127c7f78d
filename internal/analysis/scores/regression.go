package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// widestR2 is the widest interval with which the histogram alone gives an R².
const widestR2 = 0.5

// regression reads the histograms of the errors and of the labels.
func (r reading) regression(errors, labels []float64) {
	for i, count := range bulk(errors, r.noise, r.Records) {
		r.Errors = append(r.Errors, study.Bin{Low: r.edges[i], High: r.edges[i+1], Count: count, Noisy: errors[i]})
	}
	r.MAE = r.set("mae", r.size(errors, r.edges, plain))
	square := r.size(errors, r.edges, portable.Square)
	r.RMSE = r.set("rmse", square.through(math.Sqrt))

	inner, whole := r.means(labels, r.labels, plain)
	mean := newFigure(inner.value, 1, [2]float64{min(inner.interval[0], whole.interval[0]), max(inner.interval[1], whole.interval[1])})
	r.ObservedMean = r.set("observed_mean", mean)
	variance := r.size(labels, r.labels, func(at float64) float64 { return portable.Square(at - mean.value) })
	if variance.interval[0] <= 0 {
		return
	}
	r.BaselineRMSE = r.set("baseline_rmse", variance.through(math.Sqrt))
	r2 := figure{1 - square.value/variance.value, [2]float64{1 - square.interval[1]/variance.interval[0], 1 - square.interval[0]/variance.interval[1]}}
	if r2.interval[1]-r2.interval[0] <= widestR2 {
		r.R2 = r.set("r2", r2)
	}
}

// size estimates the mean of something that the far bins can only raise. Those
// bins may hold records that their noise hides, so they set the upper end.
func (r reading) size(noisy, edges []float64, worth func(float64) float64) figure {
	inner, whole := r.means(noisy, edges, worth)
	return newFigure(inner.value, 1, [2]float64{max(inner.interval[0], whole.interval[0]), max(inner.interval[1], whole.interval[1])})
}

// means estimates that of worth over the bins that the bulk spans, and over all.
func (r reading) means(noisy, edges []float64, worth func(float64) float64) (inner, whole figure) {
	counts := bulk(noisy, r.noise, r.Records)
	from, to := max(slices.IndexFunc(counts, func(count float64) bool { return count > 0 }), 0), len(counts)
	for to > from+1 && counts[to-1] == 0 {
		to--
	}
	copy(counts[from:], denoise.Monotone(noisy[from:to]))
	each := func(_ int, at float64) float64 { return worth(at) }
	if edges[0] == 0 { // thin bins near zero are narrow, and their noise does no harm
		from = 0
		copy(counts, denoise.Monotone(noisy[:to]))
	}
	return block{noisy[from:to], counts[from:to], r.noise}.mean(edges[from:to+1], each), block{noisy, counts, r.noise}.mean(edges, each)
}

// bulk drops the far, empty bins, whose noise would swamp a mean square.
func bulk(noisy []float64, noise, records float64) []float64 {
	if counts := denoise.Clusters(noisy, noise, records); denoise.Sum(counts) >= records/2 {
		return counts
	}
	return denoise.ToTotal(noisy, records)
}
