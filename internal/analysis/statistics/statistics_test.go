package statistics

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/inputs"
)

func oneNumber(low, high float64) dataset.Schema {
	return dataset.Schema{Label: "y", Classes: []string{"a", "b"}, Columns: []dataset.Column{{Name: "x", Range: []float64{low, high}}}}
}

func TestScalesSurviveNoiseAndWideRanges(t *testing.T) {
	const records, noise, draws = 3000, 25, 100
	for name, c := range map[string]struct {
		low, high, centre, spread float64
		value                     func(normal float64) float64
	}{
		"snug":     {20, 100, 60, 10, func(z float64) float64 { return 60 + 10*z }},
		"skewed":   {0, 1e6, 113, 58, func(z float64) float64 { return 100 * math.Exp(z/2) }},
		"negative": {-5000, 5000, -1, 3, func(z float64) float64 { return 3*z - 1 }},
	} {
		schema, random := oneNumber(c.low, c.high), rand.New(rand.NewPCG(1, 2))
		l, good := New(analysis.Task{Data: schema}, 16), 0
		for range draws {
			counts, bins := make([]float64, l.Stage.Blocks[0]+2), make(binSink, 2)
			for i := range counts {
				counts[i] = noise * random.NormFloat64()
			}
			for range records {
				l.Vector(analysis.Release{}, nil, analysis.Record{Inputs: []float32{float32(c.value(random.NormFloat64())), 0}, Label: 1}, bins)
				counts[bins[0]]++
				counts[l.Stage.Blocks[0]+bins[1]]++
			}
			scaling := inputs.Declared(schema)
			estimate := l.Estimate(counts, noise)
			estimate.Rescale(scaling)
			if mean := estimate.Summaries().Columns[0].Mean; mean == nil && name == "snug" || mean != nil && math.Abs(*mean-c.centre) > c.spread/2 {
				t.Errorf("%s: the mean is reported as %v", name, mean)
			}
			if s := scaling.Inputs[0]; math.Abs(float64(s.Centre)-c.centre) < c.spread/3 && math.Abs(math.Log(float64(s.Spread)/c.spread)) < 0.3 {
				good++
			}
		}
		if good < draws*9/10 {
			t.Errorf("%s: %d of %d scales were near the truth", name, good, draws)
		}
	}
}

type binSink []int

func (binSink) Values() []float32      { return nil }
func (s binSink) Count(block, bin int) { s[block] = bin }

func TestInvariant2EveryValueHasABin(t *testing.T) {
	l := New(analysis.Task{Data: oneNumber(-1, 3)}, 4)
	edges, gap := l.columns[0].edges, l.Stage.Blocks[0]-1
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.Float32Range(-2, 4).Draw(t, "value")
		held := min(max(float64(value), -1), 3)
		if bin := l.columns[0].bin(value, false); bin >= gap || held < edges[bin]-1e-6 || held > edges[bin+1] {
			t.Fatalf("%v is in bin %d of %v", value, bin, edges)
		}
	})
	if c := l.columns[0]; c.bin(float32(math.NaN()), false) != gap || c.bin(1, true) != gap || c.bin(float32(math.Inf(1)), false) != gap-1 || edges[c.bin(1, false)] != 1 {
		t.Error("a gap, an infinity or a value on an edge is in the wrong bin")
	}
}

// A client that cheats can make the release anything, and training must still start.
func TestAnyReleaseGivesUsableScales(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ends := rapid.SampledFrom([][]float64{{0, 1e-30}, {-1e18, 1e18}, {1e6, 1e6 + 0.125}}).Draw(t, "range")
		schema := dataset.Schema{LabelRange: ends, Columns: []dataset.Column{{Range: ends}, {Values: []string{"a"}}}}
		l, scaling := New(analysis.Task{Data: schema}, 2), inputs.Declared(schema)
		size := 2*l.Stage.Blocks[0] + 3
		count := rapid.Map(rapid.Int64(), func(steps int64) float64 { return float64(steps) / 16 })
		e := l.Estimate(rapid.SliceOfN(count, size, size).Draw(t, "counts"), rapid.SampledFrom([]float64{0, 20}).Draw(t, "noise"))
		e.Rescale(scaling)
		for _, s := range append(scaling.Inputs, *scaling.Target) {
			if !(s.Spread > 0 && s.Low <= s.High) || math.IsNaN(float64(s.Centre)) {
				t.Fatalf("scale %+v", s)
			}
		}
		if _, err := json.Marshal(e.Summaries()); err != nil {
			t.Fatal(err)
		}
	})
}
