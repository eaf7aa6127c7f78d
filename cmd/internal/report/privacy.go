package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/display"
	accounting "github.com/coinfold/coinfold/privacy"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

type privacy struct {
	// Void says why there is no guarantee. Then only Fallback may also be set: an ε
	// that holds although the budget does not.
	Void, Fallback string

	Epsilon, Delta string
	// Unit is what ε is for, and Protected says so exactly. One is a word for it.
	Unit, Protected, One string
	// TwoSites is about the ε of a person who has rows at two sites.
	TwoSites string
	// Guess is how often, at most, a guess at a record's presence is right.
	Guess string
	Weak  bool
	// Spent is set if the run has used less than its budget.
	Spent string
	// Trust is the condition on the servers.
	Trust string
}

func newPrivacy(task *training.Task, plan *training.Plan, origin study.Origin, run Run) privacy {
	if origin.Simulated {
		return privacy{Void: "This run was simulated, with all records in the clear."}
	}
	if origin.Epsilon == nil {
		return void(task, plan.SpentInFull())
	}
	budget := *origin.Epsilon
	p := privacy{
		Epsilon: epsilon(budget), Delta: strconv.FormatFloat(origin.Delta, 'f', -1, 64),
		Trust: trust(task, origin), Unit: "one row", Protected: "one row", One: "record",
	}
	if origin.Person != "" {
		p.Unit, p.Protected, p.One = "one person at one site", "all of one person’s rows at one site", "person"
		p.TwoSites = doubled(budget, origin.Delta)
	}
	// Both figures round up, so that they stay bounds.
	guess := math.Ceil(100 * bestGuess(budget, origin.Delta))
	p.Guess, p.Weak = figure.Count(guess), guess >= 100
	if spent := run.Spent.Epsilon; spent != nil && run.Rounds < task.Training.Rounds && *spent < budget {
		p.Spent = epsilon(*spent)
	}
	return p
}

func epsilon(value float64) string {
	return strings.TrimSuffix(strings.TrimRight(display.Epsilon(&value), "0"), ".")
}

// doubled returns the ε of twice the Gaussian shift that spends this budget. It is
// empty for a budget beyond the accountant's range.
func doubled(epsilon, delta float64) string {
	multiplier, err := accounting.Calibrate(1, 1, epsilon, delta)
	if err == nil {
		epsilon, err = accounting.GaussianEpsilon(2/multiplier, delta)
	}
	if err != nil {
		return ""
	}
	return figure.Bound(epsilon)
}

// bestGuess bounds the chance of telling rightly whether a record was used, from
// even odds: (e^ε + δ) / (e^ε + 1).
func bestGuess(epsilon, delta float64) float64 {
	odds := math.Exp(-epsilon)
	return (1 + delta*odds) / (1 + odds)
}

func void(task *training.Task, full training.Spent) privacy {
	switch {
	case task.Noise.Backend == "none":
		return privacy{Void: "No noise was added to the results."}
	case full.AssumingAmplification == nil:
		return privacy{Void: "The noise was made in a way that does not protect the records."}
	default:
		p := privacy{Void: "The limit that the study set itself is not proven for its method of training."}
		if full.Epsilon != nil {
			p.Fallback = training.Spent{Epsilon: full.Epsilon, Assumption: full.Assumption}.String()
			p.Fallback = strings.Replace(p.Fallback, "aggregators", "servers", 1)
		}
		return p
	}
}

func trust(task *training.Task, origin study.Origin) string {
	servers := len(task.Aggregators)
	switch {
	case origin.Assumption != "":
		return fmt.Sprintf("all servers run the software unaltered, and at least %d of the %d keep what they see, and the noise that they add, to themselves", max(task.Noise.Honest, 1), servers)
	case task.Protocol.Trust == training.HonestMajority:
		return "at least two of the three servers run the software unaltered and keep what they see to themselves"
	}
	return fmt.Sprintf("all servers run the software unaltered, and at least one of the %d keeps what it sees to itself", servers)
}
