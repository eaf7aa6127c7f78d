package main

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func TestReleaseIsTheValuesPlusNoise(t *testing.T) {
	released, err := release(t.Context(), slices.Repeat([]float64{-45}, 1000), 2)
	if err != nil {
		t.Fatal(err)
	}
	// Each margin is about eight standard errors.
	if mean, deviation := stat.MeanStdDev(released, nil); math.Abs(mean+45) > 0.5 || math.Abs(deviation-2) > 0.36 {
		t.Errorf("mean %g, deviation %g", mean, deviation)
	}
}
