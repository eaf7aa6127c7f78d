package survival

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/portable"
)

// Forecast says about how wide the intervals will be, from the declared records and each stage's noise.
func (a *Analysis) Forecast(records float64, noise []float64) (lines, warnings []string) {
	each := max(records/float64(len(a.groups)), 1)
	cells := float64(cellsFor(int(a.intervals(records, noise[curvesStage]))))
	blur := float64(noise[curvesStage] * math.Sqrt(cells))
	// Where half are left, a curve has a quarter of the variance of a count, from either source.
	reach := portable.Z * math.Sqrt(each+portable.Square(blur)) / (2 * each)
	lines = []string{fmt.Sprintf("a survival of 50%% in a group of %.0f records will be known to about ±%.1f points", each, 100*min(reach, 0.5))}
	if each < 3*groupStandsOut*blur {
		warnings = []string{fmt.Sprintf("a group of under about %.0f records will have no survival curve, and larger ones will end early; compare fewer groups, add records, or raise epsilon", groupStandsOut*blur)}
	}
	if a.fitter != nil {
		more, further := a.fitter.Forecast(records, noise[surveyStage:])
		lines, warnings = append(lines, more...), append(warnings, further...)
	}
	return lines, warnings
}
