package training

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/study"
)

// Final returns all that a party needs for [Plan.Result], at any point of a run:
// the weights to publish, in little-endian float32, and whatever else the task yields.
func (s *Server) Final() []byte {
	f, parts := s.fit(), slices.Clone(s.states)
	parts[step.Training] = wire.EncodeFloats(slices.Concat(f.published(), f.scaling))
	return slices.Concat(parts...)
}

// FinalLength is the length of [Server.Final].
func (p *Plan) FinalLength() int {
	return floatSize(p.Parameters()+p.declared.Length()) + p.othersSize()
}

// Result reads what [Server.Final] returned. Equal bytes give equal results on every CPU.
func (p *Plan) Result(final []byte) (*study.Result, error) {
	if len(final) != p.FinalLength() {
		return nil, fmt.Errorf("the final model has %d bytes, and the task needs %d", len(final), p.FinalLength())
	}
	end := len(final) - p.othersSize()
	model, states := wire.DecodeFloats(final[:end]), p.splitStates(final[end:])
	states[step.Training] = descent{p.design}.startFrom(model[:p.Parameters()], p.declared.With(model[p.Parameters():]))
	r, err := p.emptyResult()
	if last := len(states) - 1; p.clients != nil {
		if caution := readAttendance(states[last]).caution(p.clients, p.declaredRecords()); caution != "" {
			r.Cautions = append(r.Cautions, caution)
		}
	}
	_, fitted := p.finished(states)
	for index, noise := range p.deviations() {
		if err == nil && (noise != nil || index == int(step.Training) && p.network != nil && fitted) {
			err = p.analyses[index].Result(states[index], noise, r)
		}
	}
	if err != nil {
		return nil, err
	}
	if !fitted {
		r.Holdout = nil // of a model that predicts nothing
	}
	return r, nil
}

// ResultOf returns the model in a broadcast, without statistics or evaluation.
func (p *Plan) ResultOf(broadcast []float32) (*study.Result, error) {
	if err := checkLength("the broadcast", len(broadcast), p.BroadcastLength()); err != nil {
		return nil, err
	}
	return p.describe(slices.Clone(broadcast[:p.Parameters()]), p.declared.With(broadcast[p.scalingOffset():]))
}

var errUnscaled = errors.New("a model of declared columns needs its normalisation, which bare weights lack; use the model file that its run wrote")

// Describe returns bare weights as a result of this task, to predict or evaluate with.
func (p *Plan) Describe(weights []float32) (*study.Result, error) {
	if len(p.data.Columns) > 0 {
		return nil, errUnscaled
	}
	if err := checkLength("the model", len(weights), p.Parameters()); err != nil {
		return nil, err
	}
	return p.describe(slices.Clone(weights), p.declared)
}

func (p *Plan) emptyResult() (*study.Result, error) {
	data, err := cloneSchema(p.data)
	r := &study.Result{Version: study.Version, Task: p.origin, Data: data}
	if r.Task.Epsilon != nil {
		r.Task.Epsilon = new(*r.Task.Epsilon)
	}
	return r, err
}

func (p *Plan) describe(weights []float32, scaling *inputs.Scaling) (*study.Result, error) {
	r, err := p.emptyResult()
	if p.network != nil {
		p.describeModel(r, weights, scaling)
	}
	return r, err
}

func (d *design) describeModel(r *study.Result, weights []float32, scaling *inputs.Scaling) {
	if r.Network, r.Weights = new(d.network.Spec()), weights; d.declared.Log {
		r.Link = study.LogLink
	}
	named := func(name string, s inputs.Scale) study.Scale {
		return study.Scale{Name: name, Low: float64(s.Low), High: float64(s.High), Centre: float64(s.Centre), Spread: float64(s.Spread)}
	}
	names := d.data.InputNames()
	for i, scale := range scaling.Inputs {
		r.Inputs = append(r.Inputs, named(names[i], scale))
	}
	if scaling.Target != nil {
		r.Target = new(named(d.data.Label, *scaling.Target))
	}
	for _, weight := range scaling.ClassWeights {
		r.ClassWeights = append(r.ClassWeights, float64(weight))
	}
}

// describeOrigin gives the budget rather than the ε spent, which differs between
// parties and, in its last digits, between CPUs.
func (p *Plan) describeOrigin(t *Task) study.Origin {
	origin := study.Origin{Name: t.Name, Hash: hex.EncodeToString(p.hash[:]), Delta: t.Privacy.Delta, FrozenSHA256: strings.ToLower(t.Model.FrozenSHA256)}
	origin.Person, origin.PersonRows = t.Privacy.Person, p.core.PersonRows
	if p.Insecure() == "" {
		origin.Epsilon, origin.Assumption = new(t.Privacy.Epsilon), p.assumption()
	}
	return origin
}
