package mechanism

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/proof"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

// ErrOverBudget is the error for multipliers that spend more than the task's ε.
var ErrOverBudget = errors.New("over the budget")

// A Plan is what follows from settings that fit their budget. It is safe for concurrent use.
type Plan struct {
	*Account
	// Hiding is h: the shares of a bounded upload are within 2^-h of independent of it.
	Hiding  int
	planned []planned // by stage
}

type planned struct {
	samplers *samplers
	format
	scheme *proof.Scheme
}

// Plan plans every stage's noise, bounds and proof.
func (a *Account) Plan() (*Plan, error) {
	p, spent := &Plan{Account: a, Hiding: MinHiding, planned: make([]planned, len(a.Stages))}, a.Spent(a.Full())
	if a.Backend != NoNoise && !(spent <= a.Epsilon) {
		return nil, ErrOverBudget
	}
	if a.Guaranteed {
		p.Hiding = a.HidingFor(spent)
	}
	for stage := range a.Stages {
		if err := p.planStage(stage); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *Plan) planStage(stage int) (err error) {
	s := &p.planned[stage]
	if s.samplers, err = newSamplers(p.Backend, p.Noise, p.Stages[stage]); err != nil {
		return err
	}
	var snap uint64
	if p.Noise.Scaling.Repair == noise.Snap {
		snap = s.samplers.bound // far more than the repair moves a coordinate
	}
	if s.format, err = p.newFormat(stage, s.samplers.bound, snap); err != nil {
		return err
	}
	if s.samplers.narrow(s.wireBits); !p.Bounded {
		return nil
	}
	params := proof.Params{Length: p.Stages[stage].Length, Aggregators: p.Noise.Parties, Hiding: p.Hiding}
	for client := range p.Records {
		params.MaxBound = max(params.MaxBound, p.Radius(stage, 0, client)) // a norm only falls
	}
	s.scheme, err = proof.New(params)
	limit, tooLarge := errors.AsType[*proof.LimitError](err)
	if !tooLarge {
		return err
	}
	cause := fmt.Sprintf("protocol.bound_updates: in %s, an upload's squared norm could wrap in the proof's field", p.Stages[stage].Name)
	if fits := p.Noise.Precision - limit.Excess; limit.Excess > 0 && fits >= 0 {
		return TooPrecise{fmt.Errorf("%s; set noise.precision to %d or less", cause, fits), fits}
	}
	return fmt.Errorf("%s; lower privacy.epsilon, use a smaller model, or remove bound_updates", cause)
}

// TooPrecise is the refusal of a stage whose proof would fit at a lower precision.
type TooPrecise struct {
	error
	Fits int
}

// Insecure lists why real parties must refuse the task unless their operator allows it.
func (p *Plan) Insecure() (reasons []string) {
	if !p.Guaranteed {
		reasons = append(reasons, fmt.Sprintf("noise %q gives no privacy guarantee", p.Backend))
	}
	if slices.ContainsFunc(p.Stages, func(s Stage) bool { return s.Divisor != 0 }) {
		reasons = append(reasons, "the budget of dp-brem assumes an amplification by sampling that is not proven for it")
	}
	return reasons
}

// Protocol returns what the state machines and the wire need to know of the stages.
func (p *Plan) Protocol() (round.Params, wire.Sizes) {
	params, sizes := round.Params{Aggregators: p.Noise.Parties, Clients: len(p.Records)}, wire.Sizes{Clients: len(p.Records)}
	params.NoiseScale = func(stage, earlier int) float64 { return p.Stages[stage].Scale(earlier) }
	if p.Noise.Trust == mpc.HonestMajority {
		params.Liars = 1
	}
	if p.Bounded {
		params.Proofs = &round.Proofs{Bound: p.Radius, MaxUploads: MaxUploads}
	}
	mostHosted := (params.Clients + params.Aggregators - 1) / params.Aggregators
	for index, st := range p.Stages {
		s := &p.planned[index]
		share := wire.PackedSize(st.Length, s.wireBits)
		size := wire.StageSizes{Upload: share, Share: share}
		if p.Bounded {
			size.Upload, size.Answers = s.scheme.BodySize(), mostHosted*s.scheme.AnswerSize()
			params.Proofs.Schemes = append(params.Proofs.Schemes, s.scheme)
		}
		params.Stages = append(params.Stages, round.Stage{Name: st.Name, Releases: st.Releases, Length: st.Length, WireBits: s.wireBits, HeldOut: st.Side == HeldOut})
		sizes.Stages = append(sizes.Stages, size)
	}
	return params, sizes
}

// Continues returns an error unless counts made under the old plan mean the same
// under this one, which may have other clients. dp-brem's noise follows from the smallest.
func (p *Plan) Continues(old *Plan) error {
	if len(p.Stages) != len(old.Stages) {
		return errors.New("with these clients the task would have other stages")
	}
	for index, stage := range p.Stages {
		if !reflect.DeepEqual(stage, old.Stages[index]) {
			return fmt.Errorf("with these clients the noise of %s would change", stage.Name)
		}
	}
	return nil
}

// CheckRelease refuses a release that the task does not have.
func (p *Plan) CheckRelease(stage, release int) error {
	if last := p.Stages[stage].Releases - 1; release < 0 || release > last {
		return fmt.Errorf("the release is %d; it must be from 0 to %d", release, last)
	}
	return nil
}

// Sampler returns the sampler of a release's noise. Its shares add up to the noise in the stage's WireBits low bits.
func (p *Plan) Sampler(stage, release int) (noise.Sampler, error) {
	if err := p.CheckRelease(stage, release); err != nil {
		return nil, err
	}
	return p.planned[stage].samplers.at(release)
}

// Deviation is that of each value of a release's noise, in real units.
func (p *Plan) Deviation(stage, release int) float64 {
	return p.planned[stage].samplers.deviation(release)
}

// ExtraVariance is the part of a stage's noise that ε does not need, as a fraction of the rest.
func (p *Plan) ExtraVariance(stage int) float64 { return p.planned[stage].samplers.extra }

// WireBits is the width, at most 64, of a signed integer that holds any release of a stage.
func (p *Plan) WireBits(stage int) int { return p.planned[stage].wireBits }

// Work is the public number of records that a client works on in each release of a stage.
func (p *Plan) Work(stage, client int) int { return p.planned[stage].work[client] }

// Draw starts to draw an order's noise, with fresh parties. links returns one
// lane's links to the other aggregators, which must be new for the order.
func (p *Plan) Draw(ctx context.Context, order round.NoiseOrder, party mpc.Config, links func(lane int) ([]mpc.Link, error)) (_ *noise.Supply, err error) {
	parties := make([]*mpc.Party, noise.InFlight(p.Noise.Parties))
	party.Trust = p.Noise.Trust
	for lane := range parties {
		if party.Links, err = links(lane); err != nil {
			return nil, err
		}
		if parties[lane], err = mpc.NewParty(party); err != nil {
			return nil, err
		}
	}
	return noise.NewSupply(ctx, noise.SupplyConfig{
		Parties: parties, Length: p.Stages[order.Stage].Length, Vectors: order.Vectors,
		Sampler: func(vector int) (noise.Sampler, error) { return p.Sampler(order.Stage, order.First+vector) },
	})
}
