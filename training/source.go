package training

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
)

// Source supplies per-record gradients. Sampling and clipping stay outside it.
// It must promise that a gradient depends on one record only, and that neither
// its running time nor its failures depend on which records it is asked for.
type Source interface {
	// Records is the true number of records.
	Records() int
	// Gradients calls visit once for each entry of batch, in any order, one call
	// at a time. batch may be empty, and may name a record more than once.
	Gradients(ctx context.Context, weights []float32, batch []int, visit func(gradient []float32)) error
}

// PaddedSource is a Source that works in chunks, so that the time of two calls
// of Gradients would show how their records were divided.
type PaddedSource interface {
	Source
	// PaddedGradients is Gradients for the batch and the padding at once. counts
	// is true for the entries of batch.
	PaddedGradients(ctx context.Context, weights []float32, batch, padding []int, visit func(gradient []float32, counts bool)) error
}

// Scorer is a Source that can take part in the evaluation step.
type Scorer interface {
	Source
	// Digests returns a hash of each record's own values and label. It must be
	// the same in every run, and must not depend on the record's position.
	Digests(ctx context.Context) ([][sha256.Size]byte, error)
	// Scores calls visit once for each entry of batch, in order, with the
	// model's outputs and the record's class index or target.
	Scores(ctx context.Context, weights []float32, batch []int, visit func(outputs []float32, label float32)) error
}

// PersonSource is a Source that can take part in a task with [Privacy.Person]. Its
// Gradients must call visit in the order of batch, since each gradient gets the weight
// of its record's person, after the clip. A round then asks for every record, in a secret order.
type PersonSource interface {
	Source
	// Person returns what identifies a record's person, or "" for a record that is to
	// add nothing. Records with equal text are one person. It must be the same in every
	// run, and must follow from that record alone: a number given out in turn does not.
	Person(record int) string
}

// BatchEngine runs a model on several records at once. It makes the promises of
// a [Source], and calls visit once for each record, in order.
type BatchEngine interface {
	Gradients(ctx context.Context, weights []float32, inputs [][]float32, labels []float32, visit func(gradient []float32)) error
	Outputs(ctx context.Context, weights []float32, inputs [][]float32, visit func(outputs []float32)) error
}

// NewSource returns a source for every step of the task on set, which computes
// on all cores. An empty kind means [model.Tuned].
func (p *Plan) NewSource(set *dataset.Set, kind model.EngineKind) (Source, error) {
	pool, ok := p.engines[cmp.Or(kind, model.Tuned)]
	if !ok {
		return nil, fmt.Errorf("engine %q is unknown; use %s or %s", kind, model.Tuned, model.Gorgonia)
	}
	if p.network != nil {
		if err := p.checkLayers(); err != nil {
			return nil, err
		}
	}
	if err := p.checkSet(set); err != nil {
		return nil, err
	}
	return &tableSource{set, pool}, nil
}

// EngineSource returns a source for every step that runs the caller's own
// engines on set, such as those of [model.NewGraphEngine]. It makes at most one
// engine for each core.
func EngineSource(set *dataset.Set, newEngine func() (model.Engine, error)) Source {
	return &tableSource{set, newEnginePool(newEngine)}
}

// BatchSource returns a source for every step that runs engine on set. A learner
// normalises declared columns and their label before the engine sees them.
func BatchSource(set *dataset.Set, engine BatchEngine) Source {
	return &tableSource{set, batchRunner{engine}}
}

func (p *Plan) checkLayers() error {
	if p.network == nil {
		return errNoModel
	}
	if len(p.network.Spec().Layers) == 0 {
		return errors.New("the task gives the model as tensors, with no layers to run; use your own program for it, as a child process or a graph")
	}
	return nil
}

// checkSet finds a bad record now: a failure in a round would tell that it was sampled.
func (p *Plan) checkSet(set *dataset.Set) error {
	if set == nil {
		return errors.New("no data was given")
	}
	if width := p.data.Width(); width > 0 {
		if err := checkLength("a record of the data", set.Features(), width); err != nil {
			return err
		}
	}
	classes := len(p.data.Classes)
	for i := 0; i < set.Len() && classes > 0; i++ {
		if label := set.Label(i); label != float32(int(label)) || label < 0 || int(label) >= classes {
			return fmt.Errorf("record %d has label %v, and the task's classes are 0 to %d", i, label, classes-1)
		}
	}
	return nil
}
