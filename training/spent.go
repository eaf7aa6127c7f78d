package training

import (
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Spent is the privacy that releases have used, at the task's δ. Embed it in
// JSON output.
type Spent struct {
	// Epsilon is an upper bound, or nil where there is no guarantee.
	Epsilon *float64 `json:"epsilon"`
	// AssumingAmplification is set for dp-brem only. It is not a guarantee.
	AssumingAmplification *float64 `json:"epsilon_assuming_amplification,omitempty"`
	// Assumption is set for dng. Show it wherever Epsilon is shown.
	Assumption string `json:"epsilon_assumption,omitempty"`
}

// String returns ε rounded up, or "none", and what qualifies it.
func (s Spent) String() string {
	text := display.Epsilon(s.Epsilon)
	if s.AssumingAmplification != nil {
		text += " (" + display.Epsilon(s.AssumingAmplification) + " assuming amplification)"
	}
	if s.Assumption != "" {
		text += ", " + s.Assumption
	}
	return text
}

// SpentOn returns the privacy used by so many releases of each step, and by the
// task's further analyses in full. Statistics and training compose. Evaluation uses
// other records, so the figure is the larger of theirs and its own. It never falls
// as a count grows, and is cheap enough to call in every round.
func (p *Plan) SpentOn(counts Counts) Spent { return p.spent(p.places.Stages(p.core.Full(), counts)) }

func (p *Plan) spent(counts wire.Counts) Spent {
	if !p.core.Guaranteed {
		return Spent{}
	}
	spent := Spent{Epsilon: new(p.core.Spent(counts)), Assumption: p.assumption()}
	if p.brem != nil {
		spent.Epsilon, spent.AssumingAmplification = p.brem.guarantee(counts), spent.Epsilon
	}
	return spent
}

func (p *Plan) assumption() string {
	if p.core.Backend != "dng" {
		return ""
	}
	return fmt.Sprintf("assuming %d honest of %d aggregators", p.core.Noise.Honest, p.core.Noise.Parties)
}

// Spent returns the privacy used by the task's statistics, if it has any, and
// that many rounds.
func (p *Plan) Spent(releases int) Spent { return p.spent(p.upTo(releases)) }

// SpentInFull returns the privacy used by all the task's steps.
func (p *Plan) SpentInFull() Spent { return p.spent(p.core.Full()) }

// NominalEpsilon is the figure that is held against the budget: what [Plan.Spent]
// would be with ideal noise and amplification by sampling. It is no guarantee,
// and is +Inf for the backend none.
func (p *Plan) NominalEpsilon(releases int) float64 { return p.core.Spent(p.upTo(releases)) }

func (p *Plan) upTo(rounds int) wire.Counts {
	return p.places.Stages(p.core.Full(), Counts{StatisticsStep: 1, TrainingStep: rounds})
}

// Insecure says why real parties must refuse the task unless their operator
// allows it. It is empty for a task with a guarantee.
func (p *Plan) Insecure() string { return strings.Join(p.core.Insecure(), ", and ") }
