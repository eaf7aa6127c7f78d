package training

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

// Learner is one client's side of every step. It is for one goroutine at a time.
type Learner struct {
	learnerWorkings
	own *records
}

// NewLearner returns the learner of the client at that index of [Task.Clients].
// If the task has persons, it refuses a source with more of them, or more rows, than the client declares.
func (p *Plan) NewLearner(client int, source Source) (*Learner, error) {
	r, err := p.newRecords(client, source)
	if err != nil {
		return nil, err
	}
	core, err := p.core.NewClient(client, r)
	if err != nil {
		return nil, err
	}
	return &Learner{hidden.Hide(core), r}, nil
}

func (p *Plan) newRecords(client int, source Source) (*records, error) {
	if err := p.checkClient(client); err != nil {
		return nil, err
	}
	r := &records{plan: p, client: client, source: source, feeder: foreign{Source: source}, momentum: p.newMomentum()}
	table, isTable := source.(*tableSource)
	_, scores := source.(Scorer)
	persons, namesPersons := source.(PersonSource)
	switch {
	case source == nil:
		return nil, errors.New("the client has no source of gradients")
	case isTable && p.core.Rows != nil && !table.set.HasPersons():
		return nil, errors.New("the task has privacy.person, and the data has no persons; load it from a table with that column, by the task's own schema")
	case isTable && len(p.data.Where) > 0 && !table.set.HasCohort():
		return nil, errors.New("the task has data.where, and the data was loaded without it; load it by the task's own schema")
	case isTable:
		r.feeder = table
		// Without scaling or class weights, what a record is concerns only the caller's engine.
		if p.declared.Length() > 0 {
			if err := p.checkSet(table.set); err != nil {
				return nil, err
			}
		}
	case len(p.data.Columns) > 0:
		return nil, errors.New("the task declares columns, and this source keeps its records to itself; load the table, and make the source from its set")
	case len(p.analyses) > step.Kinds:
		return nil, errors.New("the task has [[analyses]], and this source keeps its records to itself; load them, and make the source from their set")
	case len(p.data.Where) > 0:
		return nil, errors.New("the task has data.where, and this source keeps its records to itself; load them, and make the source from their set")
	case p.scores != nil && !scores:
		return nil, errors.New("the task has [evaluation], and this source gives only gradients; use one that is a Scorer")
	case p.core.Rows != nil && !namesPersons:
		return nil, errors.New("the task has privacy.person, and this source does not say whose each record is; use one that is a PersonSource")
	case p.core.Rows != nil:
		r.feeder = foreign{source, persons}
	}
	return r, nil
}

// HoldOut splits the records for a task with evaluation, and must come first at
// every start. stored is what it returned at the last one, or nil at the first.
// The state that it returns is as private as the data, and must be on disk before
// the next upload. For any other task it is nil.
//
// Only records, or whole persons, that were there, unchanged, at every start are evaluated. A client
// that has lost its state must not take part in the evaluation, and one that has
// taken part must not return to an earlier step.
func (l *Learner) HoldOut(ctx context.Context, stored []byte) (state []byte, err error) {
	split, err := hidden.Of(l).HoldOut(ctx, stored)
	return split.State, err
}

// crowded reports whether the usual record has copies, and so many that the
// holdout, which keeps them together, is in effect drawn from a few hundred records.
func crowded(digests [][sha256.Size]byte, inCohort func(record int) bool) bool {
	const looked, effective = 1 << 14, 500
	copies, pairs, seen := map[[sha256.Size]byte]int{}, 0, 0
	for i := 0; i < len(digests); i += 1 + len(digests)/looked {
		if inCohort(i) {
			pairs += copies[digests[i]]
			copies[digests[i]]++
			seen++
		}
	}
	return 2*pairs > seen && 2*effective*pairs > seen*seen
}

// Update is [Learner.Compute] for a round of training.
func (l *Learner) Update(ctx context.Context, release int, broadcast []float32) ([]uint64, error) {
	return l.Compute(ctx, step.Training, release, broadcast)
}

// Compute returns the vector to split into shares, in two's complement, for a
// release of a step. broadcast is from [Server.BroadcastFor]. In training it
// draws a fresh secret batch.
//
// It works on a public number of records whatever the data, and discards the
// extra ones, so the upload can leave as soon as it returns. Repeating a release
// replaces the earlier attempt at it. An error changes nothing.
func (l *Learner) Compute(ctx context.Context, kind Step, release int, broadcast []float32) ([]uint64, error) {
	stage, err := l.own.plan.stage(kind, release)
	if err := cmp.Or(ctx.Err(), err, checkLength("the broadcast", len(broadcast), l.own.plan.BroadcastLength())); err != nil {
		return nil, err
	}
	if kind == step.Statistics {
		broadcast = nil
	}
	public := wire.EncodeFloats(broadcast)
	if kind != step.Training { // a step is its analysis's first stage
		public = append(public, l.own.plan.analyses[kind].Public(l.own.plan.starts[kind])...)
	}
	return hidden.Of(l).Vector(ctx, newJob(stage, release, public))
}

func newJob(stage, release int, public []byte) *round.Job {
	job := &round.Job{Attempt: wire.Attempt{Stage: stage}, Model: public}
	job.Applied[stage] = release
	return job
}

// Warning says if the data is so unlike what the task declares that upload
// times could tell something about it, if none of it counts, or if it suits no holdout. It depends on
// the records, so it is for their owner and not for a log.
func (l *Learner) Warning() string {
	p, records := l.own.plan.core, int64(l.own.Records())
	if records == 0 {
		return "the data holds no records, and upload times will show it"
	}
	if hidden.Of(l).Weightless() {
		return "no row can count, since each fails data.where or lacks an identifier, so this client adds nothing; compare those columns with the task"
	}
	if p.Rows != nil { // the work is fixed, and copies of a row may be on either side
		return ""
	}
	declared := int64(p.Records[l.own.client])
	for stage := range p.Stages {
		// Half of the room between the expected batch and its bound may go to extra records.
		if p.ExpectedBatch(stage, records) > (p.ExpectedBatch(stage, declared)+float64(p.Work(stage, l.own.client)))/2 {
			return fmt.Sprintf("the data holds many more records than the %d that the task declares, so upload times can reveal batch sizes; raise records in the task", declared)
		}
	}
	if l.own.crowded {
		return "many records are exact copies of each other, and copies are held out together, which can skew the model and its evaluation; declare a column that tells them apart, or remove [evaluation]"
	}
	return ""
}

// MarshalBinary returns the state to keep between runs. For dp-brem it holds
// the client's momentum, which is as private as the data.
func (l *Learner) MarshalBinary() ([]byte, error) {
	return appendFields(l.own.plan.heading(learnerState), l.own.momentum.fields()), nil
}

// UnmarshalBinary restores what [Learner.MarshalBinary] returned.
func (l *Learner) UnmarshalBinary(state []byte) error {
	fields := l.own.momentum.fields()
	body, err := l.own.plan.openState(learnerState, state, stateSize(fields))
	if err == nil {
		decodeFields(body, fields)
	}
	return err
}
