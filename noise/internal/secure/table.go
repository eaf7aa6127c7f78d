package secure

import (
	"cmp"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// Table plans a sampler that sums a few narrow digits, and opens nothing.
func Table(spec Spec) (Sampler, error) {
	if spec.Distribution == Laplace {
		// A geometric variable's windows are independent, so coin's circuit already is a few table digits.
		spec.Baseline, spec.Sequential = false, false
		return Coin(spec)
	}
	plan, err := planTable(spec.variance(), spec.Lambda, spec.engine(passLimit(cmp.Or(spec.Parties, 2))), search.Table)
	if err != nil {
		return nil, err
	}
	sampler, err := plan.sampler(spec.ShareBits)
	if err != nil {
		return nil, err
	}
	return sampler.under(spec.Trust), nil
}

func (s Spec) engine(lanes int) search.Engine {
	return search.Engine{OT: s.Trust != mpc.HonestMajority, Lanes: lanes}
}

func (p tablePlan) sampler(shareBits int) (*Joint, error) {
	t := newTosser()
	generator, err := t.CompileGenerator(mpc.One, shareBits, p.build(t)...)
	if err != nil {
		return nil, err
	}
	var bound uint64
	for _, d := range p.digits {
		bound += d.factor<<d.width - d.factor
	}
	return NewJoint(generator, 1, bound), nil
}

// build draws every digit at once, as a uniform sign and a magnitude. A magnitude comes from the coarse table
// or, where that gives its last symbol, from a reserve.
func (p tablePlan) build(t tosser) []mpc.Term {
	var terms []mpc.Term
	for _, d := range p.digits {
		sign := t.uniform()
		coarse, escaped := t.drawOrEscape(d.coarse)
		magnitude := t.Reserve(p.pool, escaped, func() []mpc.Wire { return t.drawQuickly(d.rest) })
		for i, bit := range coarse {
			magnitude[i] = t.Xor(magnitude[i], bit)
		}
		terms = append(terms, mpc.Term{Sign: sign, Magnitude: magnitude, Factor: d.factor})
	}
	return terms
}
