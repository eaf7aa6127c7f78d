package training

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training/internal/optimise"
)

// descent is gradient descent as an analysis. A task without training has it too,
// with no stage.
type descent struct{ *design }

// A fit is descent's state, decoded.
type fit struct {
	*design
	weights, momentum []float32
	// average is empty unless the task asks for one.
	average     []float32
	averageMass float64
	scaling     []float32
	adam        optimise.Adam
	// settled is set once the weights depend on the scaling, which then stays.
	settled bool
	// heft is what the statistics say a declared record weighs in a round's sum.
	heft float64
}

func (d descent) empty() *fit {
	zeros := func() []float32 { return make([]float32, d.parameters()) }
	f := &fit{design: d.design, weights: zeros(), momentum: zeros(), scaling: d.declared.Append(nil), heft: 1}
	if d.rule.Average > 0 {
		f.average = zeros()
	}
	if d.rule.Optimiser == Adam {
		f.adam.Squares = zeros()
	}
	return f
}

// fields has nothing for what the task does not use, so that a key added later
// leaves a checkpoint without it as it was.
func (f *fit) fields() []any {
	fields := []any{f.weights, f.momentum, f.average, &f.averageMass, f.scaling}
	if f.rule.Optimiser == Adam {
		fields = append(fields, f.adam.Squares, f.adam.Masses[:])
	}
	if f.histograms != nil {
		fields = append(fields, &f.settled, &f.heft)
	}
	return fields
}

// sizes are those of the fields up to the scaling, and of the rest. A checkpoint
// has the other steps' states between them.
func (d descent) sizes() (head, tail int) {
	vector := floatSize(d.parameters())
	if head = 2*vector + 8 + floatSize(d.declared.Length()); d.rule.Average > 0 {
		head += vector
	}
	if d.rule.Optimiser == Adam {
		tail = vector + binary.Size(optimise.Adam{}.Masses)
	}
	if d.histograms != nil {
		tail += 1 + 8
	}
	return head, tail
}

func (d descent) load(state []byte) *fit {
	f := d.empty()
	decodeFields(state, f.fields())
	return f
}

func (f *fit) store() []byte { return appendFields(nil, f.fields()) }

func (d descent) Stages() []analysis.Stage {
	if d.rule.Rounds == 0 {
		return nil
	}
	return []analysis.Stage{{Name: step.Training.String(), Releases: d.rule.Rounds, Rate: d.rule.SampleRate, Length: d.parameters(), Norm: d.rule.Clip}}
}

func (d descent) Start() []byte { return d.startFrom(nil, nil) }

func (d descent) startFrom(weights []float32, inherited *inputs.Scaling) []byte {
	f := d.empty()
	copy(f.weights, weights)
	copy(f.average, weights)
	if f.settled = inherited != nil; f.settled {
		f.scaling = inherited.Append(nil)
	}
	return f.store()
}

func (d descent) Public(state []byte) []byte { return wire.EncodeFloats(d.load(state).broadcast()) }

func (f *fit) broadcast() []float32 {
	if f.rule.Algorithm == DPBREM {
		return slices.Concat(f.weights, f.momentum, f.scaling)
	}
	return slices.Concat(f.weights, f.scaling)
}

func (f *fit) published() []float32 {
	if len(f.average) > 0 {
		return f.average
	}
	return f.weights
}

// Vector defines a record's vector. Learners get the same from engines that load
// the weights once for a whole batch, and tests hold those to this.
func (d descent) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	v := d.view(public, d.settings.Stages[d.places[step.Training]].NormAt(at.Number))
	set, err := dataset.New(record.Inputs, []float32{record.Label}, len(record.Inputs))
	if err != nil {
		return
	}
	_ = d.engines[model.Tuned].each(context.Background(), job{v.weights, 1, func(w *worker, _ iter.Seq[int]) error {
		label := w.load(set, v.scaling, 0)
		defer v.weigh(out.Values(), label)
		return w.engine.Gradient(w.features, v.scaling.Label(label), out.Values())
	}})
}

func (d descent) Result(state []byte, _ []float64, result *study.Result) error {
	f := d.load(state)
	d.describeModel(result, f.published(), d.declared.With(f.scaling))
	return nil
}

func (d descent) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	f, rule := d.load(state), d.rule
	rate := optimise.Schedule{
		Peak: rule.LearningRate, Decay: rule.LearningRateDecay, Rounds: rule.Rounds, Warmup: rule.WarmupRounds, Cosine: rule.Schedule == Cosine,
	}.At(at.Number)
	if rule.WeightDecay > 0 {
		rest := f.weights
		for _, tensor := range d.network.Tensors() {
			if !strings.HasSuffix("."+tensor.Name, ".bias") {
				optimise.Decay(rest[:tensor.Size()], rate, rule.WeightDecay)
			}
			rest = rest[tensor.Size():]
		}
	}
	divisor := d.settings.OnGrid(float64(d.settings.ExpectedBatch(d.places[step.Training], sum.Records) * f.heft))
	switch {
	case rule.Algorithm == DPBREM:
		optimise.Descend(f.weights, f.momentum, sum.Values, 1, d.settings.OnGrid(float64(sum.Clients)), rate)
	case rule.Optimiser == Adam:
		f.adam.Step(f.weights, f.momentum, sum.Values, rule.Momentum, cmp.Or(rule.AdamBeta2, defaultAdamBeta2), divisor, rate)
	default:
		optimise.Descend(f.weights, f.momentum, sum.Values, rule.Momentum, divisor, rate)
	}
	if len(f.average) > 0 {
		f.averageMass = optimise.Blend(f.average, f.weights, rule.Average, f.averageMass)
	}
	f.settled = true
	return f.store(), nil
}

// prepare sets up training from the statistics of a cohort that declares so many records.
func (d descent) prepare(state []byte, estimate *statistics.Estimate, records int64) []byte {
	f := d.load(state)
	scaling := d.declared.With(f.scaling)
	if !f.settled {
		estimate.Rescale(scaling)
	}
	// Declared counts are round figures, and too small a divisor would make steps too long.
	f.heft = max(estimate.Records, float64(3*estimate.Doubt), 1) / d.settings.ExpectedBatch(d.places[step.Statistics], records)
	var shares []float64
	if d.network.Classes() > 0 {
		shares = estimate.ClassShares()
	}
	if d.balance {
		for class, share := range shares {
			scaling.ClassWeights[class] = float32(slices.Min(shares) / share)
		}
	}
	if len(scaling.ClassWeights) > 0 {
		var mean float64
		for class, weight := range scaling.ClassWeights {
			shares[class] = float64(shares[class] * float64(weight))
			mean += shares[class]
		}
		f.heft = float64(f.heft * mean)
	}
	f.scaling = scaling.Append(nil)
	if !f.settled && d.start.path == "" {
		f.startAt(shares)
	}
	return f.store()
}

// startAt sets the last layer's bias, so that the model starts at the classes'
// base rates, or at the label's centre.
func (f *fit) startAt(shares []float64) {
	network := f.network
	if layers := network.Spec().Layers; len(layers) == 0 || layers[len(layers)-1].Kind != model.Dense {
		return
	}
	bias := f.weights[len(f.weights)-network.Outputs():]
	clear(bias)
	switch network.Loss() {
	case model.Logistic:
		bias[0] = float32(optimise.Log(shares[1] / shares[0]))
	case model.CrossEntropy:
		for class, share := range shares {
			bias[class] = float32(optimise.Log(share / slices.Max(shares)))
		}
	}
	copy(f.average, f.weights)
}
