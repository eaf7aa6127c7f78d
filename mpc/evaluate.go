package mpc

// These operations take and return bare rows, which have no room for what a checked protocol keeps with a share.

import (
	"context"
	"fmt"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/mpc/internal/engine"
)

// Evaluate runs a circuit without inputs in at least the given number of lanes, and returns this party's
// XOR shares of its outputs. Memory grows with lanes, and exchanges do not.
func (p *Party) Evaluate(ctx context.Context, circuit *Circuit, lanes int) ([]Row, error) {
	return p.EvaluateOn(ctx, circuit, lanes, nil)
}

// EvaluateOn is Evaluate for a circuit with inputs, of which it takes this party's XOR shares.
func (p *Party) EvaluateOn(ctx context.Context, circuit *Circuit, lanes int, inputs []Row) ([]Row, error) {
	if err := checkLanes(lanes); err != nil {
		return nil, err
	}
	if want := len(circuit.program.Inputs); len(inputs) != want {
		return nil, fmt.Errorf("mpc: the circuit has %d inputs and got %d rows", want, len(inputs))
	}
	shared, err := p.adopt(lanes, inputs...)
	if err != nil {
		return nil, err
	}
	var rows []Row
	err = p.compute(ctx, circuit.digest.With(uint64(rowBytes(lanes))), func(ctx context.Context) error {
		outputs, err := p.engine.Evaluate(ctx, circuit.program, lanes, shared)
		for _, output := range outputs {
			rows = append(rows, output[0])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}

// OpenRow reveals a row of XOR-shared bits to all parties.
func (p *Party) OpenRow(ctx context.Context, share Row) (Row, error) {
	shared, err := p.adopt(0, share)
	if err != nil {
		return nil, err
	}
	var opened Row
	err = p.run(ctx, func(ctx context.Context) (err error) {
		opened, err = p.engine.Open(ctx, shared[0])
		return err
	})
	if err != nil {
		return nil, err
	}
	return opened, nil
}

// ToArithmetic turns XOR shares of bits into additive shares of their weighted sum: it sets shares[i] to this party's
// share of the sum over j of weights[j] times the bit in lane i of rows[j], modulo 2^64. Nothing is opened.
// N parties take N exchanges.
func (p *Party) ToArithmetic(ctx context.Context, rows []Row, weights, shares []uint64) error {
	if len(rows) != len(weights) {
		return fmt.Errorf("mpc: %d rows and %d weights; give one weight a row", len(rows), len(weights))
	}
	shared, err := p.adopt(len(shares), rows...)
	if err != nil || len(shares) == 0 {
		return err
	}
	terms := make([]engine.Term, len(rows))
	for j, weight := range weights {
		terms[j] = engine.Term{Magnitude: shared[j : j+1], Factor: weight}
	}
	return p.compute(ctx, circuit.Digest{}.With(weights...).With(uint64(len(shares))), func(ctx context.Context) error {
		return p.engine.Convert(ctx, terms, wordBits, shares)
	})
}

// adopt returns a caller's rows as the engine's.
func (p *Party) adopt(lanes int, rows ...Row) ([]engine.Shared, error) {
	if p.trust == HonestMajority {
		return nil, fmt.Errorf("mpc: rows of XOR shares cannot be checked; under trust %s, compile a Generator and call Generate", p.trust)
	}
	shared := make([]engine.Shared, len(rows))
	for i, row := range rows {
		if len(row) < rowBytes(lanes) {
			return nil, fmt.Errorf("mpc: row %d is too short for %d lanes; make it with NewRow", i, lanes)
		}
		shared[i] = engine.Shared{row}
	}
	return shared, nil
}
