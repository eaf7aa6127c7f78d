package training

import (
	"math"
	"strings"

	"github.com/coinfold/coinfold/internal/display"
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

// Spent returns the privacy used by that many releases. It never falls as
// releases grows, and is cheap enough to call in every round.
func (p *Plan) Spent(releases int) Spent {
	if !p.guaranteed {
		return Spent{}
	}
	spent := Spent{Epsilon: new(p.nominal(releases)), Assumption: p.assumption}
	if p.rule.Algorithm == DPBREM {
		spent.Epsilon, spent.AssumingAmplification = nil, spent.Epsilon
		if epsilon := p.unamplified(releases); !p.outOfReach && !math.IsInf(epsilon, 1) {
			spent.Epsilon = &epsilon
		}
	}
	return spent
}

// NominalEpsilon is the figure that is held against the budget: what that many
// releases would spend with ideal noise and amplification by sampling. It is no
// guarantee, and is +Inf for the backend none.
func (p *Plan) NominalEpsilon(releases int) float64 { return p.nominal(releases) }

// Insecure says why real parties must refuse the task unless their operator
// allows it. It is empty for a task with a guarantee.
func (p *Plan) Insecure() string { return strings.Join(p.insecure, ", and ") }
