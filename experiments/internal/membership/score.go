package membership

import (
	"errors"

	"github.com/coinfold/coinfold/experiments/internal/estimate"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy/attack"
)

const confidence = 0.95

// A Score counts the three rules' guesses in the same trials.
type Score struct{ baseline, reachability, likelihoodRatio attack.Tally }

// Add records a trial.
func (s *Score) Add(truth int, guesses attack.Guesses) {
	s.baseline.Add(truth, guesses.Baseline)
	s.reachability.Add(truth, guesses.Reachability)
	s.likelihoodRatio.Add(truth, guesses.LikelihoodRatio)
}

// Theory is what correct noise of the same scale would give.
type Theory struct {
	Success        float64 // the best possible
	Epsilon, Delta float64
}

// Result is one setting's outcome. Intervals and audits hold with 95% confidence.
type Result struct {
	Target
	Trials int `json:"trials"`

	AttackSuccess           float64    `json:"attack_success"`
	AttackInterval          [2]float64 `json:"attack_interval"`
	LikelihoodRatioSuccess  float64    `json:"likelihood_ratio_success"`
	LikelihoodRatioInterval [2]float64 `json:"likelihood_ratio_interval"`
	BaselineSuccess         float64    `json:"baseline_success"`
	BaselineInterval        [2]float64 `json:"baseline_interval"`
	AnalyticSuccess         float64    `json:"analytic_success"`

	AuditEpsilon                float64 `json:"audit_epsilon"`
	LikelihoodRatioAuditEpsilon float64 `json:"likelihood_ratio_audit_epsilon"`
	ClaimedEpsilon              float64 `json:"claimed_epsilon"`
	Delta                       float64 `json:"delta"`
	// Epsilon is the claim where it is a guarantee, and otherwise nil.
	Epsilon           *float64 `json:"epsilon"`
	EpsilonAssumption string   `json:"epsilon_assumption,omitempty"`
}

// Result adds the confidence intervals and the audits.
func (s *Score) Result(target Target, theory Theory) (Result, error) {
	r := Result{
		Target: target, Trials: s.baseline.Trials(),
		AnalyticSuccess: theory.Success, ClaimedEpsilon: theory.Epsilon, Delta: theory.Delta,
	}
	var errs [6]error
	r.AttackSuccess, r.AttackInterval, errs[0] = success(s.reachability)
	r.LikelihoodRatioSuccess, r.LikelihoodRatioInterval, errs[1] = success(s.likelihoodRatio)
	r.BaselineSuccess, r.BaselineInterval, errs[2] = success(s.baseline)
	r.AuditEpsilon, errs[3] = s.reachability.Audit(theory.Delta, confidence)
	r.LikelihoodRatioAuditEpsilon, errs[4] = s.likelihoodRatio.Audit(theory.Delta, confidence)
	var backend noise.Backend
	if backend, errs[5] = noise.Lookup(target.Noise); !backend.Insecure {
		r.Epsilon = &theory.Epsilon
	}
	if target.Noise == "dng" {
		r.EpsilonAssumption = "both aggregators are honest"
	}
	return r, errors.Join(errs[:]...)
}

func success(tally attack.Tally) (float64, [2]float64, error) {
	rate, err := tally.Success(confidence)
	return rate.Value, [2]float64{rate.Low, rate.High}, err
}

func interval(value float64, limits [2]float64) estimate.Interval {
	return estimate.Interval{Value: value, Low: limits[0], High: limits[1]}
}

// Attack is the success of the paper's attack.
func (r Result) Attack() estimate.Interval { return interval(r.AttackSuccess, r.AttackInterval) }

// LikelihoodRatio is the success of the likelihood-ratio attack.
func (r Result) LikelihoodRatio() estimate.Interval {
	return interval(r.LikelihoodRatioSuccess, r.LikelihoodRatioInterval)
}

// Baseline is the success of maximum likelihood alone.
func (r Result) Baseline() estimate.Interval { return interval(r.BaselineSuccess, r.BaselineInterval) }
