package mpc

import (
	"context"
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/mpc/internal/engine"
)

// wordBits is the width of the ring.
const wordBits = 64

// Term is Factor times a magnitude of at most 63 bits, negated where Sign is set.
type Term struct {
	Sign      Wire
	Magnitude []Wire
	Factor    uint64
}

// Generator is a compiled circuit that makes one random integer in each lane. It is immutable, and runs under any [Trust].
type Generator circuit.Generator

// CompileGenerator compiles a circuit without inputs whose integer is the sum of the terms, modulo 2^shareBits.
// Fewer bits than 64 cost less traffic. A lane counts only if accept is set in it. That bit becomes public,
// unless it is [One].
func (b *Builder) CompileGenerator(accept Wire, shareBits int, terms ...Term) (*Generator, error) {
	switch {
	case shareBits < 1 || shareBits > wordBits:
		return nil, fmt.Errorf("mpc: shares of %d bits; use 1 to %d", shareBits, wordBits)
	case len(b.inputs) > 0:
		return nil, errors.New("mpc: a generator's circuit has inputs; use Random for its bits")
	}
	var outputs []Wire
	output := func(w, absentIf Wire) int {
		if w == absentIf {
			return circuit.Absent
		}
		outputs = append(outputs, w)
		return len(outputs) - 1
	}
	compiled := make([]circuit.Term, len(terms))
	for i, term := range terms {
		if len(term.Magnitude) >= wordBits {
			return nil, fmt.Errorf("mpc: term %d has %d bits; split it into terms of at most %d", i, len(term.Magnitude), wordBits-1)
		}
		for _, bit := range term.Magnitude {
			compiled[i].Magnitude, outputs = append(compiled[i].Magnitude, len(outputs)), append(outputs, bit)
		}
		compiled[i].Sign, compiled[i].Factor = output(term.Sign, Zero), term.Factor
	}
	accepted := output(accept, One)
	program, err := b.compile(outputs)
	if err != nil {
		return nil, err
	}
	return (*Generator)(circuit.NewGenerator(program, compiled, accepted, shareBits)), nil
}

// Generate runs one pass of a generator in at least the given number of lanes. It fills the start of shares with this
// party's additive shares of the first accepted integers, and returns how many it filled. Bits above the generator's
// width are random, except that a lone party gets each integer whole.
func (p *Party) Generate(ctx context.Context, generator *Generator, lanes int, shares []uint64) (int, error) {
	if err := checkLanes(lanes); err != nil {
		return 0, err
	}
	g := (*circuit.Generator)(generator)
	shares = shares[:min(len(shares), 8*rowBytes(lanes))]
	err := p.compute(ctx, g.Digest().With(uint64(rowBytes(lanes)), uint64(len(shares))), func(ctx context.Context) error {
		outputs, err := p.engine.Evaluate(ctx, g.Program(), lanes, nil)
		if err != nil {
			return err
		}
		if g.Accept() != circuit.Absent {
			accepted, err := p.engine.Open(ctx, outputs[g.Accept()])
			if err != nil {
				return err
			}
			shares = shares[:keepAccepted(outputs[:g.Accept()], accepted, len(shares))]
		}
		if len(shares) == 0 {
			return nil
		}
		return p.engine.Convert(ctx, sharedTerms(g, outputs), g.ShareBits(), shares)
	})
	if err != nil {
		return 0, err
	}
	if g.ShareBits() < wordBits && p.Parties() > 1 {
		// The carries out of the low bits depend on the integer, so a caller who opened whole words would leak it.
		p.network.Random.AddTo(shares, 1<<g.ShareBits())
	}
	return len(shares), nil
}

// keepAccepted moves the first accepted lanes, up to limit, to the front of the rows, and returns their number.
func keepAccepted(rows []engine.Shared, accepted Row, limit int) int {
	lanes := make([]int, 0, limit)
	for lane := 0; lane < accepted.Lanes() && len(lanes) < limit; lane++ {
		if accepted.Bit(lane) == 1 {
			lanes = append(lanes, lane)
		}
	}
	for _, components := range rows {
		for i, component := range components {
			components[i] = Row(component).Gather(lanes)
		}
	}
	return len(lanes)
}

func sharedTerms(g *circuit.Generator, outputs []engine.Shared) []engine.Term {
	terms := make([]engine.Term, len(g.Terms()))
	for i, term := range g.Terms() {
		terms[i].Factor = term.Factor
		for _, bit := range term.Magnitude {
			terms[i].Magnitude = append(terms[i].Magnitude, outputs[bit])
		}
		if term.Sign != circuit.Absent {
			terms[i].Sign = outputs[term.Sign]
		}
	}
	return terms
}

// MaxLanes is the most instances that one pass holds.
const MaxLanes = 1 << 20

func checkLanes(lanes int) error {
	if lanes < 1 || lanes > MaxLanes {
		return fmt.Errorf("mpc: %d lanes; use 1 to %d at a time", lanes, MaxLanes)
	}
	return nil
}
