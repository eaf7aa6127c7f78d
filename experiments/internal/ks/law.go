package ks

import (
	"math"
	"sort"
)

// A Law is a distribution on the integers. It is computed apart from the samplers, in float64.
type Law interface {
	// CDF is the probability of k or less.
	CDF(k int64) float64
	// Quantile is the least k whose CDF reaches p, for 0 < p < 1.
	Quantile(p float64) int64
}

// Laplace is the law with mass proportional to exp(-|k|/scale).
func Laplace(scale float64) Law { return laplace{scale, 1 + math.Exp(-1/scale)} }

type laplace struct{ scale, total float64 }

func (l laplace) CDF(k int64) float64 {
	if k < 0 {
		return math.Exp(float64(k)/l.scale) / l.total
	}
	return 1 - math.Exp(-float64(k+1)/l.scale)/l.total
}

func (l laplace) Quantile(p float64) int64 {
	if p < 0.5 {
		return int64(math.Ceil(l.scale * math.Log(p*l.total)))
	}
	return int64(math.Ceil(-l.scale*math.Log((1-p)*l.total))) - 1
}

// From this deviation on, the discrete Gaussian's CDF is within 1/(99σ²) < 1e-8 of the rounded
// normal's: far below what any sample that fits in memory can show.
const wideDeviation = 1024

// Gaussian is the law with mass proportional to exp(-k²/2σ²).
func Gaussian(deviation float64) Law {
	if deviation >= wideDeviation {
		return roundedNormal(deviation * math.Sqrt2)
	}
	return summedGaussian(deviation)
}

// roundedNormal holds σ√2.
type roundedNormal float64

func (n roundedNormal) CDF(k int64) float64 { return math.Erfc(-(float64(k)+0.5)/float64(n)) / 2 }

func (n roundedNormal) Quantile(p float64) int64 {
	return int64(math.Ceil(float64(n)*math.Erfinv(2*p-1) - 0.5))
}

// tabulated holds the CDF at -reach, ..., reach.
type tabulated struct {
	reach int64
	cdf   []float64
}

func summedGaussian(deviation float64) Law {
	law := tabulated{reach: int64(math.Ceil(10 * deviation))}
	total := 0.0
	for k := -law.reach; k <= law.reach; k++ {
		total += math.Exp(-float64(k*k) / (2 * deviation * deviation))
		law.cdf = append(law.cdf, total)
	}
	for i := range law.cdf {
		law.cdf[i] /= total
	}
	return law
}

func (t tabulated) CDF(k int64) float64 {
	if k < -t.reach {
		return 0
	}
	return t.cdf[min(k, t.reach)+t.reach]
}

func (t tabulated) Quantile(p float64) int64 { return int64(sort.SearchFloat64s(t.cdf, p)) - t.reach }
