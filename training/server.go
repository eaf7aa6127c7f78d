package training

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Server is the aggregators' side of the update rule. Equal calls leave equal
// bits on every CPU. It is for one goroutine at a time.
type Server struct {
	plan              *Plan
	weights, momentum []float32
	// average is empty unless the task asks for one.
	average     []float32
	averageMass float64
}

// NewServer starts from [Plan.InitialWeights].
func (p *Plan) NewServer() (*Server, error) {
	weights, err := p.InitialWeights()
	if err != nil {
		return nil, err
	}
	s := p.emptyServer()
	copy(s.weights, weights)
	copy(s.average, weights)
	return s, nil
}

// RestoreServer resumes from [Server.MarshalBinary].
func (p *Plan) RestoreServer(state []byte) (*Server, error) {
	s := p.emptyServer()
	if err := p.decodeState(serverState, state, s.fields()...); err != nil {
		return nil, err
	}
	return s, nil
}

func (p *Plan) emptyServer() *Server {
	s := &Server{plan: p, weights: make([]float32, p.Parameters()), momentum: make([]float32, p.Parameters()), average: []float32{}}
	if p.rule.Average > 0 {
		s.average = make([]float32, p.Parameters())
	}
	return s
}

func (s *Server) fields() []any { return []any{s.weights, s.momentum, s.average, &s.averageMass} }

// MarshalBinary returns a checkpoint. All that it holds follows from the releases.
func (s *Server) MarshalBinary() ([]byte, error) {
	return s.plan.encodeState(serverState, s.fields()...)
}

// Apply moves the model by an opened noisy sum, in grid steps. cohort holds the
// indices in [Task.Clients] of those whose uploads were summed, in any order.
// An error changes nothing.
func (s *Server) Apply(release int, sum []int64, cohort []int) error {
	p := s.plan
	records, err := p.cohortRecords(cohort)
	if err := cmp.Or(err, p.checkRelease(release), checkLength("the release", len(sum), p.Parameters())); err != nil {
		return err
	}
	keep, divisor := p.rule.Momentum, p.rule.expectedBatch(records)
	if p.rule.Algorithm == DPBREM {
		keep, divisor = 1, float64(len(cohort))
	}
	descend(s.weights, s.momentum, sum, keep, math.Ldexp(divisor, p.samplers.spec.Precision), p.rule.learningRateAt(release))
	if len(s.average) > 0 {
		s.averageMass = blend(s.average, s.weights, p.rule.Average, s.averageMass)
	}
	return nil
}

func (p *Plan) cohortRecords(cohort []int) (records int64, err error) {
	if len(cohort) == 0 {
		return 0, errors.New("the cohort is empty")
	}
	seen := make([]bool, len(p.clients))
	for _, client := range cohort {
		if err := p.checkClient(client); err != nil {
			return 0, err
		}
		if seen[client] {
			return 0, fmt.Errorf("the cohort lists client %d twice", client)
		}
		seen[client] = true
		records += p.clients[client].records
	}
	return records, nil
}

// Broadcast returns a copy of what clients train on: the weights, and after
// them, for dp-brem, the global momentum.
func (s *Server) Broadcast() []float32 {
	if s.plan.rule.Algorithm == DPBREM {
		return slices.Concat(s.weights, s.momentum)
	}
	return slices.Clone(s.weights)
}

// Weights returns a copy of the model to evaluate and publish, which is the
// average if the task asks for one.
func (s *Server) Weights() []float32 {
	if len(s.average) > 0 {
		return slices.Clone(s.average)
	}
	return slices.Clone(s.weights)
}
