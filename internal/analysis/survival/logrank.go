package survival

import (
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
)

// logRank tests that two or more groups have the same hazard in every interval. Each group's
// score is its events less those expected, and their covariance includes the noise.
// freedom is 0 if there is nothing to compare.
func logRank(groups []lifeTable) (chiSquare float64, freedom int) {
	size, cells := len(groups), len(groups[0].cells)
	scores, covariance := make([]float64, size), matrix(size, size)
	gradients := matrix(size, size*cells) // of each score, in every group's cells
	present := slices.Repeat([]bool{true}, size)
	for k := range groups[0].intervals() {
		var events, atRisk float64
		shares := make([]float64, size)
		for g, t := range groups {
			if present[g] = present[g] && t.atRisk(k).exceeds(standsOut); present[g] {
				shares[g] = t.atRisk(k).count
				events, atRisk = events+t.events(k), atRisk+shares[g]
			}
		}
		if atRisk <= 1 {
			break
		}
		for g := range shares {
			shares[g] /= atRisk
		}
		hazard := events / atRisk
		spread := max(events*(atRisk-events)/(atRisk-1), 0) // hypergeometric, for tied times
		for g, t := range groups {
			if !present[g] {
				continue
			}
			scores[g] += t.events(k) - float64(events*shares[g])
			for other := range groups {
				contrast := float64(indicator(present[other]) * (indicator(g == other) - shares[g]))
				covariance[g][other] += float64(spread * shares[other] * contrast)
				gradient := gradients[g][other*cells:][2*k+1 : cells]
				gradient[0] += contrast
				for cell := range gradient {
					gradient[cell] -= float64(contrast * hazard)
				}
			}
		}
	}
	for g, row := range covariance {
		for other := range row {
			row[other] += float64(portable.Square(groups[0].noise) * portable.Dot(gradients[g], gradients[other]))
		}
	}
	return quadraticForm(scores, covariance)
}

// quadraticForm returns xᵀV⁻x and the rank of V, by elimination. It overwrites both.
func quadraticForm(x []float64, v [][]float64) (form float64, rank int) {
	var trace float64
	for i, row := range v {
		trace += row[i]
	}
	for i, pivot := range v {
		if !(pivot[i] > 1e-9*max(trace, 1)) {
			continue
		}
		form, rank = form+x[i]*x[i]/pivot[i], rank+1
		for j := i + 1; j < len(v); j++ {
			factor := v[j][i] / pivot[i]
			x[j] -= float64(factor * x[i])
			for k := range pivot {
				v[j][k] -= float64(factor * pivot[k])
			}
		}
	}
	return form, rank
}

func matrix(rows, columns int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, rows*columns), columns))
}
