package secure

import (
	"math/big"
	"math/bits"

	"github.com/coinfold/coinfold/mpc"
)

// Coin plans Fu and Wang's sampler.
func Coin(spec Spec) (Sampler, error) {
	plan, t := planCoin(spec), newTosser()
	t.sequential = spec.Sequential
	if spec.Baseline || spec.Sequential {
		t.SingleBitGates()
	}
	value, accept := plan.build(t)
	generator, err := t.CompileGenerator(accept, spec.ShareBits, value...)
	if err != nil {
		return nil, err
	}
	return NewJoint(generator, plan.acceptance, 1<<plan.kappa).under(spec.Trust), nil
}

// build is Fu and Wang's parallel coin sampler: a discrete Laplace proposal Y and, for the Gaussian,
// the bit that accepts it.
func (p coinPlan) build(t tosser) (y []mpc.Term, accept mpc.Wire) {
	sign, g := t.uniform(), p.geometric(t)
	magnitude, accept := g, mpc.One
	if p.zeroCoin != nil {
		magnitude = t.AndEach(t.Not(t.publicCoin(p.zeroCoin, p.mu)), t.Add(g, []mpc.Wire{mpc.One}))
	} else {
		accept = t.Not(t.And(sign, t.All(t.XorEach(mpc.One, g)...)))
	}
	if p.centre != nil {
		accept = t.All(append(p.acceptanceTests(t, magnitude), accept)...)
	}
	return []mpc.Term{{Sign: sign, Magnitude: magnitude, Factor: 1}}, accept
}

func (p coinPlan) geometric(t tosser) []mpc.Wire {
	var g []mpc.Wire
	for _, threshold := range p.geometricCoins {
		g = append(g, t.publicCoin(threshold, p.mu))
	}
	for _, window := range p.geometricWindows {
		g = append(g, t.draw(window)...)
	}
	return g
}

// acceptanceTests returns bits that are all set with probability exp(-X/2σ²), where X = (magnitude - c)².
func (p coinPlan) acceptanceTests(t tosser, magnitude []mpc.Wire) []mpc.Wire {
	// The magnitude is at most 2^κ and c at least 1, so their distance fits κ bits.
	difference := t.Sub(magnitude, mpc.Constant(p.centre, p.kappa))
	x := t.Square(t.NegateIf(difference[len(difference)-1], difference[:p.kappa]))

	var tests []mpc.Wire
	for _, threshold := range p.acceptCoins {
		tests = append(tests, t.Not(t.And(x[0], t.Not(t.publicCoin(threshold, p.mu)))))
		x = x[1:]
	}
	for _, thresholds := range p.rejectWindows {
		width := bits.Len(uint(len(thresholds))) - 1
		tests = append(tests, t.Not(t.coin(t.Lookup(x[:width], thresholds, p.mu))))
		x = x[width:]
	}
	return append(tests, t.XorEach(mpc.One, x)...)
}

// publicCoin is coin for a public threshold of mu bits.
func (t tosser) publicCoin(threshold *big.Int, mu int) mpc.Wire {
	return t.coin(mpc.Constant(threshold, mu))
}

// draw is drawQuickly with the coin of fewest gates.
func (t tosser) draw(table aliasTable) []mpc.Wire {
	index, keep, alias, _ := t.pickCell(table, 0, noFlags)
	return t.Select(t.coin(keep), index, alias)
}
