package attack

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/noise"
)

func gaussian(scale float64, precision int, scaling noise.Scaling) noise.Spec {
	return noise.Spec{Distribution: noise.Gaussian, Scale: scale, Precision: precision, Parties: 2, Scaling: scaling}
}

func mustNew(t rapid.TB, spec noise.Spec) *Attacker {
	t.Helper()
	attacker, err := New(spec)
	if err != nil {
		t.Fatal(err)
	}
	return attacker
}

func TestReachableSetsOfThePaper(t *testing.T) {
	for scale, want := range map[float64][]int64{
		3:   {-6, -3, 0, 3, 6, 9, 12},
		2.5: {-5, -3, 0, 2, 5, 7, 10, 12},
	} {
		attacker := mustNew(t, gaussian(scale, 4, noise.Scaling{}))
		var got []int64
		for value := int64(-6); value <= 12; value++ {
			if attacker.Reachable(value) {
				got = append(got, value)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("scale %g reaches %v, want %v", scale, got, want)
		}
	}
}

func TestWeightsMatchEnumeration(t *testing.T) {
	const precision, window = 3, 20
	for factor := int64(1); factor <= 70; factor++ {
		for _, repair := range []noise.Repair{noise.NoRepair, noise.GuardBits} {
			shift := precision
			for repair == noise.GuardBits && 1<<shift < factor {
				shift++
			}
			for truncation, offsets := range map[noise.Truncation]int64{noise.Floor: 1, noise.Probabilistic: 1 << shift} {
				want := map[int64]float64{}
				for standard := int64(-200); standard <= 200; standard++ {
					for offset := range offsets {
						want[(factor*standard+offset)>>shift] += 1 / float64(offsets)
					}
				}
				scaling := noise.Scaling{Truncation: truncation, Repair: repair}
				attacker := mustNew(t, gaussian(float64(factor)/(1<<precision), precision, scaling))
				for value := int64(-window); value <= window; value++ {
					if got := attacker.lattice.weight(value); got != want[value] {
						t.Fatalf("S = %d, %+v: weight(%d) = %g, want %g", factor, scaling, value, got, want[value])
					}
				}
			}
		}
	}
}

// Products reach 2^94 here, far beyond float64 and int64.
func TestReachabilityIsExactForWideProducts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		factor := rapid.Int64Range(1<<32, 1<<42).Draw(t, "S")
		attacker := mustNew(t, gaussian(math.Ldexp(float64(factor), -32), 32, noise.Scaling{}))
		standard := rapid.Int64Range(-1<<52, 1<<52).Draw(t, "R")
		scaled := func(r int64) int64 {
			product := new(big.Int).Mul(big.NewInt(factor), big.NewInt(r))
			return product.Rsh(product, 32).Int64()
		}
		value, next := scaled(standard), scaled(standard+1)
		if !attacker.Reachable(value) {
			t.Fatalf("%d is rejected", value)
		}
		for skipped := value + 1; skipped < next; skipped++ {
			if attacker.Reachable(skipped) {
				t.Fatalf("%d is accepted", skipped)
			}
		}
	})
}

func TestFloatingPointSkipsOnlyBeyondItsSignificand(t *testing.T) {
	attacker := mustNew(t, gaussian(0.1, 32, noise.Scaling{FloatingPoint: true}))
	for value, want := range map[int64]float64{
		0: 1, 1<<32 - 1: 1, 1 << 32: 2, 1<<32 + 1: 0, 1<<33 + 2: 0, 1<<33 + 4: 4,
	} {
		if up, down := attacker.lattice.weight(value), attacker.lattice.weight(-value); up != want || down != want {
			t.Errorf("weights of ±%d are %g and %g, want %g", value, up, down, want)
		}
	}
}
