package model

import (
	"math"
	"slices"
	"testing"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// gatedGraph is (A·x)∘(B·x), which no list of layers describes.
func gatedGraph() Graph {
	g := gorgonia.NewGraph()
	x, a, b := newInput(g, "x", 2), newInput(g, "a", 2, 2), newInput(g, "b", 2, 2)
	output := must(gorgonia.HadamardProd(must(gorgonia.Mul(a, x)), must(gorgonia.Mul(b, x))))
	return Graph{Input: x, Weights: []*gorgonia.Node{a, b}, Output: output}
}

func gatedNetwork(t *testing.T) *Network {
	return newNetwork(t, Spec{Input: []int{2}, Outputs: 2, Normalise: Normalisation{Divisor: 10}, Tensors: gatedGraph().Tensors()})
}

func TestGraphEngineByHand(t *testing.T) {
	n := gatedNetwork(t)
	ownLoss := gatedGraph()
	slices.Reverse(ownLoss.Weights) // nodes are matched by name
	ownLoss.Target = newInput(ownLoss.Input.Graph(), "target", 2)
	ownLoss.Loss = must(gorgonia.Sum(must(gorgonia.HadamardProd(ownLoss.Output, ownLoss.Target))))
	// With x = (1, 2), A·x = (1, 2) and B·x = (6, 3), so the outputs tie at 6.
	for name, c := range map[string]struct {
		graph Graph
		want  []float32
	}{
		"cross-entropy": {gatedGraph(), []float32{3, 6, -1.5, -3, 0.5, 1, -1, -2}},
		"its own loss":  {ownLoss, []float32{0, 0, 3, 6, 0, 0, 2, 4}},
	} {
		e, err := n.NewGraphEngine(c.graph)
		check(t, err)
		check(t, e.SetWeights([]float32{1, 0, 0, 1, 2, 2, 1, 1}))
		for range 2 { // nothing accumulates
			outputs, gradient := evaluate(t, n, e, []float32{10, 20}, 1)
			checkClose(t, name+" outputs", outputs, []float32{6, 6}, 1e-5)
			checkClose(t, name+" gradient", gradient, c.want, 1e-5)
		}
	}
}

func TestGraphEngineKeepsNaNFromMaxPool(t *testing.T) {
	g := gorgonia.NewGraph()
	x, gain := newInput(g, "x", 1, 2, 2, 2), newInput(g, "gain", 1, 2, 2, 2)
	pooled := must(gorgonia.MaxPool2D(must(gorgonia.HadamardProd(x, gain)), []int{2, 2}, []int{0, 0}, []int{2, 2}))
	graph := Graph{Input: x, Weights: []*gorgonia.Node{gain}, Output: pooled}
	n := newNetwork(t, Spec{Input: []int{2, 2, 2}, Outputs: 2, Tensors: graph.Tensors()})
	e, err := n.NewGraphEngine(graph)
	check(t, err)
	check(t, e.SetWeights(slices.Repeat([]float32{2}, 8)))
	for _, poison := range []float64{math.NaN(), math.Inf(-1), -math.MaxFloat32} {
		gradient := make([]float32, 8)
		check(t, e.Gradient(slices.Repeat([]float32{float32(poison)}, 8), 0, gradient))
		if !notFinite(gradient[0]) {
			t.Errorf("%g gives the gradient %v", poison, gradient)
		}
		_, gradient = evaluate(t, n, e, []float32{4, 3, 2, 1, 1, 2, 3, 4}, 0)
		checkClose(t, "the next gradient", gradient, []float32{-2, 0, 0, 0, 0, 0, 0, 2}, 1e-5)
	}
}

// The slope of the sigmoid needs its output, which the loss must not overwrite
// through a reshaped alias.
func TestGraphOutputSurvivesUntilTheBackwardPass(t *testing.T) {
	g := gorgonia.NewGraph()
	x, w := newInput(g, "x", 2), newInput(g, "w", 1, 2)
	graph := Graph{Input: x, Weights: []*gorgonia.Node{w}, Output: must(gorgonia.Sigmoid(must(gorgonia.Mul(w, x))))}
	n := newNetwork(t, Spec{Input: []int{2}, Outputs: 1, Loss: SquaredError, Tensors: graph.Tensors()})
	e, err := n.NewGraphEngine(graph)
	check(t, err)
	check(t, e.SetWeights([]float32{2, -1}))
	_, gradient := evaluate(t, n, e, []float32{1, 2}, 1)
	checkClose(t, "gradient", gradient, []float32{-0.25, -0.5}, 1e-6)
}

func TestGraphMustMatchTheNetwork(t *testing.T) {
	n := gatedNetwork(t)
	for want, damage := range map[string]func(*Graph){
		"Input is missing":                          func(g *Graph) { g.Input = nil },
		"Output has shape [2 2] but the model need": func(g *Graph) { g.Output = g.Weights[0] },
		`the weight node named "b" is missing`:      func(g *Graph) { g.Weights[1] = nil },
		"it has 3 weight nodes":                     func(g *Graph) { g.Weights = append(g.Weights, g.Input) },
		"Output is a scalar":                        func(g *Graph) { g.Output = must(gorgonia.Sum(g.Output)) },
		"Target is missing":                         func(g *Graph) { g.Loss = must(gorgonia.Sum(g.Output)) },
		"Loss must be a scalar":                     func(g *Graph) { g.Target, g.Loss = g.Input, g.Output },
		"cannot differentiate":                      func(g *Graph) { g.Output = must(gorgonia.Mul(g.Weights[0], g.Input)) },
		"Input holds float64": func(g *Graph) {
			g.Input = gorgonia.NewVector(g.Input.Graph(), tensor.Float64, gorgonia.WithShape(2), gorgonia.WithName("wide"))
		},
	} {
		graph := gatedGraph()
		damage(&graph)
		_, err := n.NewGraphEngine(graph)
		checkError(t, err, want)
	}
	_, err := n.NewEngine(Tuned)
	checkError(t, err, "NewGraphEngine")
}
