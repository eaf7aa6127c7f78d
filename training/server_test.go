package training

import (
	"go/ast"
	"go/parser"
	"go/token"
	"math"
	"slices"
	"testing"
)

func TestInvariant3DivisorIsTheCohortsExpectedBatch(t *testing.T) {
	plan := smallPlan(func(t *Task) { t.Training.Rounds, t.Training.LearningRateDecay = 3, 0.5 })
	server := must(plan.NewServer())
	weight, momentum := float64(server.Weights()[0]), 0.0
	for release, c := range []struct {
		cohort              []int
		batch, learningRate float64
	}{{[]int{1, 0}, 40, 2}, {[]int{0}, 10, 1.5}, {[]int{1}, 30, 1}} {
		succeed(t, server.Apply(release, []int64{-3 * step, 0, 0, 0, 0, 0}, c.cohort))
		momentum = 0.9*momentum - 3/c.batch
		weight -= c.learningRate * momentum
		if got := float64(server.Weights()[0]); !near(got, weight, 1e-6) {
			t.Errorf("release %d: weight %v, want %v", release, got, weight)
		}
	}
}

func TestPublishedModelIsTheAverageAndClientsTrainOnTheLatest(t *testing.T) {
	server := must(smallPlan(func(t *Task) { t.Training.Average = 0.75 }).NewServer())
	var total, mass float64
	for release := range 5 {
		succeed(t, server.Apply(release, []int64{9 * step, 0, 0, 0, 0, 0}, []int{0}))
		total, mass = 0.75*total+float64(server.Broadcast()[0]), 0.75*mass+1
		if got := float64(server.Weights()[0]); !near(got, total/mass, 1e-6) {
			t.Errorf("release %d: average %v, want %v", release, got, total/mass)
		}
	}
}

// amd64 does not fuse by default, so only the source can show a product that arm64 would.
func TestInvariant7NoProductCanBeFused(t *testing.T) {
	files := token.NewFileSet()
	products := 0
	ast.PreorderStack(must(parser.ParseFile(files, "exact.go", nil, 0)), nil, func(node ast.Node, stack []ast.Node) bool {
		if assignment, ok := node.(*ast.AssignStmt); ok && assignment.Tok == token.MUL_ASSIGN {
			t.Errorf("%v: *= is not rounded", files.Position(node.Pos()))
		}
		if product, ok := node.(*ast.BinaryExpr); ok && product.Op == token.MUL {
			products++
			if call, ok := stack[len(stack)-1].(*ast.CallExpr); !ok || call.Fun.(*ast.Ident).Name != "float64" {
				t.Errorf("%v: the product is not wrapped in float64()", files.Position(node.Pos()))
			}
		}
		return true
	})
	if products == 0 {
		t.Error("exact.go holds no arithmetic")
	}
}

// 0.1·10 rounds to exactly 1; fused with the sum, its error of 2^-54 would remain.
func TestInvariant7UpdateRoundsEachProduct(t *testing.T) {
	weights, momentum := []float32{0, 1}, []float32{10, 0}
	descend(weights, momentum, []int64{-1, 10}, 0.1, 1, 0.1)
	if momentum[0] != 0 || weights[1] != 0 {
		t.Errorf("momentum %v, weights %v", momentum, weights)
	}
	descend(weights, momentum, []int64{math.MinInt64, 0}, 0, 1e-30, 1)
	if weights[0] != math.MaxFloat32 {
		t.Errorf("a huge step gives %v", weights[0])
	}
}

func TestServerResumesBitForBit(t *testing.T) {
	plan := smallPlan(func(t *Task) { t.Training.Average = 0.9 })
	sum := []int64{-12345, 678, 0, 9, -1, 1 << 30}
	server := must(plan.NewServer())
	succeed(t, server.Apply(0, sum, []int{0, 1}))
	state := must(server.MarshalBinary())
	restored := must(plan.RestoreServer(state))

	wantError(t, server.Apply(1, sum, nil), "cohort is empty")
	wantError(t, server.Apply(1, sum, []int{1, 1}), "twice")
	wantError(t, server.Apply(1, sum, []int{-1}), "index is -1")
	wantError(t, server.Apply(1, sum[1:], []int{0}), "has 5 values")
	wantError(t, server.Apply(10, sum, []int{0}), "release is 10")

	succeed(t, server.Apply(1, sum, []int{0, 1}))
	succeed(t, restored.Apply(1, sum, []int{1, 0}))
	if !slices.Equal(must(server.MarshalBinary()), must(restored.MarshalBinary())) {
		t.Error("the restored server differs")
	}
	wantError(t, failure(plan.RestoreServer(state[:len(state)-1])), "damaged")
	wantError(t, failure(plan.RestoreServer(state[1:])), "another release")
	wantError(t, failure(smallPlan().RestoreServer(state)), "not that of task")
}
