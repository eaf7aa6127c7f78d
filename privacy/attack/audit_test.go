package attack

import (
	"math"
	"math/rand/v2"
	"testing"
)

func tallyOf(trials, errors [2]int) Tally {
	var tally Tally
	for truth := range 2 {
		for i := range trials[truth] {
			guess := truth
			if i < errors[truth] {
				guess = 1 - truth
			}
			tally.Add(truth, guess)
		}
	}
	return tally
}

func TestSuccessIntervalSolvesTheBinomialTails(t *testing.T) {
	got, err := tallyOf([2]int{30, 20}, [2]int{7, 3}).Success(0.95)
	if err != nil || got.Value != 0.8 {
		t.Fatalf("got %+v, %v", got, err)
	}
	mass := func(rate float64, from, to int) (sum float64) {
		term := math.Pow(1-rate, 50)
		for wins := 0; wins <= to; wins++ {
			if wins >= from {
				sum += term
			}
			term *= float64(50-wins) / float64(wins+1) * rate / (1 - rate)
		}
		return sum
	}
	if low, high := mass(got.Low, 40, 50), mass(got.High, 0, 40); math.Abs(low-0.025) > 1e-9 || math.Abs(high-0.025) > 1e-9 {
		t.Errorf("the tails beyond %+v hold %g and %g, want 0.025", got, low, high)
	}
	if empty, _ := (Tally{}).Success(0.95); empty != (Interval{0, 0, 1}) {
		t.Errorf("no trials give %+v", empty)
	}
}

func TestAuditOfAPerfectAttack(t *testing.T) {
	const delta = 0.01
	limit := func(trials float64) float64 { return 1 - math.Pow(0.025, 1/trials) }
	want := math.Log((1 - delta - limit(100)) / limit(300))
	for _, trials := range [][2]int{{100, 300}, {300, 100}} {
		if got, err := tallyOf(trials, [2]int{}).Audit(delta, 0.95); err != nil || math.Abs(got-want) > 1e-9 {
			t.Errorf("%v trials: got %g, %v; want %g", trials, got, err, want)
		}
	}
}

// Randomised response meets its ε exactly, so it is the hardest honest case.
func TestAuditIsALowerBoundAndATightOne(t *testing.T) {
	const epsilon, audits, trials = 1.0, 200, 4000
	random := rand.New(rand.NewPCG(1, 2))
	exceeded, mean := 0, 0.0
	for range audits {
		var tally Tally
		for range trials {
			truth := random.IntN(2)
			guess := truth
			if random.Float64() < 1/(1+math.Exp(epsilon)) {
				guess = 1 - truth
			}
			tally.Add(truth, guess)
		}
		bound, err := tally.Audit(0, 0.95)
		if err != nil {
			t.Fatal(err)
		}
		if mean += bound / audits; bound > epsilon {
			exceeded++
		}
	}
	if exceeded > audits/20 || mean < 0.88 {
		t.Errorf("%d of %d bounds exceed ε = 1, and their mean is %g", exceeded, audits, mean)
	}
}

func TestAuditOfNoEvidenceIsZero(t *testing.T) {
	for _, tally := range []Tally{{}, tallyOf([2]int{500, 500}, [2]int{0, 500}), tallyOf([2]int{500, 0}, [2]int{})} {
		if got, err := tally.Audit(1e-5, 0.95); got != 0 || err != nil {
			t.Errorf("%+v: got %g, %v", tally, got, err)
		}
	}
}

func TestAuditRefusesImpossibleSettings(t *testing.T) {
	for _, setting := range [][2]float64{{-1, 0.95}, {1, 0.95}, {math.NaN(), 0.95}, {0, 95}, {0, 0}, {0, math.NaN()}} {
		if _, err := (Tally{}).Audit(setting[0], setting[1]); err == nil {
			t.Errorf("delta %g at confidence %g is accepted", setting[0], setting[1])
		}
	}
}

func TestLaplaceSuccessMatchesClosedFormAndSimulation(t *testing.T) {
	for _, gap := range []float64{0, 0.1, 1, 20} {
		if got, want := LaplaceSuccess([]float64{-3 * gap}, 3), 1-math.Exp(-gap/2)/2; math.Abs(got-want) > 1e-3 {
			t.Errorf("gap %g: got %g, want %g", gap, got, want)
		}
	}
	const trials, scale = 400_000, 2.0
	gaps := []float64{1, 0.3, 0.77, 1, 0.3, 0.77}
	random := rand.New(rand.NewPCG(3, 4))
	wins := 0.0
	for range trials {
		loss := 0.0
		for _, gap := range gaps {
			x := scale * (random.ExpFloat64() - random.ExpFloat64())
			loss += math.Abs(x-gap) - math.Abs(x)
		}
		if math.Abs(loss) < 1e-9 {
			wins += 0.5
		} else if loss > 0 {
			wins++
		}
	}
	if got := LaplaceSuccess(gaps, scale); math.Abs(got-wins/trials) > 3e-3 {
		t.Errorf("got %g, simulation gives %g", got, wins/trials)
	}
	if got := LaplaceSuccess(gaps, 0); !math.IsNaN(got) {
		t.Errorf("scale 0 gives %g", got)
	}
}
