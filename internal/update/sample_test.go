package update

import (
	"math/big"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/internal/prg/seeded"
)

func TestInvariant3SamplingProbabilityNeverExceedsTheRate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.Float64Range(0, 1).Draw(t, "rate")
		exact := new(big.Float).SetMantExp(big.NewFloat(rate), 63)
		below := new(big.Float).SetUint64(threshold(rate))
		if below.Cmp(exact) > 0 || below.Add(below, big.NewFloat(1)).Cmp(exact) <= 0 {
			t.Fatalf("rate %v has threshold %d", rate, threshold(rate))
		}
	})
}

func TestInvariant3EverySubsetHasItsPoissonProbability(t *testing.T) {
	const records, rate, draws = 5, 0.3, 100_000
	random := seeded.Stream(1, "subsets")
	var counts [1 << records]float64
	for range draws {
		subset := 0
		for _, record := range draw(random, All(records), rate, 0).Batch {
			subset |= 1 << record
		}
		counts[subset]++
	}
	var chiSquare float64
	for subset, count := range counts {
		want := float64(draws)
		for record := range records {
			want *= [2]float64{1 - rate, rate}[subset>>record&1]
		}
		chiSquare += (count - want) * (count - want) / want
	}
	if p := (distuv.ChiSquared{K: float64(len(counts) - 1)}).Survival(chiSquare); p < 1e-4 {
		t.Errorf("χ² = %v, p = %v", chiSquare, p)
	}
}

func TestInvariant3EverySecretOrderIsAsLikely(t *testing.T) {
	const draws, orders = 6000, 6
	counts := map[[3]int]float64{}
	for range draws {
		counts[[3]int(SecretOrder(3))]++
	}
	var chiSquare float64
	for order, count := range counts {
		if 1<<order[0]|1<<order[1]|1<<order[2] != 7 {
			t.Fatalf("%v is no order of three", order)
		}
		chiSquare += (count - draws/orders) * (count - draws/orders) / (draws / orders)
	}
	if p := (distuv.ChiSquared{K: orders - 1}).Survival(chiSquare); len(counts) != orders || p < 1e-10 {
		t.Errorf("the orders came %v times", counts)
	}
}
