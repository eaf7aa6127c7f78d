package main

import (
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/coinfold/coinfold/model"
)

const features, hidden, classes = 2, 8, 2

// newGraph builds a gated unit with a skip connection, which a list of layers
// cannot describe:
//
//	logits = out · ((value · x) ∘ tanh(gate · x)) + skip · x
//
// The engine adds the task's loss. Each engine needs a graph of its own.
func newGraph() model.Graph {
	g := gorgonia.NewGraph()
	graph := model.Graph{Input: gorgonia.NewVector(g, tensor.Float32, gorgonia.WithName("x"), gorgonia.WithShape(features))}
	linear := func(name string, x *gorgonia.Node, outputs int) *gorgonia.Node {
		weight := gorgonia.NewMatrix(g, tensor.Float32, gorgonia.WithName(name), gorgonia.WithShape(outputs, x.Shape()[0]))
		graph.Weights = append(graph.Weights, weight)
		return gorgonia.Must(gorgonia.Mul(weight, x))
	}
	gate := gorgonia.Must(gorgonia.Tanh(linear("gate.weight", graph.Input, hidden)))
	gated := gorgonia.Must(gorgonia.HadamardProd(linear("value.weight", graph.Input, hidden), gate))
	graph.Output = gorgonia.Must(gorgonia.Add(linear("out.weight", gated, classes), linear("skip.weight", graph.Input, classes)))
	return graph
}
