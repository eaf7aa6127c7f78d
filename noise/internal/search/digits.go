// Package search proposes the cheapest digits and reserves for the samplers table and hybrid.
//
// Privacy does not rest on it. It sees public numbers only, and package secure works out the distance from ideal of
// whatever it proposes, and refuses a plan beyond 2^-λ. Its answers are the same on every machine, and must stay
// as they are: they fix the circuits and Bound, and so the width of a task's stored shares.
package search

import (
	"math"
	"math/big"
	"math/bits"
)

const (
	// Digits of these widths are tried.
	narrowestDigit, widestDigit = 8, 10
	// localDigit is the width at which a local part is drawn fastest.
	localDigit = 7
	// The other parties' local parts should add no more than one part in this many to the variance.
	extraVarianceParts = 100
	// factorBits is how many leading bits of hybrid's k are kept. The conversion need not carry the zeros below them.
	factorBits = 5
)

// A Cut writes a variance σ² as Low + K²·b². The next cut is of b².
type Cut struct {
	Low *big.Rat
	K   int64
}

// A Measure returns the widths of the digits that cuts leave, and their distance from ideal before any rounding.
type Measure func([]Cut) (widths []int, distance *big.Float, err error)

// Table returns the cuts that are cheapest to draw jointly, and false if none is within 2^-λ.
func Table(variance *big.Rat, lambda int, measure Measure) (best []Cut, found bool) {
	least := math.MaxInt
	for width := narrowestDigit; width <= widestDigit; width++ {
		cuts := Cuts(variance, lambda, width)
		if size := size(cuts, lambda, measure); size < least {
			best, least = cuts, size
		}
	}
	return best, least < math.MaxInt
}

// Local prefers narrow digits, since in the clear a gate costs little and a lookup's size decides.
func Local(variance *big.Rat, lambda int, measure Measure) ([]Cut, bool) {
	if cuts := Cuts(variance, lambda, localDigit); size(cuts, lambda, measure) < math.MaxInt {
		return cuts, true
	}
	return Table(variance, lambda, measure) // too many digits for the distance bound
}

// size is the bits that two parties would send to draw each digit from one precise table.
func size(cuts []Cut, lambda int, measure Measure) int {
	widths, distance, err := measure(cuts)
	for mu := lambda; err == nil && mu <= lambda+16; mu++ {
		rounding := big.NewFloat(math.Ldexp(float64(len(widths)), -mu-1))
		if new(big.Float).Add(distance, rounding).Cmp(big.NewFloat(math.Ldexp(1, -lambda))) <= 0 {
			total := 0
			for _, width := range widths {
				total += 68*(mu+width) + 1<<width + 96*(width+1)
			}
			return total
		}
	}
	return math.MaxInt
}

// Cuts leaves digits of at most width bits. Each k is as large as a·b/σ ≥ η allows.
func Cuts(variance *big.Rat, lambda, width int) (cuts []Cut) {
	for widest := widestVariance(lambda, width); variance.Cmp(widest) > 0; {
		low := quotient(variance, big.NewRat(2, 1))
		if low.Cmp(widest) > 0 {
			low = widest
		}
		rest := new(big.Rat).Sub(variance, low)
		k := floorRoot(quotient(product(low, rest), product(variance, etaSquared(lambda))))
		cuts, variance = append(cuts, Cut{low, k}), quotient(rest, big.NewRat(k*k, 1))
	}
	return cuts
}

// Hybrid returns the cut between a local part and the joint digit, and false if one digit holds all the variance.
//
// With u = η²k²/σ², a local part gets the share u/(1 - 2u) of the variance. Then (a·b/σ)² = η²(1 - a²/σ²)/(1 - 2u),
// which is η² or more while u ≤ 1/4. A larger k makes the joint digit narrower and cheaper, and the local parts wider.
func Hybrid(variance *big.Rat, lambda, parties int) (Cut, bool) {
	widest := widestVariance(lambda, widestDigit)
	if variance.Cmp(widest) <= 0 {
		return Cut{}, false
	}
	largestU := big.NewRat(1, extraVarianceParts*int64(max(parties-1, 1))+2)
	k := floorRoot(quotient(product(variance, largestU), etaSquared(lambda)))
	dropped := max(bits.Len64(uint64(k))-factorBits, 0)
	k = max(k>>dropped<<dropped, floorRoot(quotient(variance, widest))+1)

	u := quotient(product(etaSquared(lambda), product(big.NewRat(k, 1), big.NewRat(k, 1))), variance)
	share := quotient(u, new(big.Rat).Sub(big.NewRat(1, 1), new(big.Rat).Add(u, u)))
	return Cut{product(variance, share), k}, true
}

// Width returns the bits of a magnitude that is just wide enough.
func Width(variance *big.Rat, lambda int) int {
	width := 1
	for variance.Cmp(widestVariance(lambda, width)) > 0 {
		width++
	}
	return width
}

// widestVariance is the largest variance whose tail a magnitude of width bits holds to about 2^-(λ+4):
// a deviation of 26.5 for 8 bits at λ = 64.
func widestVariance(lambda, width int) *big.Rat {
	return big.NewRat(53*53*68<<(2*width), int64(lambda+4)<<18)
}

// etaSquared is the (a·b/σ)² at which a cut costs about 2^-(λ+5).
func etaSquared(lambda int) *big.Rat {
	return new(big.Rat).SetFloat64(float64(lambda+5) * (math.Ln2 / (2 * math.Pi * math.Pi)))
}

func floorRoot(x *big.Rat) int64 {
	floor := new(big.Int).Quo(x.Num(), x.Denom())
	return floor.Sqrt(floor).Int64()
}

func product(x, y *big.Rat) *big.Rat  { return new(big.Rat).Mul(x, y) }
func quotient(x, y *big.Rat) *big.Rat { return new(big.Rat).Quo(x, y) }
