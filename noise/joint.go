package noise

import (
	"context"
	"math"

	"github.com/coinfold/coinfold/mpc"
)

// weightedBits is a number inside a circuit: the sum of public weights times secret bits, modulo 2^64.
type weightedBits struct {
	wires   []mpc.Wire
	weights []uint64
}

// addSigned adds factor·magnitude, negated where sign is set. It needs no gate, because
// -m is the complement of m's bits, less 2^width - 1.
func (n *weightedBits) addSigned(b *mpc.Builder, sign mpc.Wire, magnitude []mpc.Wire, factor uint64) {
	for i, bit := range b.XorEach(sign, magnitude) {
		n.wires, n.weights = append(n.wires, bit), append(n.weights, factor<<i)
	}
	n.wires, n.weights = append(n.wires, sign), append(n.weights, factor-factor<<len(magnitude))
}

// jointSampler runs a circuit whose outputs are a proposal's bits and, last, whether to accept it.
type jointSampler struct {
	circuit    *mpc.Circuit
	weights    []uint64
	bound      uint64
	acceptance float64 // 1 for a circuit that never rejects
}

func newJointSampler(b *mpc.Builder, value weightedBits, accept mpc.Wire, acceptance float64, bound uint64) (Sampler, error) {
	circuit, err := b.Compile(append(value.wires, accept)...)
	if err != nil {
		return nil, err
	}
	return &jointSampler{circuit: circuit, weights: value.weights, bound: bound, acceptance: acceptance}, nil
}

func (s *jointSampler) Bound() uint64 { return s.bound }

// batchLimit is the most samples drawn in one pass of a circuit. It bounds memory, which grows with the peers.
func batchLimit(parties int) int {
	switch {
	case parties == 1 || parties > 8:
		return 1 << 13
	case parties > 4:
		return 1 << 14
	}
	return 1 << 15
}

// evenBatch returns the size of the fewest near-equal batches that cover count.
func evenBatch(count, parties int) int { return divideUp(count, divideUp(count, batchLimit(parties))) }

func divideUp(x, y int) int { return (x + y - 1) / y }

func (s *jointSampler) Sample(ctx context.Context, party *mpc.Party, shares []uint64) error {
	for len(shares) > 0 {
		rows, count, err := s.propose(ctx, party, evenBatch(len(shares), party.Parties()))
		if err != nil {
			return err
		}
		if err := party.ToArithmetic(ctx, rows, s.weights, shares[:count]); err != nil {
			return err
		}
		shares = shares[count:]
	}
	return nil
}

// propose returns the bits of up to wanted samples, and their number.
func (s *jointSampler) propose(ctx context.Context, party *mpc.Party, wanted int) ([]mpc.Row, int, error) {
	// Four deviations to spare make a second pass rare.
	spare := float64(4 * math.Sqrt(float64(wanted)*(1-s.acceptance)))
	outputs, err := party.Evaluate(ctx, s.circuit, int(math.Ceil((float64(wanted)+spare)/s.acceptance)))
	if err != nil {
		return nil, 0, err
	}
	rows := outputs[:len(s.weights)]
	if s.acceptance == 1 {
		return rows, wanted, nil
	}

	// The accept bits are all that a sampler ever opens. Accepted values are independent of which lanes they are in.
	accepted, err := party.OpenRow(ctx, outputs[len(s.weights)])
	if err != nil {
		return nil, 0, err
	}
	lanes := make([]int, 0, wanted)
	for lane := 0; lane < accepted.Lanes() && len(lanes) < wanted; lane++ {
		if accepted.Bit(lane) == 1 {
			lanes = append(lanes, lane)
		}
	}
	for i, row := range rows {
		rows[i] = row.Gather(lanes)
	}
	return rows, len(lanes), nil
}
