package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/curve"
	"github.com/coinfold/coinfold/study"
)

// reading fills in the metrics of one release.
type reading struct {
	*Layout
	*study.Metrics
	noise float64
}

// Metrics reads noisy counts, each with noise of that deviation.
func (l *Layout) Metrics(noisy []float64, noise float64) *study.Metrics {
	first := noisy[:l.Stage.Blocks[0]]
	total, doubt := denoise.Sum(first), float64(float64(z*noise)*math.Sqrt(float64(len(first))))
	r := reading{l, &study.Metrics{Records: max(total, 0), Private: true}, noise}
	r.Intervals = map[string][2]float64{"records": {max(total-doubt, 0), max(total+doubt, 0)}}
	switch classes := len(l.classes); {
	case total <= 0:
	case classes == 0:
		r.regression(first, noisy[l.bins:])
	case classes == 2:
		r.twoClasses(noisy)
	case classes > maxCurves:
		r.accuracy(noisy, noisy, func(bin int) bool { return bin%2 == 1 })
	default:
		r.accuracy(first, first, func(bin int) bool { return bin/classes == bin%classes })
		r.Confusion = slices.Collect(slices.Chunk(denoise.ToTotal(first, total), classes))
		r.curves(0, noisy[len(first):])
	}
	return r.Metrics
}

func (r reading) set(key string, f figure) *float64 {
	r.Intervals[key] = f.interval
	return &f.value
}

// accuracy reads a block that has an equal run of bins for each true class.
func (r reading) accuracy(block, counts []float64, right func(bin int) bool) {
	run := len(block) / len(r.classes)
	var sizes []float64
	for class := range slices.Chunk(block, run) {
		sizes = append(sizes, denoise.Sum(class))
	}
	commonest := slices.Index(sizes, slices.Max(sizes))
	r.Accuracy = r.set("accuracy", share(block, counts, r.noise, right))
	r.MajorityAccuracy = r.set("majority_accuracy", share(block, counts, r.noise, func(bin int) bool { return bin/run == commonest }))
}

func (r reading) twoClasses(noisy []float64) {
	half := r.bins / 2
	counts := r.curves(1, noisy)
	r.accuracy(noisy, counts, func(bin int) bool { return bin/r.bins == bin%r.bins/half })
	r.ObservedRate = r.set("observed_rate", share(noisy, counts, r.noise, func(bin int) bool { return bin >= r.bins }))
	r.MeanRisk = r.set("mean_risk", mean(noisy, counts, r.noise, func(bin, end int) float64 { return r.edges[bin%r.bins+end] }))
	var cells []float64
	for cell := range slices.Chunk(counts, half) {
		cells = append(cells, denoise.Sum(cell))
	}
	r.Confusion = slices.Collect(slices.Chunk(denoise.ToTotal(cells, denoise.Sum(cells)), 2))
}

// curves reads a block for each class from first on, and returns their steadied
// counts. It leaves out a class that the counts show no records of. The mean AUC
// gets the mean of the intervals.
func (r reading) curves(first int, blocks []float64) (counts []float64) {
	// A calibration group is large enough that the noise moves its rate by about a tenth.
	least := float64(20 * r.noise)
	var sum figure
	for i, class := range r.classes[first:] {
		noisy := r.groups(blocks[2*i*r.bins:])
		counts = append(counts, flatten(steady(noisy, r.noise))...)
		smooth := r.monotone(counts[2*i*r.bins:])
		if others, members := curve.Totals(smooth); others == 0 || members == 0 {
			continue
		}
		auc := area(noisy, smooth, r.noise)
		sum = figure{sum.value + auc.value, [2]float64{sum.interval[0] + auc.interval[0], sum.interval[1] + auc.interval[1]}}
		// Calibration is drawn from counts that no curve was fitted to.
		calibration := curve.Calibration[study.Point](r.monotone(blocks[2*i*r.bins:]), least)
		r.Curves = append(r.Curves, study.Curve{Class: class, AUC: auc.value, ROC: curve.ROC[study.Point](smooth), Calibration: calibration})
	}
	if count := float64(len(r.Curves)); count > 0 {
		r.AUC = r.set("auc", figure{sum.value / count, [2]float64{sum.interval[0] / count, sum.interval[1] / count}})
	}
	return counts
}

func (r reading) monotone(block []float64) []curve.Group {
	return r.groups(slices.Concat(denoise.Monotone(block[:r.bins]), denoise.Monotone(block[r.bins:][:r.bins])))
}

func flatten(groups []curve.Group) []float64 {
	block := make([]float64, 2*len(groups))
	for i, g := range groups {
		block[i], block[len(groups)+i] = g.Negatives, g.Positives
	}
	return block
}

func (r reading) groups(block []float64) (groups []curve.Group) {
	for i := range r.bins {
		groups = append(groups, curve.Group{Score: (r.edges[i] + r.edges[i+1]) / 2, Negatives: block[i], Positives: block[r.bins+i]})
	}
	return groups
}

func (r reading) regression(errors, labels []float64) {
	counts := r.bulk(errors)
	for i, count := range counts {
		r.Errors = append(r.Errors, study.Bin{Low: r.edges[i], High: r.edges[i+1], Count: count, Noisy: errors[i]})
	}
	r.MAE = r.set("mae", mean(errors, counts, r.noise, func(bin, end int) float64 { return r.edges[bin+end] }))
	square := mean(errors, counts, r.noise, func(bin, end int) float64 { return float64(r.edges[bin+end] * r.edges[bin+end]) })
	r.RMSE = r.set("rmse", figure{math.Sqrt(square.value), [2]float64{math.Sqrt(square.interval[0]), math.Sqrt(square.interval[1])}})

	counts = r.bulk(labels)
	var centre, variance float64
	total, middle := denoise.Sum(counts), func(bin int) float64 { return float64((r.labels[bin] + r.labels[bin+1]) / 2) }
	for i, count := range counts {
		centre += float64(middle(i) * (count / total))
	}
	for i, count := range counts {
		variance += float64(float64((middle(i)-centre)*(middle(i)-centre)) * (count / total))
	}
	if variance > 0 {
		r.BaselineRMSE, r.R2 = new(math.Sqrt(variance)), new(1-square.value/variance)
	}
}

// bulk drops the far, empty bins, whose noise would swamp a mean square.
func (r reading) bulk(noisy []float64) []float64 {
	if counts := denoise.Clusters(noisy, r.noise, r.Records); denoise.Sum(counts) >= r.Records/2 {
		return counts
	}
	return denoise.ToTotal(noisy, r.Records)
}
