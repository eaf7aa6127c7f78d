package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/curve"
	"github.com/coinfold/coinfold/internal/portable"
)

const (
	// maxConfusion bounds the classes of a confusion matrix.
	maxConfusion = 1024
	errorBins    = 20
)

// Evaluate measures the model on a set that was read with the result's Data.
// The figures are exact, and so not private: use a public set, or keep them to
// the set's owner. Records outside the schema's cohort do not count. A model of
// survival gets its concordance, up to its horizon.
func (r *Result) Evaluate(ctx context.Context, set *dataset.Set) (*Metrics, error) {
	predict := r.Predict
	if r.Data.Time != "" {
		predict = r.logHazards
	}
	p, err := predict(ctx, set)
	if err != nil {
		return nil, err
	}
	var cohort []int
	for i := range set.Len() {
		if set.InCohort(i) {
			cohort = append(cohort, i)
		}
	}
	switch {
	case set.Len() == 0:
		return nil, errors.New("the data holds no records to evaluate on")
	case len(cohort) == 0:
		return nil, errors.New("no record of the data meets the conditions in the model's data.where; evaluate on records of that cohort")
	case r.Data.Time != "":
		return r.measureOrder(p, set, cohort), nil
	case len(r.Data.Classes) == 0:
		return measureErrors(p, set, cohort), nil
	}
	return measureClasses(p, set, cohort, r.Data.Classes)
}

func (r *Result) measureOrder(p *Predictions, set *dataset.Set, cohort []int) *Metrics {
	time, inputs := slices.Index(r.Data.InputNames(), r.Data.Time), make([]float32, set.Features())
	horizon := math.Nextafter32(float32(r.Inputs[time].High), 0) // later times are held at the top of the range
	if r.Survival != nil {
		horizon = min(horizon, float32(r.Survival.Horizon))
	}
	var scores, times []float64
	var events []bool
	for _, row := range cohort {
		if label := set.Record(row, inputs); inputs[time+1] == 0 {
			scores, times = append(scores, p.Value(row)), append(times, float64(inputs[time]))
			events = append(events, label == 1 && inputs[time] <= horizon)
		}
	}
	m := &Metrics{Records: float64(len(scores))}
	if c, ok := concordance(scores, times, events); ok {
		m.Concordance = &c
	}
	return m
}

func measureClasses(p *Predictions, set *dataset.Set, cohort []int, classes []string) (*Metrics, error) {
	m := &Metrics{Records: float64(len(cohort))}
	for i := 0; i < len(classes) && len(classes) <= maxConfusion; i++ {
		m.Confusion = append(m.Confusion, make([]float64, len(classes)))
	}
	sizes := make([]float64, len(classes))
	var right, loss, risk, brier float64
	for _, i := range cohort {
		label, predicted := int(set.Label(i)), p.Class(i)
		if label < 0 || label >= len(classes) || float32(label) != set.Label(i) {
			return nil, fmt.Errorf("record %d has label %v, and the model's classes are 0 to %d", i, set.Label(i), len(classes)-1)
		}
		if label == predicted {
			right++
		}
		if m.Confusion != nil {
			m.Confusion[label][predicted]++
		}
		sizes[label]++
		loss -= math.Log(max(p.Probabilities(i)[label], math.SmallestNonzeroFloat64))
		risk += p.Probabilities(i)[1]
		brier += portable.Square(p.Probabilities(i)[1] - float64(label))
	}
	m.Accuracy, m.MajorityAccuracy, m.Loss = new(right/m.Records), new(slices.Max(sizes)/m.Records), new(loss/m.Records)
	if len(classes) == 2 {
		m.MeanRisk, m.ObservedRate, m.Brier = new(risk/m.Records), new(sizes[1]/m.Records), new(brier/m.Records)
	}
	var areas []float64
	for class, size := range sizes {
		if size == 0 || size == m.Records || len(classes) == 2 && class == 0 {
			continue
		}
		groups := groupByScore(p, set, cohort, class)
		if len(classes) == 2 {
			m.CalibrationSlope, m.Thresholds = calibrationSlope(groups), thresholds(groups, *m.ObservedRate)
		}
		areas = append(areas, curve.Ordered(groups, 0.5)/size/(m.Records-size))
		m.Curves = append(m.Curves, Curve{classes[class], areas[len(areas)-1], curve.ROC[Point](groups), curve.Calibration[Point](groups, 1, nil)})
	}
	if len(areas) > 0 {
		m.AUC = new(stat.Mean(areas, nil))
	}
	return m, nil
}

