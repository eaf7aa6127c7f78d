package model

import (
	"fmt"
	"hash"
	"hash/crc32"
	"math"
	"slices"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// This file works around two faults of gorgonia v0.9.18.

// operation names a node's type of operation, which gorgonia does not export.
func operation(node *gorgonia.Node) string { return fmt.Sprintf("%T", node.Op()) }

func isMaxPool(node *gorgonia.Node) bool { return operation(node) == "*gorgonia.maxPoolOp" }

func isView(node *gorgonia.Node) bool {
	return slices.Contains([]string{"gorgonia.reshapeOp", "*gorgonia.sliceOp", "gorgonia.transposeOp"}, operation(node))
}

// compile returns a machine that reads each node into the value beside it.
//
// A reshaped tensor shares memory with its source, but gorgonia overwrites
// either as soon as it alone is no longer needed, and so corrupts the other.
// One last chain of operations uses both, so that they are needed to the end.
func compile(nodes gorgonia.Nodes, values []gorgonia.Value, options []gorgonia.VMOpt) gorgonia.VM {
	graph := nodes[0].Graph()
	kept := slices.Clone(nodes)
	for _, node := range graph.ExactSubgraphRoots(nodes...).AllNodes() {
		if !isView(node) {
			continue
		}
		kept = append(kept, node)
		for sources := graph.From(node.ID()); sources.Next(); {
			kept = append(kept, sources.Node().(*gorgonia.Node))
		}
	}
	last := graph.Constant(gorgonia.NewF32(0))
	for _, node := range kept {
		last = must(gorgonia.ApplyOp(keepOp{"keep", node.Type()}, last, node))
	}
	roots := gorgonia.Nodes{last}
	for i, node := range nodes {
		roots = append(roots, gorgonia.Read(node, &values[i]))
	}
	return gorgonia.NewTapeMachine(graph.ExactSubgraphRoots(roots...), options...)
}

// namedOp is what the operations below share. Each has the shape of its first input.
type namedOp string

func (namedOp) InferShape(inputs ...gorgonia.DimSizer) (tensor.Shape, error) {
	return inputs[0].(tensor.Shape).Clone(), nil
}

func (namedOp) ReturnsPtr() bool         { return false }
func (namedOp) CallsExtern() bool        { return false }
func (namedOp) OverwritesInput() int     { return -1 }
func (op namedOp) String() string        { return string(op) }
func (op namedOp) Hashcode() uint32      { return crc32.ChecksumIEEE([]byte(op)) }
func (op namedOp) WriteHash(h hash.Hash) { fmt.Fprint(h, op) }

// keepOp passes on its first input and only keeps its second alive.
type keepOp struct {
	namedOp
	kept hm.Type
}

func (keepOp) Arity() int { return 2 }

func (op keepOp) Type() hm.Type { return hm.NewFnType(tensor.Float32, op.kept, tensor.Float32) }

func (keepOp) Do(inputs ...gorgonia.Value) (gorgonia.Value, error) { return inputs[0], nil }

// floorOp raises NaN and the lowest values to above the lowest float32.
// Gorgonia's max-pool finds no winner in a window of those, and then panics in
// a goroutine of its own.
type floorOp struct{ namedOp }

func (floorOp) Arity() int         { return 1 }
func (floorOp) Type() hm.Type      { return hm.NewFnType(hm.TypeVariable('a'), hm.TypeVariable('a')) }
func (floorOp) DiffWRT(int) []bool { return []bool{true} }

func (floorOp) SymDiff(_ gorgonia.Nodes, _, gradient *gorgonia.Node) (gorgonia.Nodes, error) {
	return gorgonia.Nodes{gradient}, nil
}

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
