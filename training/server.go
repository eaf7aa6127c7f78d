package training

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

// Server is the aggregators' side of every step. Equal calls leave equal bits
// on every CPU. It is for one goroutine at a time.
type Server struct {
	plan   *Plan
	states [][]byte // by analysis; replaced, never changed in place
}

// NewServer starts from [Plan.InitialWeights].
func (p *Plan) NewServer() (*Server, error) {
	weights, inherited, err := p.startingModel()
	if err != nil {
		return nil, err
	}
	s := &Server{p, slices.Clone(p.starts)}
	s.states[step.Training] = descent{p.design}.startFrom(weights, inherited)
	return s, nil
}

// RestoreServer resumes from [Server.MarshalBinary].
func (p *Plan) RestoreServer(state []byte) (*Server, error) {
	head, tail := descent{p.design}.sizes()
	body, err := p.openState(serverState, state, p.checkpointSize())
	if err != nil {
		return nil, err
	}
	steps := head + len(p.starts[step.Statistics]) + len(p.starts[step.Evaluation])
	s := &Server{p, p.splitStates(slices.Concat(body[head:steps], body[steps+tail:]))}
	s.states[step.Training] = slices.Concat(body[:head], body[steps:][:tail])
	return s, nil
}

// MarshalBinary returns a checkpoint. All that it holds follows from the releases.
func (s *Server) MarshalBinary() ([]byte, error) {
	head, _ := descent{s.plan.design}.sizes()
	own := s.states[step.Training]
	parts := [][]byte{s.plan.heading(serverState), own[:head], s.states[step.Statistics], s.states[step.Evaluation], own[head:]}
	return slices.Concat(append(parts, s.states[step.Kinds:]...)...), nil
}

func (p *Plan) checkpointSize() int {
	head, tail := descent{p.design}.sizes()
	return head + tail + p.othersSize()
}

// othersSize is that of all states but training's.
func (p *Plan) othersSize() (size int) {
	for _, start := range p.starts {
		size += len(start)
	}
	return size
}

func (p *Plan) splitStates(others []byte) (states [][]byte) {
	for _, start := range p.starts {
		states, others = append(states, slices.Clip(others[:len(start)])), others[len(start):]
	}
	return states
}

// Apply is [Server.ApplyStep] for a round of training.
func (s *Server) Apply(release int, sum []int64, cohort []int) error {
	return s.ApplyStep(step.Training, release, sum, cohort)
}

// ApplyStep takes in an opened noisy sum, in grid steps. cohort holds the indices
// in [Task.Clients] of those whose uploads were summed, in any order. An error
// changes nothing.
//
// A release that was lost needs no call. Without statistics, training goes by
// the declared ranges.
func (s *Server) ApplyStep(kind Step, release int, sum []int64, cohort []int) error {
	stage, err := s.plan.stage(kind, release)
	if err != nil {
		return err
	}
	if kind != step.Training && !bytes.Equal(s.states[kind], s.plan.starts[kind]) {
		return fmt.Errorf("the %v release was applied before, and a task has only one", kind)
	}
	return s.apply(stage, release, sum, cohort)
}

func (s *Server) apply(stage, release int, values []int64, cohort []int) error {
	p, owner := s.plan, s.plan.owners[stage]
	records, err := p.cohortRecords(cohort)
	if err := cmp.Or(err, checkLength("the release", len(values), p.core.Stages[stage].Length)); err != nil {
		return err
	}
	sum := analysis.Sum{Values: values, Noise: p.core.Deviation(stage, release), Clients: len(cohort), Records: records}
	before := s.states[owner.analysis]
	after, err := p.analyses[owner.analysis].Apply(before, analysis.Release{Stage: owner.stage, Number: release}, sum)
	if err := cmp.Or(err, checkLength("the next state of "+p.core.Stages[stage].Name, len(after), len(before))); err != nil {
		return err
	}
	if s.states[owner.analysis] = after; stage == p.places[step.Statistics] && p.places[step.Training] >= 0 {
		counts := p.histograms.Released(after[:len(p.histograms.Start())])
		s.states[step.Training] = descent{p.design}.prepare(s.states[step.Training], p.histograms.Estimate(counts, sum.Noise), records)
	}
	if last := len(s.states) - 1; p.clients != nil {
		s.states[last] = readAttendance(s.states[last]).with(cohort, records, p.clients).store()
	}
	return nil
}

func (p *Plan) cohortRecords(cohort []int) (records int64, err error) {
	if len(cohort) == 0 {
		return 0, errors.New("the cohort is empty")
	}
	seen := make([]bool, len(p.core.Records))
	for _, client := range cohort {
		if err := p.checkClient(client); err != nil {
			return 0, err
		}
		if seen[client] {
			return 0, fmt.Errorf("the cohort lists client %d twice", client)
		}
		seen[client] = true
		records += int64(p.core.Records[client])
	}
	return records, nil
}

// public returns what clients compute on in a stage.
func (s *Server) public(stage int) []byte {
	owner := s.plan.owners[stage].analysis
	public := s.plan.analyses[owner].Public(s.states[owner])
	if s.plan.modelPart(stage) > 0 {
		return slices.Concat(wire.EncodeFloats(s.BroadcastFor(step.Evaluation)), public)
	}
	return public
}

// Broadcast is [Server.BroadcastFor] a round of training.
func (s *Server) Broadcast() []float32 { return s.BroadcastFor(step.Training) }

// BroadcastFor returns a copy of what clients need in a step: the weights, which
// for evaluation are those to publish; then, for dp-brem, the global momentum;
// then the normalisation of declared columns and the class weights, if any.
func (s *Server) BroadcastFor(kind Step) []float32 {
	f := s.fit()
	if kind == step.Evaluation {
		f.weights = f.published()
	}
	return f.broadcast()
}

// Weights returns a copy of the model to evaluate and publish, which is the
// average if the task asks for one.
func (s *Server) Weights() []float32 { return s.fit().published() }

func (s *Server) fit() *fit {
	f, _ := s.plan.finished(s.states) // without a fit, the weights are zero
	return f
}
