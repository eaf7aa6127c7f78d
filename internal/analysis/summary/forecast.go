package summary

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/portable"
)

// Forecast says about how wide the intervals will be, from the declared records and each stage's noise.
func (a *Analysis) Forecast(records float64, noise []float64) (lines, warnings []string) {
	noises, each, where := a.noises(noise[0]), max(records, 1), "all"
	counts := noises[histograms]
	if a.shares[table] > 0 {
		counts = noises[table]
	}
	if len(a.groups) > 0 {
		each, where = max(records/float64(len(a.groups)), 1), "a group of"
	}
	share := portable.Z * math.Sqrt(float64(each/4)+portable.Square(counts)) / each
	lines = []string{fmt.Sprintf("a share of 50%% in %s %.0f records will be known to about ±%.1f points", where, each, 100*min(share, 0.5))}
	if len(a.numbers) > 0 {
		blur := a.radius(math.Sqrt(max(records, 1)/float64(a.slots())), noises[sums]) * noises[sums]
		widening := math.Sqrt(1 + portable.Square(blur)/each)
		lines = append(lines, fmt.Sprintf("a mean will be known to about ±%.2g of its column's deviation, %.1f times as wide as without noise; a long tail widens that",
			portable.Z*widening/math.Sqrt(each), widening))
	}
	// A quartile's running count has the noise of about six cells, and needs four times its reach.
	if least := 20 * counts; each < least {
		warnings = []string{fmt.Sprintf("under about %.0f records, quartiles are left out and the other figures are vague; declare fewer columns or groups, add records, or raise epsilon", least)}
	}
	return lines, warnings
}
