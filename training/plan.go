package training

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/study"
)

// Plan is what follows from a valid task. Later changes to the task do not
// reach it, and it is safe for concurrent use.
//
// A step's releases are numbered from 0, and the schedules go by that number.
// A method that takes no [Step] is about training.
type Plan struct {
	hash [sha256.Size]byte
	*design
	planWorkings
	core   *mechanism.Plan
	brem   *unamplified // nil for any rule but dp-brem
	origin study.Origin
}

type planKey struct {
	hash [sha256.Size]byte
	dir  string
}

// plans lets the many clients of one process account for their task once, and
// share their engines. Callers wait for a plan that is being made.
var plans = struct {
	sync.Mutex
	recent map[planKey]*Plan
}{recent: map[planKey]*Plan{}}

const maxRecentPlans = 4

// Plan checks the task's settings, the noise multiplier against the budget
// among them. It needs no names, keys or addresses. Equal tasks share one Plan,
// so the call is cheap to repeat.
func (t *Task) Plan() (*Plan, error) {
	if t.Data.Person != "" && t.Data.Person != t.Privacy.Person { // which the hash cannot see
		return nil, fmt.Errorf("the data's Person is %q, and privacy.person is %q; set them alike", t.Data.Person, t.Privacy.Person)
	}
	key := planKey{t.Hash(), filepath.Clean(t.Dir)}
	plans.Lock()
	defer plans.Unlock()
	if p, ok := plans.recent[key]; ok {
		return p, nil
	}
	p, err := newPlan(t, key.hash)
	if err != nil {
		return nil, err
	}
	if len(plans.recent) == maxRecentPlans {
		clear(plans.recent)
	}
	plans.recent[key] = p
	return p, nil
}

func newPlan(t *Task, hash [sha256.Size]byte) (p *Plan, err error) {
	p = &Plan{hash: hash}
	if p.design, err = t.design(); err != nil {
		return nil, err
	}
	if p.core, p.brem, err = t.planWithinBudget(p.design); err != nil {
		return nil, err
	}
	p.planWorkings, p.origin = hidden.Hide(workings{p}), p.describeOrigin(t)
	return p, nil
}

// Network returns the task's model, which is nil for a task that neither fits nor validates one.
func (p *Plan) Network() *model.Network { return p.network }

// Parameters is the length of the weights, and of a round's upload, noise and release.
func (p *Plan) Parameters() int { return p.parameters() }

// BroadcastLength is the length of [Server.BroadcastFor], in every step.
func (p *Plan) BroadcastLength() int { return p.scalingOffset() + p.declared.Length() }

// scalingOffset is where the scaling starts in a broadcast.
func (d *design) scalingOffset() int {
	if d.rule.Algorithm == DPBREM {
		return 2 * d.parameters()
	}
	return d.parameters()
}

var errNoModel = errors.New("the task has statistics and no training, so it has no model")

// Encode writes bare weights as safetensors. [study.Result.Encode] describes them too.
func (p *Plan) Encode(weights []float32) ([]byte, error) {
	if p.network == nil {
		return nil, errNoModel
	}
	return p.network.Encode(weights)
}

// Decode reads weights from safetensors.
func (p *Plan) Decode(data []byte) ([]float32, error) {
	if p.network == nil {
		return nil, errNoModel
	}
	return p.network.Decode(data)
}

// NoiseSpec describes the noise of a round.
func (p *Plan) NoiseSpec(release int) noise.Spec { return p.StepNoise(step.Training, release) }

// Sampler returns the sampler of a round's noise. Its shares add up to the noise
// in all 64 bits.
//
// Deprecated: This is plumbing. The parties use [Plan.StepSampler].
func (p *Plan) Sampler(release int) (noise.Sampler, error) {
	if _, err := p.StepSampler(step.Training, release); err != nil {
		return nil, err
	}
	return noise.New(p.core.Backend, p.NoiseSpec(release))
}

// WireBits is the width, at most 64, of a signed integer that holds any round's release.
// Shares may be cut to that many low bits if the opened sum is sign-extended.
//
// Deprecated: This is plumbing. [Plan.Shape] has each step's width.
func (p *Plan) WireBits() int { return p.Shape(step.Training).WireBits }

// BatchBound is the public upper bound on a client's batch. With the records
// it declares, the chance that any batch of the run is larger is under δ/1000.
func (p *Plan) BatchBound(client int) int {
	if p.places[step.Training] < 0 {
		return 0
	}
	return p.core.Work(p.places[step.Training], client)
}

func checkLength(thing string, have, want int) error {
	if have != want {
		return fmt.Errorf("%s has %d values, and the task needs %d", thing, have, want)
	}
	return nil
}
