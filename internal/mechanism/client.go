package mechanism

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/noise"
)

// A Source is a client's records, and the analyses' view of them.
type Source interface {
	Records() int
	// Rows describes each record. It is nil if the task has neither persons nor a filter.
	Rows() []update.Row
	// Digests returns a hash of each record's own values.
	Digests(ctx context.Context) ([][sha256.Size]byte, error)
	// Feed gives the total the vector of each record of the draw.
	Feed(ctx context.Context, job *round.Job, draw update.Draw, total *update.Total) error
	// Alter bounds a sum, and may turn it into any vector. Only an insecure task calls it.
	Alter(job *round.Job, sum []int64, bound func([]int64)) error
}

// A Client is one client's side of every stage. It takes no generator, so its
// secrets can only come from crypto/rand. It is for one goroutine at a time.
type Client struct{ summer }

// A Simulated client draws from the streams that it is given, and pads nothing. No party takes one.
type Simulated struct{ summer }

type summer struct {
	plan   *Plan
	index  int
	source Source
	units  update.Units
	split  *update.Split
}

// NewClient returns the client at that index of the task.
func (p *Plan) NewClient(index int, source Source) (*Client, error) {
	s, err := p.newSummer(index, source)
	return &Client{s}, err
}

// newSummer refuses a source above the bounds of a task on persons. The errors reach
// logs, so they give only the task's figures.
func (p *Plan) newSummer(index int, source Source) (summer, error) {
	s, rows := summer{plan: p, index: index, source: source}, source.Rows()
	if p.Rows == nil {
		s.units = update.ByRecord(rows)
		return s, nil
	}
	switch s.units = update.ByPerson(rows, p.PersonRows); {
	case len(rows) > p.Rows[index]:
		return summer{}, fmt.Errorf("the data holds more than the %d rows that the task allows this client, so upload times would show them; raise rows in the task", p.Rows[index])
	case s.units.Len(len(rows)) > p.Records[index]:
		return summer{}, fmt.Errorf("the data holds more than the %d persons that the task allows this client; raise records in the task", p.Records[index])
	}
	return s, nil
}

// Weightless says that the client has records, and that none of them can count. That is secret.
func (c *Client) Weightless() bool { return c.units.Weightless() }

// HoldOut splits the records, and must come first at every start. stored is the
// State of the last split that an upload was made from. Without a holdout it does nothing.
func (c *Client) HoldOut(ctx context.Context, stored []byte) (update.Split, error) {
	return c.holdOut(ctx, stored, prg.New())
}

// Vector returns what to split into shares for a job, in two's complement. It
// draws a fresh secret batch, and works on a public number of records.
func (c *Client) Vector(ctx context.Context, job *round.Job) ([]uint64, error) {
	stage := job.Attempt.Stage
	vector := make([]uint64, c.plan.Stages[stage].Length)
	if job.Blank {
		return vector, nil
	}
	sum, err := c.sum(ctx, job, prg.New(), c.plan.Work(stage, c.index))
	if err != nil {
		return nil, err
	}
	for i, value := range sum {
		vector[i] = uint64(value)
	}
	return vector, nil
}

// Simulate returns a simulated client whose holdout follows from random.
func (p *Plan) Simulate(ctx context.Context, index int, source Source, random *prg.Stream) (*Simulated, error) {
	s, err := p.newSummer(index, source)
	if err == nil {
		_, err = s.holdOut(ctx, nil, random)
	}
	return &Simulated{s}, err
}

// Sum is [Client.Vector] on a batch that follows from random.
func (s *Simulated) Sum(ctx context.Context, job *round.Job, random *prg.Stream) ([]int64, error) {
	return s.sum(ctx, job, random, 0)
}

func (s *summer) holdOut(ctx context.Context, stored []byte, random *prg.Stream) (split update.Split, err error) {
	if s.plan.Holdout == 0 {
		return split, nil
	}
	digests, err := s.source.Digests(ctx)
	if err != nil {
		return split, err
	}
	if split, err = s.units.Split(random, stored, s.plan.Holdout, digests); err == nil {
		s.split = &update.Split{Training: split.Training, HeldOut: split.HeldOut}
	}
	return split, err
}

func (s *summer) side(side Side) (update.Side, error) {
	switch {
	case s.plan.Holdout == 0:
	case s.split == nil:
		return update.Side{}, errors.New("the task holds records out, and they have not been chosen; call HoldOut first")
	case side == HeldOut:
		return s.split.HeldOut, nil
	case side == Kept:
		return s.split.Training, nil
	}
	return update.All(s.units.Len(s.source.Records())), nil
}

func (s *summer) sum(ctx context.Context, job *round.Job, random *prg.Stream, work int) ([]int64, error) {
	p, stage, release := s.plan, job.Attempt.Stage, job.Release()
	st := &p.Stages[stage]
	side, err := s.side(st.Side)
	if err := cmp.Or(ctx.Err(), p.CheckRelease(stage, release), err); err != nil {
		return nil, err
	}
	r := update.Release{
		Length: st.Length, Precision: p.Noise.Precision, Rate: st.Rate, Norm: st.NormAt(release), Blocks: st.Blocks,
		Units: s.units, Work: work, Clamp: p.planned[stage].clamps[s.index], Radius: p.Radius(stage, release, s.index),
	}
	sum, err := r.Sum(random, side, func(d update.Draw, total *update.Total) error { return s.source.Feed(ctx, job, d, total) })
	if err != nil {
		return nil, err
	}
	if st.Divisor != 0 || !p.Guaranteed && p.Noise.Scaling.Repair == noise.Snap {
		return sum, s.source.Alter(job, sum, r.Bound)
	}
	r.Bound(sum)
	return sum, nil
}
