package training

import (
	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

// What the parties use of a [Plan] and of a [Learner].
type (
	planWorkings    = hidden.Value[workings]
	learnerWorkings = hidden.Value[*mechanism.Client]
)

// workings is a plan by its stages, where the exported methods go by steps. It
// is the round protocol's rule.
type workings struct{ plan *Plan }

func (w workings) Mechanism() *mechanism.Plan     { return w.plan.core }
func (w workings) Places() step.Places            { return w.plan.places }
func (w workings) Spent(counts wire.Counts) Spent { return w.plan.spent(counts) }

// ModelSize is the length of Model.
func (w workings) ModelSize(stage int) int {
	p := w.plan
	if stage == p.places[step.Training] {
		return floatSize(p.BroadcastLength())
	}
	owner := p.owners[stage].analysis
	return p.modelPart(stage) + len(p.analyses[owner].Public(p.starts[owner]))
}

func (w workings) Apply(checkpoint []byte, stage, earlier int, release []int64, cohort []int) ([]byte, error) {
	s, err := w.plan.RestoreServer(checkpoint)
	if err == nil {
		err = s.apply(stage, earlier, release, cohort)
	}
	if err != nil {
		return nil, err
	}
	return s.MarshalBinary()
}

func (w workings) Model(checkpoint []byte, stage int) ([]byte, error) {
	s, err := w.plan.RestoreServer(checkpoint)
	if err != nil {
		return nil, err
	}
	model := s.public(stage)
	return model, checkLength("the public state of "+w.plan.core.Stages[stage].Name, len(model), w.ModelSize(stage))
}

func (w workings) Final(checkpoint []byte) ([]byte, error) {
	s, err := w.plan.RestoreServer(checkpoint)
	if err != nil {
		return nil, err
	}
	return s.Final(), nil
}
