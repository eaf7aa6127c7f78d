package noise

import (
	"math/big"
	"math/bits"
	"slices"

	"github.com/coinfold/coinfold/mpc"
)

// scaledSampler is Fu and Wang's victim protocol. Its multi-party computation is
// sound; what leaks is the set of values that its output can take.
type scaledSampler struct {
	Sampler
	product Product
	snap    bool
}

func newScaled(spec Spec) (Sampler, error) {
	product, err := ScalingProduct(spec)
	if err != nil {
		return nil, err
	}
	scaling, err := spec.Scaling.resolve(spec.Distribution)
	if err != nil {
		return nil, err
	}
	b := mpc.NewBuilder()
	standard := newStandardSample(b, scaling.Method, product.Shift)
	var sample []mpc.Wire
	if scaling.FloatingPoint {
		sample = product.scaleFloating(b, standard)
	} else {
		sample = product.scaleFixed(b, standard, scaling.Truncation)
	}
	value := weightedBits{wires: sample}
	for i := range sample {
		value.weights = append(value.weights, 1<<i)
	}
	value.weights[len(sample)-1] = -value.weights[len(sample)-1] // two's complement
	joint, err := newJointSampler(b, value, mpc.One, 1, product.Factor<<(len(standard.magnitude)-product.Shift))
	if err != nil {
		return nil, err
	}
	return &scaledSampler{joint, product, scaling.Repair == Snap}, nil
}

// scaleFixed returns H = trunc(S·R / 2^Shift).
func (p Product) scaleFixed(b *mpc.Builder, r standardSample, truncation Truncation) []mpc.Wire {
	// Flipping the sign bit adds 2^n to R and makes it unsigned; a constant takes S·2^n off again.
	n := len(r.magnitude)
	width := n + bits.Len64(p.Factor) + 1
	excess := new(big.Int).Lsh(big.NewInt(-int64(p.Factor)), uint(n))
	terms := append(p.partialProducts(append(b.XorEach(r.sign, r.magnitude), b.Not(r.sign))), mpc.Constant(excess, width))
	if truncation == Probabilistic {
		terms = append(terms, b.RandomBits(p.Shift))
	}
	return b.Sum(width, terms...)[p.Shift:]
}

// scaleFloating multiplies as floating point does, rounding toward zero.
func (p Product) scaleFloating(b *mpc.Builder, r standardSample) []mpc.Wire {
	width := len(r.magnitude) + bits.Len64(p.Factor)
	product := b.Sum(width, p.partialProducts(scaledSignificand(b, r.magnitude))...)
	return b.NegateIf(r.sign, append(scaledSignificand(b, product)[p.Shift:], mpc.Zero))
}

// partialProducts returns terms that sum to Factor·x.
func (p Product) partialProducts(x []mpc.Wire) [][]mpc.Wire {
	var terms [][]mpc.Wire
	for rest := p.Factor; rest != 0; rest &= rest - 1 {
		terms = append(terms, mpc.ShiftLeft(x, bits.TrailingZeros64(rest)))
	}
	return terms
}

// scaledSignificand clears all but the leading SignificandBits significant bits of x.
func scaledSignificand(b *mpc.Builder, x []mpc.Wire) []mpc.Wire {
	if len(x) <= SignificandBits {
		return x
	}
	kept := slices.Clone(x)
	for i, zeros := range piecewiseZeros(b, x[SignificandBits:]) {
		bit := len(x) - SignificandBits - 1 - i
		kept[bit] = b.And(zeros, x[bit])
	}
	return kept
}
