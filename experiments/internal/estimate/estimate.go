// Package estimate turns repeated measurements into a value with a 95% confidence interval.
package estimate

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// tail is the probability that the truth lies beyond one given end of an interval.
const tail = 0.025

// An Interval is an estimate and its 95% confidence interval.
type Interval struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Exact is a value without an interval.
func Exact(value float64) Interval { return Interval{value, value, value} }

// Mean is the mean of at least one measurement, with Student's interval from two on.
func Mean(values []float64) Interval {
	if len(values) == 1 {
		return Exact(values[0])
	}
	count := float64(len(values))
	mean, deviation := stat.MeanStdDev(values, nil)
	half := distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(1-tail) * deviation / math.Sqrt(count)
	return Interval{mean, mean - half, mean + half}
}

// GeometricMean is [Mean] on a logarithmic scale, for positive values such as times and ratios.
func GeometricMean(values []float64) Interval {
	logs := make([]float64, len(values))
	for i, value := range values {
		logs[i] = math.Log(value)
	}
	mean := Mean(logs)
	return Interval{math.Exp(mean.Value), math.Exp(mean.Low), math.Exp(mean.High)}
}

// Proportion is a success rate in at least one trial, with the Clopper-Pearson interval.
func Proportion(successes, trials int) Interval {
	wins, losses := float64(successes), float64(trials-successes)
	rate := Interval{Value: wins / float64(trials), High: 1}
	if wins > 0 {
		rate.Low = distuv.Beta{Alpha: wins, Beta: losses + 1}.Quantile(tail)
	}
	if losses > 0 {
		rate.High = distuv.Beta{Alpha: wins + 1, Beta: losses}.Quantile(1 - tail)
	}
	return rate
}

// Fraction cuts the interval of a quantity that lies between 0 and 1 to that range.
func (i Interval) Fraction() Interval { return Interval{i.Value, max(i.Low, 0), min(i.High, 1)} }

// Percent writes a fraction as "97.1% (96.8 to 97.4)".
func (i Interval) Percent() string {
	if i.Low == i.High {
		return fmt.Sprintf("%.1f%%", 100*i.Value)
	}
	return fmt.Sprintf("%.1f%% (%.1f to %.1f)", 100*i.Value, 100*i.Low, 100*i.High)
}

// Times changes the unit by a positive factor, such as 100 for percentages.
func (i Interval) Times(factor float64) Interval {
	return Interval{i.Value * factor, i.Low * factor, i.High * factor}
}
