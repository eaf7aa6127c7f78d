package estimate

import (
	"math"
	"testing"
)

func TestIntervalsMatchKnownValues(t *testing.T) {
	// Student's t with 2 degrees of freedom has its 97.5% point at 4.302653.
	half := 4.302653 / math.Sqrt(3)
	for name, test := range map[string]struct{ got, want Interval }{
		"mean of three": {Mean([]float64{1, 2, 3}), Interval{2, 2 - half, 2 + half}},
		"mean of one":   {Mean([]float64{7}), Interval{7, 7, 7}},
		"geometric":     {GeometricMean([]float64{2, 4, 8}), Interval{4, 4 / math.Exp2(half), 4 * math.Exp2(half)}},
		"half of ten":   {Proportion(5, 10), Interval{0.5, 0.187086, 0.812914}},
		"none of ten":   {Proportion(0, 10), Interval{0, 0, 1 - math.Pow(0.025, 0.1)}},
		"all of ten":    {Proportion(10, 10), Interval{1, math.Pow(0.025, 0.1), 1}},
	} {
		gap := math.Abs(test.got.Value-test.want.Value) + math.Abs(test.got.Low-test.want.Low) + math.Abs(test.got.High-test.want.High)
		if !(gap < 1e-5) {
			t.Errorf("%s: got %v, want %v", name, test.got, test.want)
		}
	}
}
