package mpc

import "fmt"

// slot is a row of the engine's memory. Slots are reused once their wire is dead.
type slot int32

const (
	zeroSlot slot = iota
	oneSlot
	unassigned slot = -1
)

// gate multiplies bit into vector.
type gate struct {
	bit              slot
	vector, products []slot
}

type xor struct {
	out   slot
	terms []slot
}

// localStep needs no network: it computes XORs, or else draws a random share.
type localStep struct {
	xors   []xor
	random slot
}

// layer is the gates of one depth, after the local steps that make their operands.
type layer struct {
	steps []localStep
	gates []gate
}

// Circuit is a compiled circuit. It is immutable, so any number of parties may evaluate it at once.
type Circuit struct {
	layers          []layer // the last one has no gates: its steps make the outputs
	inputs, outputs []slot
	slots           int
}

// Depth returns the number of layers of gates. Evaluation takes one round more, for the first OTs.
func (c *Circuit) Depth() int { return len(c.layers) - 1 }

// Gates returns the number of AND and vector gates. Each costs one OT a lane for each ordered pair of parties.
func (c *Circuit) Gates() int {
	count := 0
	for _, l := range c.layers {
		count += len(l.gates)
	}
	return count
}

// Compile schedules the gates that outputs depend on.
func (b *Builder) Compile(outputs ...Wire) (*Circuit, error) {
	if b.err != nil {
		return nil, b.err
	}
	for _, w := range outputs {
		if w < 0 || int(w) >= len(b.nodes) {
			return nil, fmt.Errorf("mpc: output wire %d is not from this builder", w)
		}
	}
	c := newCompiler(b.nodes, outputs)
	circuit := &Circuit{inputs: c.assign(b.inputs)}
	gates := c.gatesByLayer()
	c.assignProducts(gates, 0)
	for depth, siblings := range gates {
		var l layer
		for _, products := range siblings {
			l.gates = append(l.gates, c.gate(products))
		}
		l.steps, c.steps = c.steps, nil
		// The next layer's OT pads land in its product rows while this layer's operands are still in use.
		c.assignProducts(gates, depth+1)
		for _, products := range siblings {
			c.release(products)
		}
		circuit.layers = append(circuit.layers, l)
	}
	circuit.outputs = c.compute(outputs)
	circuit.layers = append(circuit.layers, layer{steps: c.steps})
	circuit.slots = c.slots
	return circuit, nil
}

// compiler orders local steps just before their first use and assigns slots by counting uses.
type compiler struct {
	nodes []node
	uses  []int32
	slot  []slot
	free  []slot
	slots int
	steps []localStep
}

func newCompiler(nodes []node, outputs []Wire) *compiler {
	c := &compiler{nodes: nodes, uses: make([]int32, len(nodes)), slot: make([]slot, len(nodes)), slots: 2}
	for _, w := range append([]Wire{Zero, One}, outputs...) {
		c.uses[w]++
	}
	for w := len(nodes) - 1; w >= 0; w-- {
		c.slot[w] = unassigned
		if c.uses[w] > 0 {
			for _, operand := range nodes[w].operands {
				c.uses[operand]++
			}
		}
	}
	c.slot[Zero], c.slot[One] = zeroSlot, oneSlot
	return c
}

// needed returns w's siblings that some output depends on. Call it before any of them is released.
func (c *compiler) needed(w Wire) []Wire {
	if c.nodes[w].siblings == nil {
		return []Wire{w}
	}
	var wires []Wire
	for _, sibling := range c.nodes[w].siblings {
		if c.uses[sibling] > 0 {
			wires = append(wires, sibling)
		}
	}
	return wires
}

// gatesByLayer lists each gate as its products, leaving out depths that hold none.
func (c *compiler) gatesByLayer() [][][]Wire {
	var byDepth, layers [][][]Wire
	for w, n := range c.nodes {
		if n.kind != productNode || n.siblings[0] != Wire(w) {
			continue
		}
		if products := c.needed(Wire(w)); products != nil {
			for len(byDepth) <= n.depth {
				byDepth = append(byDepth, nil)
			}
			byDepth[n.depth] = append(byDepth[n.depth], products)
		}
	}
	for _, gates := range byDepth {
		if gates != nil {
			layers = append(layers, gates)
		}
	}
	return layers
}

func (c *compiler) assign(wires []Wire) []slot {
	slots := make([]slot, len(wires))
	for i, w := range wires {
		if last := len(c.free) - 1; last >= 0 {
			slots[i], c.free = c.free[last], c.free[:last]
		} else {
			slots[i] = slot(c.slots)
			c.slots++
		}
		c.slot[w] = slots[i]
	}
	return slots
}

func (c *compiler) assignProducts(layers [][][]Wire, depth int) {
	if depth < len(layers) {
		for _, products := range layers[depth] {
			c.assign(products)
		}
	}
}

// release gives up the operands of wires that have been computed.
func (c *compiler) release(wires []Wire) {
	for _, w := range wires {
		for _, operand := range c.nodes[w].operands {
			if c.uses[operand]--; c.uses[operand] == 0 {
				c.free = append(c.free, c.slot[operand])
			}
		}
	}
}

func (c *compiler) gate(products []Wire) gate {
	var g gate
	for _, w := range products {
		operands := c.compute(c.nodes[w].operands)
		g.bit, g.vector, g.products = operands[0], append(g.vector, operands[1]), append(g.products, c.slot[w])
	}
	return g
}

// compute returns the slots of wires, first adding the local steps that they still need.
func (c *compiler) compute(wires []Wire) []slot {
	slots := make([]slot, len(wires))
	for i, w := range wires {
		switch {
		case c.slot[w] != unassigned:
		case c.nodes[w].kind == randomNode:
			c.steps = append(c.steps, localStep{random: c.assign([]Wire{w})[0]})
		default:
			c.computeXors(c.needed(w))
		}
		slots[i] = c.slot[w]
	}
	return slots
}

func (c *compiler) computeXors(siblings []Wire) {
	xors := make([]xor, len(siblings))
	for i, w := range siblings {
		xors[i].terms = c.compute(c.nodes[w].operands)
	}
	for i, out := range c.assign(siblings) {
		xors[i].out = out
	}
	c.release(siblings)
	c.steps = append(c.steps, localStep{xors: xors})
}
