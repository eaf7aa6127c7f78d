package noise

import "github.com/coinfold/coinfold/mpc"

func newTable(spec Spec) (Sampler, error) {
	if spec.Distribution == Laplace {
		// A geometric variable's windows are independent, so coin's circuit already is a few table digits.
		spec.Baseline, spec.Sequential = false, false
		return newCoin(spec)
	}
	plan, err := planTable(spec)
	if err != nil {
		return nil, err
	}
	t, bound := newTosser(), uint64(0)
	for _, d := range plan.digits {
		bound += d.factor<<d.width - d.factor
	}
	return newJointSampler(t.Builder, plan.build(t, realsFor(spec.Lambda)), mpc.One, 1, bound)
}

// build draws every digit at once, as a uniform sign and a magnitude from an alias table.
func (p tablePlan) build(t tosser, r reals) weightedBits {
	var sample weightedBits
	for _, d := range p.digits {
		sample.addSigned(t.Builder, t.uniform(), t.draw(d.table(r, p.mu)), d.factor)
	}
	return sample
}

func (d digit) table(r reals, mu int) aliasTable {
	return newAliasTable(r, r.halfGaussian(d.variance, 1<<d.width), mu)
}
