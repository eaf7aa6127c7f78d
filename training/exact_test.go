package training

import (
	"crypto/sha256"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/internal/update/step"
)

// exactFiles hold the float arithmetic on which parties must agree to the last bit. For
// the built-in analyses, scripts/unfused.sh reads the compiler's own output instead.
var exactFiles = []string{
	"descent.go", "server.go", "result.go", "internal/*/*.go", "../analysis/single.go", "../internal/inputs/inputs.go",
	"../internal/mechanism/settings.go", "../internal/mechanism/format.go",
}

// exactFunctions are those of package math that round correctly, or not at all.
var exactFunctions = strings.Fields("Abs Ceil Floor Frexp Inf IsNaN Ldexp Ln2 MaxFloat32 Nextafter Nextafter32 Pi Sqrt")

// amd64 does not fuse by default, so only the source can show a product that arm64 would.
func TestInvariant7NoProductCanBeFused(t *testing.T) {
	products := 0
	for _, pattern := range exactFiles {
		for _, path := range must(filepath.Glob(pattern)) {
			if !strings.HasSuffix(path, "_test.go") {
				products += checkExact(t, path)
			}
		}
	}
	if products < 30 {
		t.Errorf("the files hold only %d products", products)
	}
}

func checkExact(t *testing.T, path string) (products int) {
	files, info := token.NewFileSet(), &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	var siblings []*ast.File
	var file *ast.File
	for _, name := range must(filepath.Glob(filepath.Join(filepath.Dir(path), "*.go"))) {
		if !strings.HasSuffix(name, "_test.go") {
			if siblings = append(siblings, must(parser.ParseFile(files, name, nil, 0))); name == path {
				file = siblings[len(siblings)-1]
			}
		}
	}
	// Without its imports a package gives few types, and a product of unknown type counts as a float.
	_, _ = (&types.Config{Error: func(error) {}}).Check(path, files, siblings, info)
	whole := func(operand ast.Expr) bool {
		basic, ok := info.TypeOf(operand).(*types.Basic)
		return ok && basic.Info()&types.IsInteger != 0 && basic.Info()&types.IsUntyped == 0
	}
	ast.PreorderStack(file, nil, func(node ast.Node, stack []ast.Node) bool {
		switch node := node.(type) {
		case *ast.AssignStmt:
			if node.Tok == token.MUL_ASSIGN && !whole(node.Lhs[0]) {
				t.Errorf("%v: *= is not rounded", files.Position(node.Pos()))
			}
		case *ast.SelectorExpr:
			if types.ExprString(node.X) == "math" && !slices.Contains(exactFunctions, node.Sel.Name) {
				t.Errorf("%v: math.%s differs between CPUs", files.Position(node.Pos()), node.Sel.Name)
			}
		case *ast.BinaryExpr:
			if node.Op == token.MUL && !whole(node.X) && !whole(node.Y) {
				products++
				if call, ok := stack[len(stack)-1].(*ast.CallExpr); !ok || types.ExprString(call.Fun) != "float64" {
					t.Errorf("%v: the product is not wrapped in float64()", files.Position(node.Pos()))
				}
			}
		}
		return true
	})
	return products
}

// The releases are made up, in integers, so every CPU must reach these very files.
// The checkpoints are as released. A model file changes only when one of its figures is corrected.
func TestInvariant7ModelFilesArePinned(t *testing.T) {
	for name, c := range map[string]struct {
		classes []string
		edit    func(*Task)
		want    string
	}{
		"adam": {[]string{"a", "b"}, func(t *Task) {
			t.Training.Optimiser, t.Training.WeightDecay, t.Training.Average, t.Model.BalanceClasses = Adam, 0.3, 0.8, true
		}, "1a22e9adb4b287ec b95f24093a4ca233"},
		"cosine": {[]string{"a", "b", "c"}, func(t *Task) {
			t.Training.Schedule, t.Training.LearningRateDecay, t.Training.WarmupRounds = Cosine, 0.9, 3
		}, "36356e8e282321d6 72449c0cfd5200b4"},
		"regression": {nil, func(*Task) {}, "b6bc26924a1b6e4c 92d171bf9c48d2fe"},
	} {
		plan := must(studyTask(c.classes, backend("dng"), c.edit).Plan())
		server, random := must(plan.NewServer()), seeded.Stream(1, name)
		for _, kind := range step.Order {
			for release := range plan.Shape(kind).Releases {
				sum := make([]int64, plan.Shape(kind).Length)
				for i := range sum {
					sum[i] = int64(random.Below(150*unit)) - 30*unit
				}
				succeed(t, server.ApplyStep(kind, release, sum, []int{0, 1}))
				server = must(plan.RestoreServer(must(server.MarshalBinary())))
			}
		}
		file := must(must(plan.Result(server.Final())).Encode())
		if got := fmt.Sprintf("%.8x %.8x", sha256.Sum256(must(server.MarshalBinary())), sha256.Sum256(file)); got != c.want {
			t.Errorf("%s: the checkpoint and the model file have the hashes %s", name, got)
		}
	}
}
