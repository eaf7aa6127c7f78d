package main

import "testing"

// The noise cannot be seeded, so the bar is far under what runs reach, and far
// over the 50% that a linear classifier without a bias gets.
func TestFederationTrainsTheGraph(t *testing.T) {
	result, accuracy, err := train(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if result.Rounds != 30 || result.Epsilon == nil || *result.Epsilon > 3 || accuracy < 0.8 {
		t.Errorf("%d rounds at ε = %v reached %.3f", result.Rounds, result.Spent, accuracy)
	}
}
