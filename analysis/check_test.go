package analysis_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

// total adds up the first input, held between -1 and 1.
type total struct{ analysis.Single }

func newTotal(task analysis.Task) (analysis.Analysis, error) {
	return total{analysis.Single{Stage: analysis.Stage{Name: "total"}, Precision: task.Precision}}, nil
}

func (total) Vector(_ analysis.Release, _ []byte, record analysis.Record, out analysis.Sink) {
	out.Values()[0] = record.Inputs[0]
}

func (t total) Result(state []byte, noise []float64, result *study.Result) error {
	for _, sum := range t.Released(state) {
		estimate := study.Estimate{Value: sum, Low: sum - float64(2.12*noise[0]), High: sum + float64(2.12*noise[0])}
		result.Tables = append(result.Tables, study.Table{Title: "Total", Columns: []string{"sum"}, Rows: []study.Row{{Name: "all", Estimates: []study.Estimate{estimate}}}})
	}
	return nil
}

func someRecords() *dataset.Set {
	records, _ := dataset.New([]float32{0.25, 0.5, 0.125}, []float32{0, 0, 0}, 1)
	return records
}

func ExampleCheck() {
	fmt.Println(analysis.Check(newTotal, analysis.Task{Precision: 20}, someRecords()))
	// Output: <nil>
}

// faulty is total with one method replaced.
type faulty struct {
	total
	vector func(public []byte, value float32) float32
	apply  func(state []byte, sum int64) []byte
	public func(state []byte) []byte
	figure float64
}

func (f *faulty) Vector(_ analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	if out.Values()[0] = record.Inputs[0]; f.vector != nil {
		out.Values()[0] = f.vector(public, record.Inputs[0])
	}
}

func (f *faulty) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	if f.apply != nil {
		return f.apply(state, sum.Values[0]), nil
	}
	return f.total.Apply(state, at, sum)
}

func (f *faulty) Public(state []byte) []byte {
	if f.public != nil {
		return f.public(state)
	}
	return state
}

func (f *faulty) Result(_ []byte, _ []float64, result *study.Result) error {
	result.ClassWeights = []float64{f.figure}
	return nil
}

func TestInvariant2CheckFindsEachBrokenPromise(t *testing.T) {
	var shared float32
	var calls uint64
	for name, c := range map[string]struct {
		spoil func(*faulty)
		want  string
	}{
		"a running maximum of its own": {func(f *faulty) {
			var most float32
			f.vector = func(_ []byte, value float32) float32 { most = max(most, value); return value / most }
		}, "keep no state"},
		"a global that holds the last record": {func(f *faulty) {
			f.vector = func(_ []byte, value float32) (last float32) { last, shared = shared, value; return last }
		}, "keep no state"},
		"the first record, remembered": {func(f *faulty) {
			var first float32
			f.vector = func(_ []byte, value float32) float32 {
				if first == 0 {
					first = value
				}
				return first
			}
		}, "keep no state"},
		"a note in the public state":  {func(f *faulty) { f.vector = func(public []byte, _ float32) float32 { public[1] = 1; return 0 } }, "only read it"},
		"a vector that always panics": {func(f *faulty) { f.vector = func([]byte, float32) float32 { panic("bug") } }, "every vector is zero"},
		"a state changed in place":    {func(f *faulty) { f.apply = func(state []byte, _ int64) []byte { state[0] = 1; return state } }, "Apply is given changes"},
		"an update that differs": {func(f *faulty) {
			f.apply = func([]byte, int64) []byte { calls++; return binary.LittleEndian.AppendUint64([]byte{1}, calls) }
		}, "does not follow"},
		"a state that grows":       {func(f *faulty) { f.apply = func([]byte, int64) []byte { return make([]byte, 99) } }, "changes in length"},
		"a public part that grows": {func(f *faulty) { f.public = func(state []byte) []byte { return state[:state[0]] } }, "changes in length"},
		"a division by the sum":    {func(f *faulty) { f.apply = func(_ []byte, sum int64) []byte { return make([]byte, 9+0*(1/sum)) } }, "panics"},
		"a figure that is NaN":     {func(f *faulty) { f.figure = math.NaN() }, "cannot be stored"},
	} {
		err := analysis.Check(func(task analysis.Task) (analysis.Analysis, error) {
			sound, err := newTotal(task)
			f := &faulty{total: sound.(total)}
			c.spoil(f)
			return f, err
		}, analysis.Task{Precision: 20}, someRecords())
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestAKindIsRegisteredOnce(t *testing.T) {
	kind := fmt.Sprintf("total %p", t)
	_, unknown := analysis.New(kind, analysis.Task{})
	first, second := analysis.Register(kind, newTotal), analysis.Register(kind, newTotal)
	if _, err := analysis.New(kind, analysis.Task{}); err != nil || first != nil || unknown == nil || second == nil || analysis.Register("", newTotal) == nil {
		t.Errorf("got %v, %v, %v and %v", unknown, first, second, err)
	}
}
