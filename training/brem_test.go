package training

import (
	"math"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/privacy"
)

func shortBREM(t *Task) {
	brem(t)
	t.Training.Rounds, t.Training.SampleRate = 8, 1
}

func TestBREMFollowsGuEtAl(t *testing.T) {
	plan := smallPlan(shortBREM)
	server := must(plan.NewServer())
	records, gradients := []int{100, 300}, []float32{-50, 2}
	var learners []*Learner
	for client := range records {
		learners = append(learners, must(plan.NewLearner(client, constant(records[client], gradients[client]))))
	}
	var local [2]float64
	global, weight, everClipped := 0.0, float64(server.Weights()[0]), false
	for release := range 8 {
		progress := float64(release) / 7
		r, c := 10-7*progress, 5-3.5*progress
		sum, want := make([]int64, smallParameters), 0.0
		for client, learner := range learners {
			addTo(sum, must(learner.Update(t.Context(), release, server.Broadcast())))
			local[client] = 0.9*local[client] + 0.1*max(float64(gradients[client]), -r)
			want += min(max(local[client]-global, -c), c)
			everClipped = everClipped || math.Abs(local[client]-global) > c
		}
		succeed(t, server.Apply(release, sum, []int{0, 1}))
		global += want / 2
		weight -= (0.1 - 0.09*progress) * global
		if got := server.Broadcast(); !near(float64(got[0]), weight, 1e-3) || !near(float64(got[smallParameters]), global, 1e-3) {
			t.Errorf("release %d: broadcast %v, want weight %v and momentum %v", release, got, weight, global)
		}
	}
	if !everClipped {
		t.Error("the test never reached the centred clip")
	}
}

func TestBREMCountsARepeatedReleaseOnceAndResumes(t *testing.T) {
	plan, broadcast := smallPlan(shortBREM), make([]float32, 2*smallParameters)
	learner := must(plan.NewLearner(0, constant(100, -1)))
	for _, c := range []struct {
		release int
		want    float64
	}{{0, 0.1}, {1, 0.19}, {1, 0.19}, {3, 0.19*0.81 + 0.1}, {3, 0.19*0.81 + 0.1}, {1, 0.1}} {
		state := must(learner.MarshalBinary())
		learner = must(plan.NewLearner(0, constant(100, -1)))
		succeed(t, learner.UnmarshalBinary(state))
		if got := signed(must(learner.Update(t.Context(), c.release, broadcast)))[0]; !near(float64(got), -c.want*unit, 1e-4) {
			t.Errorf("release %d: momentum %v, want %v", c.release, float64(got)/unit, -c.want)
		}
	}
	broadcast[smallParameters] = float32(math.NaN())
	if got := must(learner.Update(t.Context(), 2, broadcast)); slices.Max(got) != 0 {
		t.Errorf("a NaN momentum gives the upload %v", got)
	}
}

// The worst record is in every batch and always pulls the same way.
func TestInvariant9BREMChargesEachReleaseItsTrueSensitivity(t *testing.T) {
	plan := smallPlan(shortBREM, backend("coin"), func(t *Task) { t.Training.Rounds, t.Privacy.NoiseMultiplier = 60, 5 }, fitted)
	learner, broadcast := must(plan.NewLearner(0, constant(1, 99))), make([]float32, 2*smallParameters)
	var ratio float64
	for release := range 60 {
		moved := float64(must(learner.Update(t.Context(), release, broadcast))[0]) / unit / plan.NoiseSpec(release).Scale
		if ratio = moved / math.Sqrt(plan.brem.squares[release+1]-plan.brem.squares[release]); ratio > 1 {
			t.Errorf("release %d moves by %v of what it is charged", release, ratio)
		}
	}
	if ratio < 0.99 {
		t.Errorf("the last release moves by only %v of what it is charged", ratio)
	}
	costliest := must(privacy.GaussianEpsilon(math.Sqrt(plan.brem.squares[60]-plan.brem.squares[59]), plan.core.Spendable()))
	if one := plan.brem.epsilon(wire.Counts{1}); one < costliest {
		t.Errorf("one release is charged ε = %v, and the last costs %v", one, costliest)
	}
}

func TestBREMReportsBothFigures(t *testing.T) {
	task := MNIST(2, 100)
	brem(task)
	task.Privacy.NoiseMultiplier = 4.5
	plan := must(task.Plan())
	spent, plain := plan.Spent(1000), must(privacy.GaussianEpsilon(math.Sqrt(1000)/4.5, 1e-5))
	if *spent.Epsilon < plain || !near(*spent.Epsilon, 54, 0.025) || !near(*spent.AssumingAmplification, 1.38, 0.005) {
		t.Errorf("spent %v", spent)
	}
	first, last := plan.NoiseSpec(0), plan.NoiseSpec(999)
	if !near(first.Scale, 1.5, 1e-12) || !near(last.Scale, 0.45, 1e-12) || first.Lambda < 128 || plan.Insecure() == "" {
		t.Errorf("noise from %+v to %+v; insecure: %q", first, last, plan.Insecure())
	}

	succeed(t, task.Calibrate())
	if spent := must(task.Plan()).Spent(1000); spent.String() != "none (3.000 assuming amplification)" {
		t.Errorf("past the largest λ, spent %v", spent)
	}
}
