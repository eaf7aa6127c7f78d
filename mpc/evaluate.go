package mpc

import (
	"context"
	"crypto/subtle"
	"fmt"
	"slices"
)

// MaxLanes is the most instances that one evaluation holds.
const MaxLanes = 1 << 20

// Evaluate runs a circuit without inputs in at least the given number of lanes, and returns this party's
// XOR shares of its outputs. Memory grows with lanes, and rounds do not.
func (p *Party) Evaluate(ctx context.Context, circuit *Circuit, lanes int) ([]Row, error) {
	return p.EvaluateOn(ctx, circuit, lanes, nil)
}

// EvaluateOn is Evaluate for a circuit with inputs, of which it takes this party's XOR shares.
func (p *Party) EvaluateOn(ctx context.Context, circuit *Circuit, lanes int, inputs []Row) ([]Row, error) {
	if lanes < 1 || lanes > MaxLanes {
		return nil, fmt.Errorf("mpc: %d lanes; use 1 to %d at a time", lanes, MaxLanes)
	}
	if len(inputs) != len(circuit.inputs) {
		return nil, fmt.Errorf("mpc: the circuit has %d inputs and got %d rows", len(circuit.inputs), len(inputs))
	}
	if err := checkRows(inputs, lanes); err != nil {
		return nil, err
	}
	e := p.newEvaluation(circuit, lanes)
	for i, input := range inputs {
		copy(e.row(circuit.inputs[i]), input)
	}
	if err := p.runWithOT(ctx, circuit.Depth()+min(circuit.Depth(), 1), e.run); err != nil {
		return nil, err
	}
	outputs := make([]Row, len(circuit.outputs))
	for i, s := range circuit.outputs {
		outputs[i] = slices.Clone(e.row(s))
	}
	return outputs, nil
}

func checkRows(rows []Row, lanes int) error {
	for i, row := range rows {
		if len(row) < rowBytes(lanes) {
			return fmt.Errorf("mpc: row %d is too short for %d lanes; make it with NewRow", i, lanes)
		}
	}
	return nil
}

// evaluation is one party's run of one circuit.
type evaluation struct {
	*Party
	layers       []layer
	size, stride int // of a row, in bytes
}

func (p *Party) newEvaluation(circuit *Circuit, lanes int) evaluation {
	e := evaluation{Party: p, layers: circuit.layers, size: rowBytes(lanes)}
	e.stride = e.size | 64 // an odd number of cache lines spreads a lookup's rows over all cache sets
	p.slots = resize(p.slots, circuit.slots*e.stride)
	clear(p.slots[:2*e.stride])
	if p.id == 0 {
		for i := range e.size {
			e.row(oneSlot)[i] = 0xff
		}
	}
	return e
}

func resize(memory []byte, size int) []byte { return slices.Grow(memory[:0], size)[:size] }

func (e evaluation) row(s slot) []byte { return e.slots[int(s)*e.stride:][:e.size] }

// nth returns row i of consecutive rows.
func (e evaluation) nth(rows []byte, i int) []byte { return rows[i*e.size:][:e.size] }

// run keeps the OTs one layer ahead of the gates, so that they add no rounds and need no store.
// The notation is that of the package comment.
func (e evaluation) run(ctx context.Context) error {
	e.prepare(ctx, 0)
	for depth, l := range e.layers {
		if err := ctx.Err(); err != nil {
			return err
		}
		for _, step := range l.steps {
			e.compute(step)
		}
		for _, peer := range e.peers {
			if err := e.sendMasked(ctx, peer, depth); err != nil {
				return err
			}
		}
		e.prepare(ctx, depth+1)
		for _, g := range l.gates {
			for i, product := range g.products {
				xorProduct(e.row(product), e.row(g.bit), e.row(g.vector[i]))
			}
		}
		for _, peer := range e.peers {
			if err := e.receiveMasked(ctx, peer, depth); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e evaluation) compute(step localStep) {
	switch len(step.xors) {
	case 0:
		e.random.Fill(e.row(step.random))
	case 1:
		out, terms := e.row(step.xors[0].out), step.xors[0].terms
		subtle.XORBytes(out, e.row(terms[0]), e.row(terms[1]))
		for _, term := range terms[2:] {
			subtle.XORBytes(out, out, e.row(term))
		}
	default:
		memory, stride := words(e.slots), e.stride/8
		for offset := 0; offset < e.size/8; offset += len(tile{}) {
			for _, x := range step.xors {
				xorTiles((*tile)(memory[int(x.out)*stride+offset:]), memory[offset:], x.terms, stride)
			}
		}
	}
}
