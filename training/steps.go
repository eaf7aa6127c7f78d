package training

// The three steps, as a view of a plan's stages.

import (
	"fmt"

	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/noise"
)

// Step is one of the three built-in stages of a task.
type Step = step.Kind

// The steps. Statistics come first, and evaluation last.
const (
	TrainingStep   = step.Training
	StatisticsStep = step.Statistics
	EvaluationStep = step.Evaluation
)

// Counts holds a number of releases for each step, indexed by [Step].
type Counts = step.Counts

// Shape is the size of a step. Its Releases is the number that the budget pays
// for, and 0 if the task has no such step. Length is that of an upload. WireBits
// is the width of a signed integer that holds any release.
type Shape = step.Shape

// MaxUploads caps a client's uploads under bound_updates, refunded ones included.
const MaxUploads = mechanism.MaxUploads

// stage returns the index of a step that has such a release.
func (p *Plan) stage(kind Step, release int) (int, error) {
	if !kind.Valid() || p.places[kind] < 0 {
		return 0, fmt.Errorf("the task has no %v", kind)
	}
	return p.places[kind], p.core.CheckRelease(p.places[kind], release)
}

// Shape returns the size of a step.
func (p *Plan) Shape(kind Step) Shape {
	stage, err := p.stage(kind, 0)
	if err != nil {
		return Shape{}
	}
	return Shape{Releases: p.core.Stages[stage].Releases, Length: p.core.Stages[stage].Length, WireBits: p.core.WireBits(stage)}
}

// StepNoise describes the noise of a step's release. For statistics and
// evaluation its scale is in records.
func (p *Plan) StepNoise(kind Step, release int) noise.Spec {
	spec := p.core.Noise
	if stage, err := p.stage(kind, 0); err == nil {
		spec.Scale = p.core.Stages[stage].Scale(release)
	}
	return spec
}

// StepSampler returns the sampler of a release's noise. Its shares add up to the
// noise in the step's WireBits low bits.
func (p *Plan) StepSampler(kind Step, release int) (noise.Sampler, error) {
	stage, err := p.stage(kind, release)
	if err != nil {
		return nil, err
	}
	return p.core.Sampler(stage, release)
}

// Bounded reports whether each upload must prove its norm.
func (p *Plan) Bounded() bool { return p.core.Bounded }

// NormBound is the largest L2 norm of a client's upload, in grid steps. It is 0
// unless the plan is [Plan.Bounded].
func (p *Plan) NormBound(kind Step, release, client int) uint64 {
	stage, err := p.stage(kind, release)
	if err != nil || p.checkClient(client) != nil {
		return 0
	}
	return p.core.Radius(stage, release, client)
}

// HidingBits is h: the shares of a bounded upload must be within 2^-h of
// independent of it.
func (p *Plan) HidingBits() int { return p.core.Hiding }

func (p *Plan) checkClient(client int) error {
	return task.Between("the client's index", client, 0, len(p.core.Records)-1)
}
