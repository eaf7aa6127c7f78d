package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

func (n Normalisation) withDefaults() Normalisation {
	orElse := func(values []float64, fallback float64) []float64 {
		if len(values) == 0 {
			return []float64{fallback}
		}
		return slices.Clone(values)
	}
	return Normalisation{cmp.Or(n.Divisor, 1), orElse(n.Mean, 0), orElse(n.Deviation, 1)}
}

func (n Normalisation) check(input shape) error {
	// Within this range every scale and shift is a finite float32.
	const smallest, largest = 1e-18, 1e18
	unit := "feature"
	if input.image {
		unit = "channel"
	}
	for _, key := range []struct {
		name   string
		values []float64
		least  float64
	}{{"divisor", []float64{n.Divisor}, smallest}, {"mean", n.Mean, -largest}, {"deviation", n.Deviation, smallest}} {
		if len(key.values) != 1 && len(key.values) != input.channels {
			return fmt.Errorf("normalise.%s has %d values but the input is %v; give one value, or one for each %s",
				key.name, len(key.values), input, unit)
		}
		for _, value := range key.values {
			if math.IsNaN(value) || value < key.least || value > largest {
				return fmt.Errorf("normalise.%s is %g; give a number from %g to %g", key.name, value, key.least, largest)
			}
		}
	}
	return nil
}

// normaliser is a Normalisation as (x - centre) * scale for each channel.
// Subtracting first keeps the digits of a feature that varies little.
type normaliser struct {
	centre, scale []float32
	area          int
}

func newNormaliser(n Normalisation, input shape) normaliser {
	channels := max(len(n.Mean), len(n.Deviation))
	result := normaliser{area: input.size() / channels}
	for c := range channels {
		result.centre = append(result.centre, float32(n.Mean[c%len(n.Mean)]*n.Divisor))
		result.scale = append(result.scale, float32(1/(n.Deviation[c%len(n.Deviation)]*n.Divisor)))
	}
	return result
}

func (n normaliser) apply(normalised, features []float32) {
	for c, centre := range n.centre {
		scale, out := n.scale[c], normalised[c*n.area:][:n.area]
		for i, x := range features[c*n.area:][:n.area] {
			out[i] = (x - centre) * scale
		}
	}
}
