// Package ks is the one-sample Kolmogorov-Smirnov test against a discrete law. The usual tables
// assume a continuous law, so the p-value comes from a parametric bootstrap.
package ks

import (
	"context"
	"math/rand/v2"
	"slices"
	"sort"
)

// Statistic is the largest distance between the samples' CDF and the law's. It sorts samples.
func Statistic(law Law, samples []int64) float64 {
	slices.Sort(samples)
	size, largest := float64(len(samples)), 0.0
	// The samples' CDF is flat between samples, so the extremes are at a sample or just before one.
	for i, k := range samples {
		largest = max(largest, float64(i+1)/size-law.CDF(k), law.CDF(k-1)-float64(i)/size)
	}
	return largest
}

// A Null holds the statistics, in order, of datasets that truly follow a law.
type Null []float64

// Bootstrap draws datasets of the given size from the law.
func Bootstrap(ctx context.Context, law Law, size, datasets int, source rand.Source) (Null, error) {
	random := rand.New(source)
	null, sums, samples := make(Null, datasets), make([]float64, size), make([]int64, size)
	for dataset := range null {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// Partial sums of exponentials, over one sum more, are uniform draws already in order.
		total := 0.0
		for i := range sums {
			total += random.ExpFloat64()
			sums[i] = total
		}
		total += random.ExpFloat64()
		for i, sum := range sums {
			samples[i] = law.Quantile(sum / total)
		}
		null[dataset] = Statistic(law, samples)
	}
	slices.Sort(null)
	return null, nil
}

// PValue is the share of datasets, the tested one included, whose statistic is at least as large.
func (n Null) PValue(statistic float64) float64 {
	return float64(len(n)-sort.SearchFloat64s(n, statistic)+1) / float64(len(n)+1)
}
