package display

import "testing"

func TestEpsilonIsNeverRoundedDown(t *testing.T) {
	for epsilon, want := range map[float64]string{0: "0.000", 3: "3.000", 2.99996: "3.000", 1.00001: "1.001", 0.1: "0.100", 1e-9: "0.001"} {
		if got := Epsilon(&epsilon); got != want {
			t.Errorf("%v: got %s, want %s", epsilon, got, want)
		}
	}
	if got := Epsilon(nil); got != "none" {
		t.Errorf("no guarantee: got %s", got)
	}
}
