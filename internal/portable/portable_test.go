package portable

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestFunctionsAgreeWithTheLibraries(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	near := func(name string, at, got, want, tolerance float64) {
		if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
			t.Fatalf("%s(%v) = %v, want %v", name, at, got, want)
		}
	}
	for range 2000 {
		x := random.NormFloat64() * math.Pow10(random.IntN(5)-2)
		near("Exp", x, Exp(x), math.Exp(x), 1e-14)
		near("Log", Exp(x), Log(Exp(x)), math.Log(Exp(x)), 1e-14)
		z, freedom := 8*random.Float64(), 1+random.IntN(40)
		near("TwoSided", z, TwoSided(z), math.Erfc(z/math.Sqrt2), 1e-11)
		near("ChiSquareTail", z*z, ChiSquareTail(z*z, freedom), distuv.ChiSquared{K: float64(freedom)}.Survival(z*z), 1e-9)
	}
}

func TestEveryArgumentGivesAFiniteValue(t *testing.T) {
	for _, x := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, -1, math.MaxFloat64, math.SmallestNonzeroFloat64} {
		for _, value := range []float64{Exp(x), Log(x), Expit(x), TwoSided(x), ChiSquareTail(x, 3)} {
			if math.IsNaN(value) || math.IsInf(value, 0) {
				t.Errorf("at %v a function gives %v", x, value)
			}
		}
	}
}
