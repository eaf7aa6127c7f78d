package training

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/coinfold/coinfold/noise"
)

const (
	backendNone = "none"
	backendDNG  = "dng"

	// maxRecentSamplers covers the releases that are drawn ahead.
	maxRecentSamplers = 32
)

// samplers plans the noise of each release. The scale follows the clip.
type samplers struct {
	backend string
	spec    noise.Spec
	scale   func(release int) float64
	// bound is the room that the format leaves for a sample, in grid steps.
	bound uint64

	mu     sync.Mutex
	recent map[float64]noise.Sampler
}

func newSamplers(t *Task, lambda int) (*samplers, error) {
	rule, fewest, multiplier := t.Training, t.fewestRecords(), t.Privacy.NoiseMultiplier
	s := &samplers{
		backend: t.Noise.Backend,
		spec: noise.Spec{
			Distribution: t.Noise.Distribution, Precision: t.Noise.Precision, Lambda: lambda,
			Parties: len(t.Aggregators), Honest: t.Noise.honest(), Baseline: t.Noise.Baseline, Scaling: t.Noise.Scaling,
		},
		scale:  func(release int) float64 { return rule.noiseScale(multiplier, fewest, release) },
		recent: map[float64]noise.Sampler{},
	}
	widest, err := s.plan(0)
	_, narrowErr := s.plan(rule.Rounds - 1)
	if err := cmp.Or(err, narrowErr); err != nil {
		return nil, err
	}
	s.bound = widest.Bound()
	if rule.ClipDecay > 0 {
		s.bound = 2 * min(s.bound, 1<<62) // a bound need not fall smoothly with the scale
	}
	return s, nil
}

func (s *samplers) specAt(release int) noise.Spec {
	spec := s.spec
	spec.Scale = s.scale(release)
	return spec
}

func (s *samplers) at(release int) (noise.Sampler, error) {
	sampler, err := s.plan(release)
	if err == nil && sampler.Bound() > s.bound {
		return nil, fmt.Errorf("noise %s: its bound grows as its scale falls, and could overflow; remove training.clip_decay", s.backend)
	}
	return sampler, err
}

func (s *samplers) plan(release int) (noise.Sampler, error) {
	spec := s.specAt(release)
	s.mu.Lock()
	defer s.mu.Unlock()
	if sampler, ok := s.recent[spec.Scale]; ok {
		return sampler, nil
	}
	sampler, err := noise.New(s.backend, spec)
	if err != nil {
		return nil, err
	}
	if len(s.recent) == maxRecentSamplers {
		clear(s.recent)
	}
	s.recent[spec.Scale] = sampler
	return sampler, nil
}

func (t *Task) fewestRecords() int64 {
	fewest := MaxRecords
	for _, client := range t.Clients {
		fewest = min(fewest, client.Records)
	}
	return int64(fewest)
}
