package ks

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestCDFsMatchSummedMasses(t *testing.T) {
	for name, test := range map[string]struct {
		law    Law
		weight func(k float64) float64
	}{
		"narrow Laplace":  {Laplace(1.5), func(k float64) float64 { return math.Exp(-math.Abs(k) / 1.5) }},
		"wide Laplace":    {Laplace(900), func(k float64) float64 { return math.Exp(-math.Abs(k) / 900) }},
		"narrow Gaussian": {Gaussian(1.5), func(k float64) float64 { return math.Exp(-k * k / 4.5) }},
		"wide Gaussian":   {Gaussian(1024), func(k float64) float64 { return math.Exp(-k * k / (1 << 21)) }},
	} {
		const reach = 30_000
		var total, below float64
		for k := -reach; k <= reach; k++ {
			total += test.weight(float64(k))
		}
		for k := int64(-reach); k <= reach; k++ {
			mass := test.weight(float64(k)) / total
			below += mass
			if got := test.law.CDF(k); math.Abs(got-below) > 1e-8 {
				t.Fatalf("%s: CDF(%d) = %v, want %v", name, k, got, below)
			}
			if got := test.law.Quantile(below - mass/2); mass > 1e-6 && got != k {
				t.Fatalf("%s: the middle of %d's mass has quantile %d", name, k, got)
			}
		}
	}
}

func TestStatisticIsTheLargestGapAtAnyInteger(t *testing.T) {
	law, random := Laplace(2), rand.New(rand.NewPCG(1, 2))
	for range 100 {
		samples := make([]int64, 9)
		for i := range samples {
			samples[i] = random.Int64N(13) - 6
		}
		want := 0.0
		for k := int64(-20); k <= 20; k++ {
			atMost := 0.0
			for _, sample := range samples {
				if sample <= k {
					atMost++
				}
			}
			want = max(want, math.Abs(atMost/9-law.CDF(k)))
		}
		if got := Statistic(law, samples); math.Abs(got-want) > 1e-12 {
			t.Fatalf("statistic of %v is %v, want %v", samples, got, want)
		}
	}
}

func TestBootstrapOfAFineGridFollowsKolmogorov(t *testing.T) {
	const size = 1024
	null, err := Bootstrap(t.Context(), Gaussian(1e9), size, 1500, rand.NewPCG(3, 4))
	if err != nil {
		t.Fatal(err)
	}
	// Kolmogorov's distribution has its median at 0.8276 and its 95% point at 1.3581.
	for point, want := range map[float64]float64{0.8276: 0.5, 1.3581: 0.05} {
		if got := null.PValue(point / math.Sqrt(size)); math.Abs(got-want) > 0.12*math.Sqrt(want) {
			t.Errorf("p-value at %v is %v, want about %v", point, got, want)
		}
	}
}
