package training

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/model"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func failure[T any](_ T, err error) error { return err }

const (
	smallParameters = 6
	unit            = 1 << defaultPrecision
)

// smallTask is a two-feature logistic model over two clients, without noise.
func smallTask(edits ...func(*Task)) *Task {
	t := MNIST(2, 2)
	t.Model.Spec = model.Spec{Input: []int{2}, Layers: []model.Layer{{Kind: model.Dense, Outputs: 2}}}
	t.Data = dataset.Schema{Label: "side", Features: []string{"x", "y"}, Classes: []string{"left", "right"}}
	t.Clients[0].Records, t.Clients[1].Records = 100, 300
	t.Noise.Backend, t.Training.Rounds = "none", 10
	withKeys(t)
	for _, edit := range edits {
		edit(t)
	}
	return t
}

func withKeys(t *Task) {
	for i := range t.Aggregators {
		t.Aggregators[i].Key = PublicKey{1, byte(i)}
		t.Aggregators[i].Address = fmt.Sprint("127.0.0.1:", 7400+i)
	}
	for i := range t.Clients {
		t.Clients[i].Key = PublicKey{2, byte(i), byte(i >> 8)}
	}
}

func backend(name string) func(*Task) { return func(t *Task) { t.Noise.Backend = name } }

func everyRecord(t *Task) { t.Training.SampleRate = 1 }

func brem(t *Task) { t.Training = DefaultTraining(DPBREM) }

func fitted(t *Task) {
	if err := t.FitBudget(); err != nil {
		panic(err)
	}
}

func smallPlan(edits ...func(*Task)) *Plan { return must(smallTask(edits...).Plan()) }

// halves are points labelled by the side of a line on which they lie.
func halves(records int, seed uint64) *dataset.Set {
	random := seeded.Stream(seed, "halves")
	var features, labels []float32
	for range records {
		x, y := float32(2*random.Float64()-1), float32(2*random.Float64()-1)
		features = append(features, x, y)
		labels = append(labels, float32(math.Ceil(float64(x-y)/4)))
	}
	return must(dataset.New(features, labels, 2))
}

// scripted is a Source whose gradients are given, and which notes its batches.
type scripted struct {
	records  int
	gradient func(record int) []float32
	calls    [][]int
}

func constant(records int, gradient ...float32) *scripted {
	gradient = append(gradient, make([]float32, smallParameters-len(gradient))...)
	return &scripted{records: records, gradient: func(int) []float32 { return gradient }}
}

func (s *scripted) Records() int { return s.records }

func (s *scripted) Gradients(_ context.Context, _ []float32, batch []int, visit func([]float32)) error {
	s.calls = append(s.calls, batch)
	for _, record := range batch {
		visit(s.gradient(record))
	}
	return nil
}

// upload is a real update of client 0 at zero weights, as signed integers.
func upload(t testing.TB, p *Plan, source Source, release int) []int64 {
	t.Helper()
	return signed(must(must(p.NewLearner(0, source)).Update(t.Context(), release, make([]float32, p.BroadcastLength()))))
}

func signed(vector []uint64) []int64 {
	values := make([]int64, len(vector))
	addTo(values, vector)
	return values
}

func distance(a, b []int64) float64 {
	var squares float64
	for i := range a {
		squares += math.Pow(float64(a[i]-b[i]), 2)
	}
	return math.Sqrt(squares)
}

func near(got, want, relative float64) bool { return math.Abs(got-want) <= relative*math.Abs(want) }
