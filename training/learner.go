package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/noise"
)

// Learner is one client's side of the update rule. It is for one goroutine at a time.
type Learner struct {
	plan   *Plan
	client clientPlan
	source Source
	// momentum is nil for dp-sgd, which keeps nothing between rounds.
	momentum *clientMomentum
}

// NewLearner returns the learner of the client at that index of [Task.Clients].
func (p *Plan) NewLearner(client int, source Source) (*Learner, error) {
	if err := p.checkClient(client); err != nil {
		return nil, err
	}
	if source == nil {
		return nil, errors.New("the client has no source of gradients")
	}
	l := &Learner{plan: p, client: p.clients[client], source: source}
	if p.rule.Algorithm == DPBREM {
		l.momentum = newClientMomentum(p.Parameters())
	}
	return l, nil
}

// Update draws a fresh secret batch and returns the vector to split into
// shares, in two's complement. broadcast is from [Server.Broadcast].
//
// It computes [Plan.BatchBound] gradients whatever the size of the batch, and
// discards the extra ones, so the upload can leave as soon as it returns.
// Repeating a release replaces the earlier attempt at it. An error changes nothing.
func (l *Learner) Update(ctx context.Context, release int, broadcast []float32) ([]uint64, error) {
	update, err := l.update(ctx, release, broadcast, prg.New(), l.client.batchBound)
	if err != nil {
		return nil, err
	}
	upload := make([]uint64, len(update))
	for i, value := range update {
		upload[i] = uint64(value)
	}
	return upload, nil
}

func (l *Learner) update(ctx context.Context, release int, broadcast []float32, random *prg.Stream, padTo int) ([]int64, error) {
	p := l.plan
	if err := cmp.Or(ctx.Err(), p.checkRelease(release), checkLength("the broadcast", len(broadcast), p.BroadcastLength())); err != nil {
		return nil, err
	}
	spec, records := p.NoiseSpec(release), l.source.Records()
	var snapTo noise.Sampler
	if spec.Scaling.Repair == noise.Snap {
		var err error
		if snapTo, err = p.Sampler(release); err != nil {
			return nil, err
		}
	}

	q := summation{weights: broadcast[:p.Parameters()], norm: p.rule.clipAt(release), precision: spec.Precision}
	q.batch = drawBatch(random, records, p.rule.SampleRate)
	q.padding = drawPadding(random, records, padTo-len(q.batch))
	if float64(len(q.batch))*math.Ldexp(q.norm, q.precision) >= 1<<63 {
		return nil, errors.New("the data holds far more records than the task declares, and their sum could overflow; correct records in the task")
	}
	update, err := q.from(ctx, l.source)
	if err != nil {
		return nil, err
	}
	if l.momentum != nil {
		l.momentum.advance(p.rule.Momentum, release, update, math.Ldexp(p.rule.expectedBatch(l.client.records), q.precision))
		l.momentum.encode(update, broadcast[p.Parameters():], p.rule.momentumClipAt(release), q.precision)
	}
	// Only a batch past its bound can reach the limit. Clamping the sum cannot
	// raise the sensitivity, as dropping records from the batch would.
	for i, value := range update {
		update[i] = min(max(value, -l.client.limit), l.client.limit)
	}
	if snapTo != nil {
		noise.SnapQuery(snapTo, update)
	}
	return update, nil
}

// Warning says if the data is so unlike what the task declares that upload
// times could tell something about it. It is for the client's own log.
func (l *Learner) Warning() string {
	// Half of the room between the expected batch and its bound may go to extra records.
	declared, rule := l.client.records, l.plan.rule
	tolerated := (rule.expectedBatch(declared) + float64(l.client.batchBound)) / 2
	switch records := int64(l.source.Records()); {
	case records == 0:
		return "the data holds no records, and upload times will show it"
	case rule.expectedBatch(records) > tolerated:
		return fmt.Sprintf("the data holds many more records than the %d that the task declares, so upload times can reveal batch sizes; raise records in the task", declared)
	}
	return ""
}

// MarshalBinary returns the state to keep between runs. For dp-brem it holds
// the client's momentum, which is as private as the data.
func (l *Learner) MarshalBinary() ([]byte, error) {
	return l.plan.encodeState(learnerState, l.momentum.fields()...)
}

// UnmarshalBinary restores what [Learner.MarshalBinary] returned.
func (l *Learner) UnmarshalBinary(state []byte) error {
	return l.plan.decodeState(learnerState, state, l.momentum.fields()...)
}
