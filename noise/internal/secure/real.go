package secure

import "math/big"

// reals does arithmetic at this many bits. Biases never pass through float64, so they are accurate far below
// 2^-λ and identical on every machine.
type reals uint

func realsFor(lambda int) reals { return reals(lambda + 192) }

func (r reals) new() *big.Float                { return new(big.Float).SetPrec(uint(r)) }
func (r reals) int(n int64) *big.Float         { return r.new().SetInt64(n) }
func (r reals) rat(x *big.Rat) *big.Float      { return r.new().SetRat(x) }
func (r reals) add(x, y *big.Float) *big.Float { return r.new().Add(x, y) }
func (r reals) sub(x, y *big.Float) *big.Float { return r.new().Sub(x, y) }
func (r reals) quo(x, y *big.Float) *big.Float { return r.new().Quo(x, y) }

// mul flushes negligible products to zero, since adding numbers of very different sizes is slow.
func (r reals) mul(x, y *big.Float) *big.Float {
	product := r.new().Mul(x, y)
	if product.MantExp(nil) < -2*int(r) {
		return r.new()
	}
	return product
}

// shift returns x·2^places.
func (r reals) shift(x *big.Float, places int) *big.Float { return r.new().SetMantExp(x, places) }

// decay returns e^-x for x ≥ 0, with an absolute error under 2^(32-r).
func (r reals) decay(x *big.Float) *big.Float {
	if x.Cmp(r.int(2*int64(r))) > 0 {
		return r.new()
	}
	halvings := max(0, x.MantExp(nil)+8)
	small, sum, term := r.shift(x, -halvings), r.int(1), r.int(1)
	for n := int64(1); term.Sign() != 0 && term.MantExp(nil) > -int(r); n++ {
		term = r.quo(r.mul(term, small), r.int(-n))
		sum = r.add(sum, term)
	}
	for range halvings {
		sum = r.mul(sum, sum)
	}
	return sum
}

// bitDecay returns e^(-2^bit/scale). With scale 2σ² it is the bias of the acceptance coin for that bit of X.
func (r reals) bitDecay(scale *big.Rat, bit int) *big.Float {
	return r.decay(r.shift(r.rat(new(big.Rat).Inv(scale)), bit))
}

// halfGaussian returns the weights of the magnitudes 0 to count-1 under a discrete Gaussian:
// 1 for zero, and 2·exp(-m²/2σ²) for the others, which stand for both signs.
func (r reals) halfGaussian(variance *big.Rat, count int) []*big.Float {
	step := r.bitDecay(variance, -1) // from m to m+1 the weight falls by exp(-(2m+1)/2σ²)
	stepRatio := r.mul(step, step)
	weights := []*big.Float{r.int(1)}
	for weight := r.int(2); len(weights) < count; step = r.mul(step, stepRatio) {
		weight = r.mul(weight, step)
		weights = append(weights, weight)
	}
	return weights
}

func ratCopy(x *big.Rat) *big.Rat        { return new(big.Rat).Set(x) }
func ratProduct(x, y *big.Rat) *big.Rat  { return new(big.Rat).Mul(x, y) }
func ratQuotient(x, y *big.Rat) *big.Rat { return new(big.Rat).Quo(x, y) }
