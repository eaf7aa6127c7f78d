package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/coinfold/coinfold/noise"
)

func TestRegisteredBackendHasTheAskedDeviation(t *testing.T) {
	samples, err := drawAtTwoParties(t.Context(), "binomial", noise.Spec{Scale: 5}, 10000)
	if err != nil {
		t.Fatal(err)
	}
	// Each margin is about eight standard errors.
	if mean, deviation := stat.MeanStdDev(samples, nil); math.Abs(mean) > 0.4 || math.Abs(deviation-5) > 0.28 {
		t.Errorf("mean %g, deviation %g", mean, deviation)
	}
}
