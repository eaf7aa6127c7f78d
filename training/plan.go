package training

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"sync"

	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/noise"
)

// Plan is what follows from a valid task. Later changes to the task do not
// reach it, and it is safe for concurrent use.
//
// A release is numbered from 0 to Rounds-1, and the schedules go by that number.
type Plan struct {
	hash    [sha256.Size]byte
	rule    Training
	network *model.Network
	start   Model // its Spec is not kept
	clients []clientPlan
	*budget
	samplers *samplers
	wireBits int
	engines  map[model.EngineKind]*enginePool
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
	if err := t.checkSettings(); err != nil {
		return nil, err
	}
	p = &Plan{hash: hash, rule: t.Training, start: t.Model}
	p.start.Spec = model.Spec{}
	if path := filepath.FromSlash(p.start.Weights); path != "" && !filepath.IsAbs(path) {
		p.start.Weights = filepath.Join(t.Dir, path)
	}
	if p.network, err = t.network(); err != nil {
		return nil, err
	}
	if p.budget, err = newBudget(t, p.Parameters()); err != nil {
		return nil, err
	}
	if p.samplers, err = newSamplers(t, p.lambda); err != nil {
		return nil, err
	}
	if p.clients, p.wireBits, err = planFormat(t, p.samplers.bound); err != nil {
		return nil, err
	}
	p.engines = map[model.EngineKind]*enginePool{}
	for _, kind := range []model.EngineKind{model.Tuned, model.Gorgonia} {
		p.engines[kind] = newEnginePool(func() (model.Engine, error) { return p.network.NewEngine(kind) })
	}
	return p, nil
}

// Network returns the task's model.
func (p *Plan) Network() *model.Network { return p.network }

// Parameters is the length of the weights, an upload, a noise vector and a release.
func (p *Plan) Parameters() int { return p.network.Parameters() }

// BroadcastLength is the length of [Server.Broadcast].
func (p *Plan) BroadcastLength() int {
	if p.rule.Algorithm == DPBREM {
		return 2 * p.Parameters()
	}
	return p.Parameters()
}

// Encode writes weights as safetensors.
func (p *Plan) Encode(weights []float32) ([]byte, error) { return p.network.Encode(weights) }

// Decode reads weights from safetensors.
func (p *Plan) Decode(data []byte) ([]float32, error) { return p.network.Decode(data) }

// InitialWeights reads the task's weights file, or draws weights from its seed.
func (p *Plan) InitialWeights() ([]float32, error) {
	path := p.start.Weights
	if path == "" {
		return p.network.Init(p.start.Seed), nil
	}
	const headerRoom = 16 << 20
	limit := 8*int64(p.Parameters()) + headerRoom
	data, err := readAtMost(path, limit)
	if err != nil {
		return nil, fmt.Errorf("model.weights: %w; the path is relative to the task file", err)
	}
	if int64(len(data)) == limit {
		return nil, fmt.Errorf("model.weights: %s is too large for a model of %d parameters", path, p.Parameters())
	}
	if sum := sha256.Sum256(data); !strings.EqualFold(hex.EncodeToString(sum[:]), p.start.WeightsSHA256) {
		return nil, fmt.Errorf("model.weights: %s has SHA-256 %x, not the task's weights_sha256; copy the file again", path, sum)
	}
	weights, err := p.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("model.weights: %s: %w", path, err)
	}
	return weights, nil
}

// NoiseSpec describes the noise of a release.
func (p *Plan) NoiseSpec(release int) noise.Spec { return p.samplers.specAt(release) }

// Sampler returns the sampler of a release's noise.
func (p *Plan) Sampler(release int) (noise.Sampler, error) {
	if err := p.checkRelease(release); err != nil {
		return nil, err
	}
	return p.samplers.at(release)
}

// WireBits is the width, at most 64, of a signed integer that holds any release.
// Shares may be cut to that many low bits if the opened sum is sign-extended.
func (p *Plan) WireBits() int { return p.wireBits }

// BatchBound is the public upper bound on a client's batch. With the records
// it declares, the chance that any batch of the run is larger is under δ/1000.
func (p *Plan) BatchBound(client int) int { return p.clients[client].batchBound }

func (p *Plan) checkRelease(release int) error {
	return between("the release", release, 0, p.rule.Rounds-1)
}

func (p *Plan) checkClient(client int) error {
	return between("the client's index", client, 0, len(p.clients)-1)
}

func checkLength(thing string, have, want int) error {
	if have != want {
		return fmt.Errorf("%s has %d values, and the task needs %d", thing, have, want)
	}
	return nil
}
