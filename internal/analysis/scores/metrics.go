package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/curve"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// reading fills in the metrics of one release.
type reading struct {
	*Layout
	*study.Metrics
	noise float64
}

func (l *Layout) newReading(records, variance, noise float64) reading {
	r, ends := reading{l, &study.Metrics{Records: max(records, 0), Private: true}, noise}, around(records, variance)
	r.Intervals = map[string][2]float64{"records": {max(ends[0], 0), max(ends[1], 0)}}
	return r
}

// Metrics reads noisy counts, each with noise of that deviation.
func (l *Layout) Metrics(noisy []float64, noise float64) *study.Metrics {
	first := block{noisy[:l.Stage.Blocks[0]], noisy[:l.Stage.Blocks[0]], noise}
	total := first.cell(func(int) bool { return true })
	r := l.newReading(total.noisy, total.variance, noise)
	switch classes := len(l.classes); {
	case total.noisy <= 0:
	case classes == 0:
		r.regression(first.noisy, noisy[l.bins:])
	case classes == 2:
		r.twoClasses(noisy)
	case classes > maxCurves:
		r.accuracy(first, func(bin int) bool { return bin%2 == 1 })
	default:
		r.accuracy(first, func(bin int) bool { return bin/classes == bin%classes })
		r.confusion(first)
		r.curves(0, noisy[len(first.noisy):])
	}
	return r.Metrics
}

func (r reading) set(key string, f figure) *float64 {
	r.Intervals[key] = f.interval
	return &f.value
}

// accuracy reads a block that has an equal run of bins for each true class.
func (r reading) accuracy(b block, right func(bin int) bool) {
	r.Accuracy = r.set("accuracy", b.share(right))
	run, all := len(b.noisy)/len(r.classes), b.cell(func(int) bool { return true })
	var shares []figure
	var commonest figure
	for class := range r.classes {
		own := block{b.noisy[class*run:][:run], b.counts[class*run:][:run], b.noise}.cell(func(int) bool { return true })
		shares = append(shares, share(own, cell{all.noisy - own.noisy, all.count - own.count, all.variance - own.variance}))
		if shares[class].value >= commonest.value {
			commonest = shares[class]
		}
	}
	// Of several classes of like size, the largest is so partly by chance.
	rivals := len(slices.DeleteFunc(shares, func(f figure) bool { return f.interval[1] < commonest.interval[0] }))
	commonest.interval[0] = max(commonest.value-float64(amongMany(rivals)*(commonest.value-commonest.interval[0])), 0)
	r.MajorityAccuracy = r.set("majority_accuracy", commonest)
}

// confusion reads a block that has an equal run of bins for each cell of the
// matrix. A count that noise alone could give is left at zero.
func (r reading) confusion(b block) {
	classes := len(r.classes)
	counts := make([]float64, classes*classes)
	for i := range counts {
		c := b.cell(func(bin int) bool { return bin*len(counts)/len(b.noisy) == i })
		if min(c.noisy, c.count) > z*amongMany(len(counts))*math.Sqrt(c.variance) {
			counts[i] = c.count
		}
	}
	r.Confusion = slices.Collect(slices.Chunk(counts, classes))
}

func (r reading) twoClasses(noisy []float64) {
	b := block{noisy, r.curves(1, noisy), r.noise}
	r.accuracy(b, func(bin int) bool { return bin/r.bins == bin%r.bins/(r.bins/2) })
	r.confusion(b)
	r.ObservedRate = r.set("observed_rate", b.share(func(bin int) bool { return bin >= r.bins }))
	r.MeanRisk = r.set("mean_risk", b.mean(r.edges, func(_ int, risk float64) float64 { return risk }))
	r.Brier = r.set("brier", b.mean(r.edges, func(label int, risk float64) float64 { return portable.Square(risk - float64(label)) }))
	r.slope(noisy)
	r.thresholds(b)
}

