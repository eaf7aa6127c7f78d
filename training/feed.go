package training

// A feed gives internal/update the vector of each record of a draw. It is
// trusted to look at one record at a time, and with nothing else.

import (
	"context"
	"crypto/sha256"
	"errors"
	"math"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/noise"
)

// records is a client's source as the mechanism sees it.
type records struct {
	plan     *Plan
	client   int
	source   Source
	feeder   feeder
	momentum *clientMomentum
	// crowded is set if most records are copies of a few.
	crowded bool
}

func (r *records) Records() int { return r.source.Records() }

func (r *records) Rows() []update.Row {
	if r.plan.core.Rows == nil && len(r.plan.data.Where) == 0 {
		return nil
	}
	rows := make([]update.Row, r.Records())
	for i := range rows {
		rows[i] = r.feeder.row(i)
	}
	return rows
}

func (r *records) Digests(ctx context.Context) ([][sha256.Size]byte, error) {
	digests, err := r.feeder.digests(ctx)
	if core := r.plan.core; core.Rows == nil && core.Holdout < 1 {
		r.crowded = crowded(digests, func(i int) bool { return len(r.plan.data.Where) == 0 || r.feeder.row(i).InCohort })
	}
	return digests, err
}

// Feed gives gradients in training. Any other analysis is shown each row, or the model's outputs for it.
func (r *records) Feed(ctx context.Context, job *round.Job, d update.Draw, total *update.Total) error {
	p, stage := r.plan, job.Attempt.Stage
	if err := checkLength("the public state", len(job.Model), workings{p}.ModelSize(stage)); err != nil {
		return err
	}
	if stage == p.places[step.Training] {
		return r.feeder.gradients(ctx, p.view(job.Model, p.core.Stages[stage].NormAt(job.Release())), d, total)
	}
	owner, model := p.owners[stage], job.Model[:p.modelPart(stage)]
	vector := func(record analysis.Record, out analysis.Sink) {
		p.analyses[owner.analysis].Vector(analysis.Release{Stage: owner.stage, Number: job.Release()}, job.Model[len(model):], record, out)
	}
	if len(model) == 0 {
		return r.source.(*tableSource).rows(ctx, d, total, vector)
	}
	v := p.view(model, 0)
	if v.score = vector; p.data.Time != "" {
		return r.source.(*tableSource).rows(ctx, d, total, v.withTime(p.data))
	}
	return r.feeder.scores(ctx, v, d, total)
}

// Alter turns a round's sum into dp-brem's upload, and applies sample-and-scale's repair.
func (r *records) Alter(job *round.Job, sum []int64, bound func([]int64)) error {
	p, stage := r.plan.core, job.Attempt.Stage
	if rounds := p.Stages[stage]; rounds.Divisor != 0 {
		r.momentum.advance(r.plan.rule.Momentum, job.Release(), sum, p.OnGrid(p.ExpectedBatch(stage, int64(p.Records[r.client]))))
		r.momentum.encode(sum, wire.DecodeFloats(job.Model)[len(sum):], rounds.Falling(rounds.Cap, job.Release()), p.Noise.Precision)
	}
	if bound(sum); p.Noise.Scaling.Repair != noise.Snap {
		return nil
	}
	sampler, err := p.Sampler(stage, job.Release())
	if err != nil {
		return err
	}
	if noise.SnapQuery(sampler, sum); p.Bounded {
		bound(sum)
	}
	return nil
}

// view is what is public in a release that runs the model.
type view struct {
	weights []float32
	scaling *inputs.Scaling
	outputs int
	clip    float64
	// score takes a record whose inputs are the model's outputs, or the number that it predicts.
	score   func(analysis.Record, analysis.Sink)
	numeric bool
}

func (d *design) view(public []byte, clip float64) view {
	broadcast := wire.DecodeFloats(public)
	return view{broadcast[:d.parameters()], d.declared.With(broadcast[d.scalingOffset():]), d.network.Outputs(), clip, nil, len(d.data.Classes) == 0}
}

