package secure

import (
	"math/big"
	"testing"

	"github.com/coinfold/coinfold/internal/prg/seeded"
)

func TestFloatShortcutNeverChangesAnExactSample(t *testing.T) {
	fast := exactSource{Stream: seeded.Stream(1, "exact"), margin: floatMargin}
	slow := exactSource{Stream: seeded.Stream(1, "exact"), margin: 2}
	for _, variance := range []*big.Rat{big.NewRat(7, 3), big.NewRat(1<<62, 5)} {
		gaussian := newExactGaussian(variance)
		for range 200 {
			if got, want := gaussian.draw(fast), gaussian.draw(slow); got != want {
				t.Fatalf("variance %s: got %d, and %d in exact arithmetic", variance, got, want)
			}
		}
	}
}
