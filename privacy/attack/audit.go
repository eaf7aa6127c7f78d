package attack

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Tally counts one rule's results over independent trials. The zero value is empty.
type Tally struct {
	trials, errors [2]int // by the true candidate
}

// Add records a trial. Any candidate but 0 counts as 1.
func (t *Tally) Add(truth, guess int) {
	side := 0
	if truth != 0 {
		side = 1
	}
	t.trials[side]++
	if (truth == 0) != (guess == 0) {
		t.errors[side]++
	}
}

// Trials is the number of trials recorded.
func (t Tally) Trials() int { return t.trials[0] + t.trials[1] }

// Wins is the number of correct guesses.
func (t Tally) Wins() int { return t.Trials() - t.errors[0] - t.errors[1] }

// Interval is a rate with its confidence limits.
type Interval struct{ Value, Low, High float64 }

// Success is the rate of correct guesses with its exact (Clopper-Pearson)
// two-sided interval, at a confidence such as 0.95.
func (t Tally) Success(confidence float64) (Interval, error) {
	if err := checkConfidence(confidence); err != nil {
		return Interval{}, err
	}
	wins, trials, tail := t.Wins(), t.Trials(), (1-confidence)/2
	return Interval{
		Value: float64(wins) / float64(max(trials, 1)),
		Low:   1 - upperLimit(trials-wins, trials, tail),
		High:  upperLimit(wins, trials, tail),
	}, nil
}

// Audit returns a lower bound on the ε of the mechanism at this δ, which holds
// with the given confidence.
//
// Under (ε, δ)-differential privacy the two error rates of any guessing rule
// satisfy α + e^ε·β ≥ 1 - δ, in either order. Audit solves that for ε with each
// rate at its upper confidence limit. A small bound proves nothing: even a rule
// that never errs shows only about ln(trials) - 2.
func (t Tally) Audit(delta, confidence float64) (float64, error) {
	if err := checkConfidence(confidence); err != nil {
		return 0, err
	}
	if !(delta >= 0 && delta < 1) {
		return 0, fmt.Errorf("delta %g is out of range; use at least 0 and less than 1", delta)
	}
	tail := (1 - confidence) / 2
	alpha := upperLimit(t.errors[0], t.trials[0], tail)
	beta := upperLimit(t.errors[1], t.trials[1], tail)
	return math.Log(max(1, (1-delta-alpha)/beta, (1-delta-beta)/alpha)), nil
}

func checkConfidence(confidence float64) error {
	if !(confidence > 0 && confidence < 1) {
		return fmt.Errorf("confidence %g is out of range; use a fraction such as 0.95", confidence)
	}
	return nil
}

// upperLimit is the rate at which so few events have probability tail.
func upperLimit(events, trials int, tail float64) float64 {
	if events == trials {
		return 1
	}
	return mathext.InvRegIncBeta(float64(events+1), float64(trials-events), 1-tail)
}
