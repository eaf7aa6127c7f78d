package curve

import (
	"math"
	"slices"
)

// Risks returns five round thresholds about an outcome's rate, in rising order.
func Risks(rate float64) []float64 {
	const count = 5
	round := []float64{0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99}
	first := min(max(Nearest(round, rate)-count/2, 0), len(round)-count)
	return round[first : first+count]
}

// Nearest returns the index of the risk whose odds are nearest to those of target.
func Nearest(risks []float64, target float64) int {
	distances := make([]float64, len(risks))
	for i, risk := range risks {
		distances[i] = math.Abs(LogOdds(risk) - LogOdds(target))
	}
	return slices.Index(distances, slices.Min(distances))
}
