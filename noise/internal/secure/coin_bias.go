package secure

import "math/big"

// geometricBias returns the probability that a bit of a geometric variable of scale t is set.
// The bits of a geometric variable are independent.
func (r reals) geometricBias(t *big.Rat, bit int) *big.Float {
	q := r.bitDecay(t, bit)
	return r.quo(q, r.add(r.int(1), q))
}

// zeroBias returns the probability of zero under a discrete Laplace of scale t, cut off beyond ±2^κ:
// 1 / (1 + 2q(1 - q^(2^κ)) / (1 - q)), where q = e^(-1/t).
func (r reals) zeroBias(t *big.Rat, kappa int) *big.Float {
	one, q := r.int(1), r.bitDecay(t, 0)
	oneSide := r.quo(r.mul(q, r.sub(one, r.bitDecay(t, kappa))), r.sub(one, q))
	return r.quo(one, r.add(one, r.shift(oneSide, 1)))
}

// powers returns base^0 to base^(count-1).
func (r reals) powers(base *big.Float, count int) []*big.Float {
	powers := []*big.Float{r.int(1)}
	for len(powers) < count {
		powers = append(powers, r.mul(powers[len(powers)-1], base))
	}
	return powers
}

// threshold returns floor(probability·2^bits), or one less for a certainty, so that it fits in bits.
func (r reals) threshold(probability *big.Float, bits int) *big.Int {
	floor, _ := r.shift(probability, bits).Int(nil)
	if floor.BitLen() > bits {
		floor.Sub(floor, big.NewInt(1))
	}
	return floor
}
