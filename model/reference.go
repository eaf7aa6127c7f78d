package model

import (
	"fmt"
	"hash"
	"math"
	"slices"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// referenceBuilder writes a network's layers as a gorgonia graph. Images are
// [1, channels, height, width]. Its methods panic as gorgonia.Must does.
type referenceBuilder struct {
	graph   *gorgonia.ExprGraph
	weights []*gorgonia.Node
}

var must = gorgonia.Must

func (n *Network) newReferenceEngine() (engine Engine, err error) {
	defer recoverGorgonia(&err)
	b := referenceBuilder{graph: gorgonia.NewGraph()}
	input := newInput(b.graph, "input", n.input.dimensions()...)
	x := input
	for _, l := range n.layers {
		x = b.apply(l, x)
	}
	return n.newGraphEngine(Graph{Input: input, Weights: b.weights, Output: x})
}

func (s shape) dimensions() []int {
	if s.image {
		return []int{1, s.channels, s.height, s.width}
	}
	return []int{s.channels}
}

func (e extent) pair() []int { return []int{e.height, e.width} }

func newInput(graph *gorgonia.ExprGraph, name string, dimensions ...int) *gorgonia.Node {
	return gorgonia.NewTensor(graph, tensor.Float32, len(dimensions), gorgonia.WithName(name), gorgonia.WithShape(dimensions...))
}

func reshape(x *gorgonia.Node, dimensions ...int) *gorgonia.Node {
	return must(gorgonia.Reshape(x, dimensions))
}

func (b *referenceBuilder) weight(name string, dimensions ...int) *gorgonia.Node {
	node := newInput(b.graph, name, dimensions...)
	b.weights = append(b.weights, node)
	return node
}

func filled(value float32, dimensions ...int) *gorgonia.Node {
	values := slices.Repeat([]float32{value}, volume(dimensions...))
	return gorgonia.NewConstant(tensor.New(tensor.WithShape(dimensions...), tensor.WithBacking(values)),
		gorgonia.WithName(fmt.Sprint(value, dimensions)))
}

func (b *referenceBuilder) apply(l layer, x *gorgonia.Node) *gorgonia.Node {
	switch l.kind {
	case Dense:
		product := must(gorgonia.Mul(b.weight(l.name+".weight", l.out.channels, l.fanIn()), x))
		return must(gorgonia.Add(product, b.weight(l.name+".bias", l.out.channels)))
	case Convolution:
		kernel := b.weight(l.name+".weight", l.tensors()[0].Shape...)
		sums := must(gorgonia.Conv2d(x, kernel, l.kernel.pair(), l.padding.pair(), l.stride.pair(), nil))
		biases := must(gorgonia.Mul(b.weight(l.name+".bias", l.out.channels, 1), filled(1, 1, l.out.area())))
		return must(gorgonia.Add(sums, reshape(biases, l.out.dimensions()...)))
	case MaxPool:
		return must(gorgonia.MaxPool2D(must(gorgonia.ApplyOp(floorOp{}, x)), l.kernel.pair(), []int{0, 0}, l.stride.pair()))
	case AveragePool:
		// Gorgonia's own average pool divides by the image's width.
		patches := must(gorgonia.Im2Col(x, l.kernel.pair(), []int{0, 0}, l.stride.pair(), []int{1, 1}))
		area := l.kernel.area()
		means := must(gorgonia.Mul(reshape(patches, l.out.size(), area), filled(1/float32(area), area, 1)))
		return reshape(must(gorgonia.Transpose(reshape(means, l.out.area(), l.out.channels))), l.out.dimensions()...)
	case Tanh, ReLU:
		if l.in.size() > 1 {
			return activate(l.kind, x)
		}
		// Between a constant and a tensor of one value, gorgonia writes the
		// result over the constant, which all graphs share. So work on two copies.
		twice := must(gorgonia.Mul(filled(1, 2, 1), reshape(x, 1, 1)))
		return reshape(must(gorgonia.Mul(filled(0.5, 1, 2), activate(l.kind, twice))), l.out.dimensions()...)
	default:
		return reshape(x, l.out.dimensions()...)
	}
}

func activate(kind LayerKind, x *gorgonia.Node) *gorgonia.Node {
	if kind == Tanh {
		return must(gorgonia.Tanh(x))
	}
	// Gorgonia's Rectify has slope 1 at zero, where PyTorch's has 0.
	return must(gorgonia.HadamardProd(x, must(gorgonia.Gt(x, gorgonia.NewConstant(float32(0)), true))))
}

// lossNodes adds the network's loss to the graph of output.
func (n *Network) lossNodes(output *gorgonia.Node) (target, loss *gorgonia.Node) {
	output = reshape(output, n.outputs)
	target = newInput(output.Graph(), "the record's target", n.outputs)
	if n.loss == SquaredError {
		residual := must(gorgonia.Sub(output, target))
		return target, must(gorgonia.Sum(must(gorgonia.HadamardProd(residual, residual))))
	}
	shifted := must(gorgonia.Sub(output, must(gorgonia.Max(output))))
	logTotal := must(gorgonia.Log(must(gorgonia.Sum(must(gorgonia.Exp(shifted))))))
	return target, must(gorgonia.Sub(logTotal, must(gorgonia.Sum(must(gorgonia.HadamardProd(shifted, target))))))
}

// floorOp raises NaN and the lowest values to just above the lowest float32.
// Gorgonia's max-pool finds no winner in a window of those, and then panics in
// a goroutine of its own.
type floorOp struct{}

func (floorOp) Do(inputs ...gorgonia.Value) (gorgonia.Value, error) {
	const floor = -math.MaxFloat32 / 2
	raised := inputs[0].(*tensor.Dense).Clone().(*tensor.Dense)
	values := raised.Float32s()
	for i, value := range values {
		if value < floor || math.IsNaN(float64(value)) {
			values[i] = floor
		}
	}
	return raised, nil
}

func (floorOp) SymDiff(_ gorgonia.Nodes, _, gradient *gorgonia.Node) (gorgonia.Nodes, error) {
	return gorgonia.Nodes{gradient}, nil
}

func (floorOp) InferShape(inputs ...gorgonia.DimSizer) (tensor.Shape, error) {
	return inputs[0].(tensor.Shape).Clone(), nil
}

func (floorOp) Type() hm.Type            { return hm.NewFnType(hm.TypeVariable('a'), hm.TypeVariable('a')) }
func (floorOp) Arity() int               { return 1 }
func (floorOp) DiffWRT(int) []bool       { return []bool{true} }
func (floorOp) ReturnsPtr() bool         { return false }
func (floorOp) CallsExtern() bool        { return false }
func (floorOp) OverwritesInput() int     { return -1 }
func (floorOp) String() string           { return "floor" }
func (floorOp) Hashcode() uint32         { return 0xf1007 }
func (op floorOp) WriteHash(h hash.Hash) { fmt.Fprint(h, op) }
