package mechanism

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"github.com/coinfold/coinfold/noise"
)

// maxRecentSamplers covers the releases that are drawn ahead.
const maxRecentSamplers = 32

// samplers plans the noise of each release of a stage. The scale follows the norm.
type samplers struct {
	backend string
	spec    noise.Spec
	stage   Stage
	// bound is the room that the format leaves for a sample, in grid steps.
	bound uint64
	// extra is the first release's variance beyond the spec's, as a fraction of that.
	extra float64

	mu     sync.Mutex
	recent map[float64]noise.Sampler
}

func newSamplers(backend string, spec noise.Spec, st Stage) (*samplers, error) {
	s := &samplers{backend: backend, spec: spec, stage: st, recent: map[float64]noise.Sampler{}}
	widest, err := s.plan(0)
	_, narrowErr := s.plan(st.Releases - 1)
	if err := cmp.Or(err, narrowErr); err != nil {
		return nil, err
	}
	// The normalisation depends on extra, so its last digits must not depend on the CPU.
	s.bound, s.extra = widest.Bound(), math.Round(float64(noise.ExtraVariance(widest)*1e6))/1e6
	if st.Decay > 0 {
		s.bound = 2 * min(s.bound, 1<<62) // a bound need not fall smoothly with the scale
	}
	return s, nil
}

// narrow makes shares add up only in the bits that a release has, which saves traffic.
func (s *samplers) narrow(bits int) {
	s.spec.ShareBits = bits
	clear(s.recent)
}

// deviation is that of a release's noise, in real units.
func (s *samplers) deviation(release int) float64 {
	variance := 1 + s.extra
	switch {
	case s.backend == NoNoise:
		return 0
	case s.spec.Distribution == noise.Laplace:
		variance *= 2
	}
	return float64(s.stage.Scale(release) * math.Sqrt(variance))
}

func (s *samplers) at(release int) (noise.Sampler, error) {
	sampler, err := s.plan(release)
	if err == nil && sampler.Bound() > s.bound {
		return nil, fmt.Errorf("noise %s: its bound grows as its scale falls, and could overflow; remove training.clip_decay", s.backend)
	}
	return sampler, err
}

func (s *samplers) plan(release int) (noise.Sampler, error) {
	spec := s.spec
	spec.Scale = s.stage.Scale(release)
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
