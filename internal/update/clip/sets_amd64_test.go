//go:build !purego

package clip

import (
	"testing"

	"golang.org/x/sys/cpu"
)

// A set that ran without one of its features would crash on some CPU.
func TestNoSetRunsWithoutEachOfItsFeatures(t *testing.T) {
	x, actual := &cpu.X86, cpu.X86
	defer func() { cpu.X86 = actual }()
	setsLeft := map[*bool]int{&x.HasAVX2: 0, &x.HasFMA: 0, &x.HasAVX512F: 1, &x.HasAVX512DQ: 1, &x.HasAVX512VL: 1}
	for missing, want := range setsLeft {
		for feature := range setsLeft {
			*feature = feature != missing
		}
		if got := len(accelerated()); got != want {
			t.Errorf("%d sets run without a feature that leaves %d", got, want)
		}
		if *missing = true; len(accelerated()) != 2 {
			t.Error("a set does not run with all of its features")
		}
	}
}