// slope leaves out the first and the last bin, whose log-odds have no bound.
func (r reading) slope(noisy []float64) {
	var levels []curve.Level
	var filled int
	size := func(i int) float64 { return max(noisy[i]+noisy[r.bins+i], 0) }
	for i := 1; i < r.bins-1; i++ {
		low, high := curve.LogOdds(r.edges[i]), curve.LogOdds(r.edges[i+1])
		// A bin's records lean toward its fuller neighbour, which would otherwise flatten the slope.
		lean := portable.Log((size(i+1)+r.noise+1)/(size(i-1)+r.noise+1)) / 24
		at := low + float64((high-low)*(0.5+lean))
		levels = append(levels, curve.Level{LogOdds: at, Doubt: anywhere(high - low), Negatives: noisy[i], Positives: noisy[r.bins+i]})
		filled += one(size(i) > 5*r.noise)
	}
	// A deviation over 1 cannot tell a calibrated model from a useless one, and is itself unreliable.
	if slope, variance, ok := curve.Slope(levels, r.noise); ok && variance < 1 && filled >= 3 {
		r.CalibrationSlope = r.set("calibration_slope", figure{slope, around(slope, variance)})
	}
}

// thresholds takes the edges that are nearest to the risks that suit the rate.
func (r reading) thresholds(b block) {
	estimate := func(in, out cell) *study.Estimate {
		if in.noisy+out.noisy <= 3*math.Sqrt(in.variance+out.variance) {
			return nil
		}
		f := share(in, out)
		return &study.Estimate{Value: f.value, Low: f.interval[0], High: f.interval[1]}
	}
	var cuts []int
	for _, risk := range curve.Risks(*r.ObservedRate) {
		cuts = append(cuts, 1+curve.Nearest(r.edges[1:r.bins], risk))
	}
	for _, cut := range slices.Compact(cuts) {
		part := func(label int, above bool) cell {
			return b.cell(func(bin int) bool { return bin/r.bins == label && bin%r.bins >= cut == above })
		}
		found, missed, alarms, cleared := part(1, true), part(1, false), part(0, true), part(0, false)
		r.Thresholds = append(r.Thresholds, study.Threshold{
			Risk: r.edges[cut], Sensitivity: estimate(found, missed), Specificity: estimate(cleared, alarms),
			PositivePredictive: estimate(found, alarms), NegativePredictive: estimate(cleared, missed),
		})
	}
}

// curves reads a block for each class from first on, and returns their steadied
// counts. It leaves out a class that the counts show no records of.
func (r reading) curves(first int, blocks []float64) (counts []float64) {
	var areas []figure
	for i, class := range r.classes[first:] {
		own := blocks[2*i*r.bins:][:2*r.bins]
		noisy := r.groups(own)
		rates := fitRates(noisy)
		counts = append(counts, flatten(steady(noisy, rates, r.noise))...)
		smooth := r.monotone(counts[2*i*r.bins:])
		if others, members := curve.Totals(smooth); others == 0 || members == 0 {
			continue
		}
		// The class of unlisted labels is often empty, and its AUC would then be the noise's.
		if first == 0 && class == r.other && denoise.Sum(own[r.bins:]) < 3*r.noise*math.Sqrt(float64(r.bins)) {
			continue
		}
		auc := area(noisy, smooth, ties(rates), r.noise)
		areas = append(areas, auc)
		r.Curves = append(r.Curves, study.Curve{Class: class, AUC: auc.value, ROC: curve.ROC[study.Point](smooth), Calibration: r.calibration(own)})
	}
	if len(areas) > 0 {
		r.AUC = r.set("auc", meanArea(areas))
	}
	return counts
}

// calibration is drawn from counts that no curve was fitted to. A group is large
// enough that the noise moves its rate by about a tenth.
func (r reading) calibration(noisy []float64) []study.Point {
	b := block{noisy, noisy, r.noise}
	return curve.Calibration[study.Point](r.monotone(noisy), float64(20*r.noise), func(from, to int) [2]float64 {
		part := func(start int) cell {
			return b.cell(func(bin int) bool { return start+from <= bin && bin < start+to })
		}
		return share(part(r.bins), part(0)).interval
	})
}

func (r reading) monotone(counts []float64) []curve.Group {
	return r.groups(slices.Concat(denoise.Monotone(counts[:r.bins]), denoise.Monotone(counts[r.bins:][:r.bins])))
}

func flatten(groups []curve.Group) []float64 {
	counts := make([]float64, 2*len(groups))
	for i, g := range groups {
		counts[i], counts[len(groups)+i] = g.Negatives, g.Positives
	}
	return counts
}

func (r reading) groups(counts []float64) (groups []curve.Group) {
	for i := range r.bins {
		groups = append(groups, curve.Group{Score: (r.edges[i] + r.edges[i+1]) / 2, Negatives: counts[i], Positives: counts[r.bins+i]})
	}
	return groups
}
