package migrate

import (
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
)

// Mark appends to a checkpoint or a final model whether its run began under version
// 1. Such a run ends with a file of bare weights, so that its hash stays what it was.
// The parties agree on the mark as they do on the rest.
func Mark(body []byte, bare bool) []byte {
	if bare {
		return append(slices.Clip(body), 1)
	}
	return append(slices.Clip(body), 0)
}

// Unmark undoes Mark.
func Unmark(marked []byte) (body []byte, bare bool) {
	end := max(len(marked)-1, 0)
	return marked[:end], slices.Contains(marked[end:], 1)
}

// Marked is a rule whose checkpoints and final model carry the mark.
type Marked struct{ round.Rule }

// Apply implements [round.Rule].
func (m Marked) Apply(checkpoint []byte, stage, earlier int, release []int64, cohort []int) ([]byte, error) {
	body, bare := Unmark(checkpoint)
	next, err := m.Rule.Apply(body, stage, earlier, release, cohort)
	return Mark(next, bare), err
}

// Model implements [round.Rule].
func (m Marked) Model(checkpoint []byte, stage int) ([]byte, error) {
	body, _ := Unmark(checkpoint)
	return m.Rule.Model(body, stage)
}

// Final implements [round.Rule].
func (m Marked) Final(checkpoint []byte) ([]byte, error) {
	body, bare := Unmark(checkpoint)
	final, err := m.Rule.Final(body)
	return Mark(final, bare), err
}
