package scores

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/curve"
)

// steady takes noise out of groups, for estimates but not for intervals. Noise in
// the positives of the lowest scores, of which there are next to none, would
// otherwise decide a rare outcome's AUC. rates is the positives' share as a
// logistic curve of the score. Each group moves toward that by as much as the
// noise, and not chance or a poor fit, explains its distance. Large counts stay as they are.
func steady(groups []curve.Group, rates []float64, noise float64) []curve.Group {
	const misfit = 0.1
	groups = slices.Clone(groups)
	if noise == 0 {
		return groups
	}
	for i, rate := range rates {
		g := &groups[i]
		distance, weight := residual(*g, rate)
		chance := float64(max(g.Negatives+g.Positives, 0) * float64(rate*(1-rate)))
		genuine := chance + float64(float64(misfit*chance)*float64(misfit*chance))
		variance := float64(noise * noise)
		shift := float64(distance*variance) / (float64(variance*weight) + genuine)
		g.Positives, g.Negatives = g.Positives-float64((1-rate)*shift), g.Negatives+float64(rate*shift)
	}
	return groups
}

// residual is zero for a group whose share of positives is rate. weight is its
// variance under noise of variance 1.
func residual(g curve.Group, rate float64) (distance, weight float64) {
	return float64(g.Positives*(1-rate)) - float64(g.Negatives*rate), float64(rate*rate) + float64((1-rate)*(1-rate))
}

// fitRates returns each group's rate, with odds c·(the score's odds)^b for the
// best c, and the best b from −2 to 5 in quarters. Square roots give the powers.
func fitRates(groups []curve.Group) (best []float64) {
	const lowestQuarter, highestQuarter = -8, 20
	roots, powers := make([]float64, len(groups)), make([]float64, len(groups))
	for i, g := range groups {
		roots[i], powers[i] = math.Sqrt(math.Sqrt(g.Score/(1-g.Score))), 1
		for range -lowestQuarter {
			powers[i] /= roots[i]
		}
	}
	least := math.Inf(1)
	for range highestQuarter - lowestQuarter + 1 {
		if rates, squares := fitLevel(groups, powers); squares < least {
			least, best = squares, rates
		}
		for i, root := range roots {
			powers[i] = float64(powers[i] * root)
		}
	}
	return best
}

// fitLevel finds c among the powers of four, and then in ever finer ratios.
func fitLevel(groups []curve.Group, powers []float64) (rates []float64, least float64) {
	const widest, refinements = 1 << 16, 6
	rates, least = make([]float64, len(groups)), math.Inf(1)
	var best float64
	try := func(c float64) {
		var squares float64
		for i, g := range groups {
			rates[i] = 1 - 1/(1+float64(c*powers[i]))
			distance, weight := residual(g, rates[i])
			squares += float64(distance*distance) / weight
		}
		if squares < least {
			least, best = squares, c
		}
	}
	ratio := 4.0
	for c := 1.0 / widest; c <= widest; c = float64(c * ratio) {
		try(c)
	}
	for range refinements {
		around := best
		ratio = math.Sqrt(ratio)
		try(around / ratio)
		try(float64(around * ratio))
	}
	try(best)
	return rates, least
}