func calibrationSlope(groups []curve.Group) *float64 {
	levels := make([]curve.Level, len(groups))
	for i, g := range groups {
		levels[i] = curve.Level{LogOdds: curve.LogOdds(g.Score), Negatives: g.Negatives, Positives: g.Positives}
	}
	if slope, _, ok := curve.Slope(levels, 0); ok {
		return &slope
	}
	return nil
}

func thresholds(groups []curve.Group, rate float64) (table []Threshold) {
	for _, risk := range curve.Risks(rate) {
		cut := sort.Search(len(groups), func(i int) bool { return groups[i].Score > risk })
		cleared, missed := curve.Totals(groups[:cut])
		alarms, found := curve.Totals(groups[cut:])
		table = append(table, Threshold{risk, wilson(found, missed), wilson(cleared, alarms), wilson(found, alarms), wilson(cleared, missed)})
	}
	return table
}

// wilson is the share of in among both counts, with Wilson's interval.
func wilson(in, out float64) *Estimate {
	const z = portable.Z
	total := in + out
	if total == 0 {
		return nil
	}
	centre, reach := (in+z*z/2)/(total+z*z), z*math.Sqrt(in*out/total+z*z/4)/(total+z*z)
	return &Estimate{in / total, portable.Within(centre-reach, 0, in/total), portable.Within(centre+reach, in/total, 1)}
}

func groupByScore(p *Predictions, set *dataset.Set, cohort []int, class int) []curve.Group {
	records := make([]curve.Group, len(cohort))
	for i, row := range cohort {
		records[i] = curve.Group{Score: p.Probabilities(row)[class], Negatives: 1}
		if int(set.Label(row)) == class {
			records[i].Negatives, records[i].Positives = 0, 1
		}
	}
	slices.SortFunc(records, func(a, b curve.Group) int { return cmp.Compare(a.Score, b.Score) })
	groups := records[:1]
	for _, record := range records[1:] {
		if last := &groups[len(groups)-1]; last.Score == record.Score {
			last.Negatives, last.Positives = last.Negatives+record.Negatives, last.Positives+record.Positives
		} else {
			groups = append(groups, record)
		}
	}
	return groups
}

func measureErrors(p *Predictions, set *dataset.Set, cohort []int) *Metrics {
	m := &Metrics{Records: float64(len(cohort))}
	labels, misses := make([]float64, len(cohort)), make([]float64, len(cohort))
	var squares, predicted float64
	for i, row := range cohort {
		labels[i] = float64(set.Label(row))
		misses[i] = math.Abs(p.Value(row) - labels[i])
		predicted += p.Value(row)
		squares += misses[i] * misses[i]
	}
	m.Loss, m.RMSE, m.MAE = new(squares/m.Records), new(math.Sqrt(squares/m.Records)), new(stat.Mean(misses, nil))
	m.MeanPrediction, m.ObservedMean = new(predicted/m.Records), new(stat.Mean(labels, nil))
	variance := max(stat.PopVariance(labels, nil), 0)
	if m.BaselineRMSE = new(0.0); variance > 0 {
		m.BaselineRMSE, m.R2 = new(math.Sqrt(variance)), new(1-*m.Loss/variance)
	}
	width := cmp.Or(slices.Max(misses), 1) / errorBins
	for i := range errorBins {
		m.Errors = append(m.Errors, Bin{Low: float64(i) * width, High: float64(i+1) * width})
	}
	for _, miss := range misses {
		bin := &m.Errors[min(int(miss/width), errorBins-1)]
		bin.Count, bin.Noisy = bin.Count+1, bin.Noisy+1
	}
	return m
}