// feeder is a client's records, whoever holds them.
type feeder interface {
	row(record int) update.Row
	digests(ctx context.Context) ([][sha256.Size]byte, error)
	gradients(ctx context.Context, v view, d update.Draw, total *update.Total) error
	scores(ctx context.Context, v view, d update.Draw, total *update.Total) error
}

// weigh applies a class's weight to the clipped gradient. Applied before the
// clip, it would be lost on just the records that it is for.
func (v view) weigh(gradient []float32, label float32) {
	if len(v.scaling.ClassWeights) == 0 {
		return
	}
	var squares float64
	for _, value := range gradient {
		squares += float64(value) * float64(value)
	}
	factor := v.scaling.ClassWeights[int(label)] * float32(min(1, v.clip/math.Sqrt(squares)))
	for i := range gradient {
		gradient[i] *= factor
	}
}

// binner returns a function that counts a record's score in the part. Outputs of
// the wrong length are not counted, which the total then refuses.
func (v view) binner(part *update.Part) visitor {
	return func(outputs []float32, label float32, weight update.Weight) {
		if len(outputs) == v.outputs {
			part.Add(func(out *update.Sink) {
				if v.numeric {
					outputs = []float32{float32(v.scaling.Value(outputs[0]))}
				}
				v.score(analysis.Record{Inputs: outputs, Label: label}, out)
			}, weight)
		}
	}
}

// foreign feeds from a Source that holds its own records.
type foreign struct {
	Source
	// persons is set if the task has them.
	persons PersonSource
}

func (f foreign) row(record int) update.Row {
	person := f.persons.Person(record)
	hash := sha256.Sum256([]byte(person))
	return update.Row{Person: update.Identifier(hash[:]), Known: person != "", InCohort: true}
}

func (f foreign) digests(ctx context.Context) ([][sha256.Size]byte, error) {
	digests, err := f.Source.(Scorer).Digests(ctx)
	if err == nil && len(digests) != f.Records() {
		return nil, errors.New("the source did not return exactly one digest for each record")
	}
	return digests, err
}

func (f foreign) gradients(ctx context.Context, v view, d update.Draw, total *update.Total) error {
	return total.Fill(func(part *update.Part) error {
		if f.persons != nil {
			records, next := shuffled(d)
			return f.Gradients(ctx, v.weights, records, func(gradient []float32) { part.AddGradient(gradient, next()) })
		}
		if padded, ok := f.Source.(PaddedSource); ok {
			return padded.PaddedGradients(ctx, v.weights, d.Batch, d.Padding, func(gradient []float32, counts bool) {
				var weight update.Weight
				if counts {
					weight = update.Whole
				}
				part.AddGradient(gradient, weight)
			})
		}
		if err := f.Gradients(ctx, v.weights, d.Batch, func(gradient []float32) { part.AddGradient(gradient, update.Whole) }); err != nil {
			return err
		}
		return f.Gradients(ctx, v.weights, d.Padding, func(gradient []float32) { part.AddGradient(gradient, 0) })
	})
}

func (f foreign) scores(ctx context.Context, v view, d update.Draw, total *update.Total) error {
	records, next := shuffled(d)
	return total.Fill(func(part *update.Part) error {
		count := v.binner(part)
		return f.Source.(Scorer).Scores(ctx, v.weights, records, func(outputs []float32, label float32) { count(outputs, label, next()) })
	})
}

// shuffled returns a draw's records in a secret order, and a function that gives
// their weights in turn. A visit too many gets none, and the total refuses it.
func shuffled(d update.Draw) (records []int, next func() update.Weight) {
	order := update.SecretOrder(d.Len())
	return d.Records(order), func() (weight update.Weight) {
		if len(order) > 0 {
			_, weight = d.At(order[0])
			order = order[1:]
		}
		return weight
	}
}
