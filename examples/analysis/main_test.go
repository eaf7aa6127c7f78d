package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/training"
)

var schema = dataset.Schema{Label: "outcome", Classes: []string{"well", "ill"}, Columns: []dataset.Column{
	{Name: "age", Range: []float64{0, 120}}, {Name: "ward", Values: []string{"east", "west"}},
}}

// patients has an empty row, a rare cell and common ones.
func patients(t *testing.T) (set *dataset.Set, counts [4][2]float64) {
	random := rand.New(rand.NewPCG(1, 2))
	var inputs, labels []float32
	for range 500 {
		record, ward, ill := [6]float32{50}, []int{0, 0, 0, 1, 3}[random.IntN(5)], 0
		if record[2+ward] = 1; random.Float64() < 0.3/float64(1+3*ward) {
			ill = 1
		}
		inputs, labels = append(inputs, record[:]...), append(labels, float32(ill))
		counts[ward][ill]++
	}
	set, err := dataset.New(inputs, labels, schema.Width())
	if err != nil {
		t.Fatal(err)
	}
	return set, counts
}

func TestItConforms(t *testing.T) {
	set, _ := patients(t)
	if err := analysis.Check(newCrossTable, analysis.Task{Data: schema, Columns: []string{"ward", "outcome"}, Precision: 20}, set); err != nil {
		t.Error(err)
	}
	for _, columns := range [][]string{{"ward"}, {"age", "outcome"}, {"ward", "nothing"}} {
		if _, err := newCrossTable(analysis.Task{Data: schema, Columns: columns}); err == nil {
			t.Errorf("%v is accepted", columns)
		}
	}
}

func TestItsCountsAreUnbiasedAndTheirIntervalsCover(t *testing.T) {
	if err := analysis.Register("cross-table", newCrossTable); err != nil && !strings.Contains(err.Error(), "already") {
		t.Fatal(err)
	}
	set, counts := patients(t)
	for _, distribution := range []noise.Distribution{noise.Gaussian, noise.Laplace} {
		task := training.MNIST(2, 1)
		task.Data, task.Training, task.Model, task.Noise.Backend, task.Noise.Distribution = schema, training.Training{}, training.Model{}, "hybrid", distribution
		task.Privacy.NoiseMultiplier, task.Privacy.Epsilon, task.Analyses = 0, 1, []training.Analysis{{Kind: "cross-table", Columns: []string{"ward", "outcome"}}}
		if err := task.Calibrate(); err != nil {
			t.Fatal(err)
		}
		plan, err := task.Plan()
		if err != nil {
			t.Fatal(err)
		}
		const runs, cells = 250, 8
		var covered float64
		var bias [cells]float64 // in deviations of the noise
		for seed := range uint64(runs) {
			result, err := plan.SimulateStudy(t.Context(), training.Simulation{Data: []*dataset.Set{set}, Seed: seed})
			if err != nil {
				t.Fatal(err)
			}
			for cell := range cells {
				got, want := result.Tables[0].Rows[cell/2].Estimates[cell%2], counts[cell/2][cell%2]
				if bias[cell] += (got.Value - want) / (got.High - got.Value) * 2.12 / runs; got.Low <= want && want <= got.High {
					covered++
				}
			}
		}
		if covered /= runs * cells; covered < 0.935 || covered > 0.985 || math.Max(slices.Max(bias[:]), -slices.Min(bias[:])) > 0.25 {
			t.Errorf("%s: %v are covered, with biases of %v", distribution, covered, bias)
		}
	}
}
