package search

import "github.com/coinfold/coinfold/internal/circuit"

const (
	// A gate takes an OT of 31 bits, and a masked bit.
	otGate = 32
	// Without OT only products count. One bit a gate breaks ties in favour of fewer exchanges.
	productGate = 1

	// The search for a split stays within these.
	mostCountBits, widestCoarseCoin, mostBitsSaved = 5, 24, 3
)

// An Engine is what the search knows of the one that will run a circuit.
type Engine struct {
	OT    bool
	Lanes int // in a full pass
}

// gate is the bits sent for a gate, besides one for each of its products.
func (e Engine) gate() int {
	if e.OT {
		return otGate
	}
	return productGate
}

// draw is the cost of an alias draw: a lookup, a coin and a selection.
func (e Engine) draw(width, mu int) int {
	monomials := min(1<<width, 1<<(width-1)+mu+width)
	return e.gate()*(width+mu) + monomials + mu + width
}

// digit is the cost of a pass for one digit: in each lane a coarse draw and the choice of a reserve, and the reserves.
func (e Engine) digit(pool circuit.Pool, countBits int, s Split, width, lambda int) int {
	lane := e.draw(s.Width, s.Mu) + e.gate()*(countBits+1) + width*pool.Reserves
	return e.Lanes*lane + e.Lanes/pool.Lanes*pool.Reserves*e.draw(width, lambda)
}

// A Split is the shape of a coarse table: 2^Width cells, and a coin of Mu bits.
type Split struct{ Width, Mu int }

// Reserves returns the cheapest pool, with a split for each digit, or nil if no pool fits all their rates of escape.
// It tries every pool whose reserves fill a block of a full pass.
func (e Engine) Reserves(widths []int, lambda int, escapeRate func(digit int, s Split) float64,
	fits func(pool circuit.Pool, rate float64) bool) (best circuit.Pool, bestSplits []Split) {
	type candidate struct {
		Split
		rate float64
	}
	candidates := make([][]candidate, len(widths))
	for i, widest := range widths {
		for width := max(widest-mostBitsSaved, 1); width <= widest; width++ {
			for mu := 1; mu <= widestCoarseCoin; mu++ {
				candidates[i] = append(candidates[i], candidate{Split{width, mu}, escapeRate(i, Split{width, mu})})
			}
		}
	}
	least := 0
	for countBits := 1; countBits <= mostCountBits; countBits++ {
		for pool := (circuit.Pool{Lanes: 2 << countBits, Reserves: 1 << countBits}); e.Lanes/pool.Lanes*pool.Reserves >= circuit.Block; pool.Lanes *= 2 {
			var splits []Split
			total := 0
			for i, width := range widths {
				var cheapest Split
				cost := 0
				for _, s := range candidates[i] {
					if c := e.digit(pool, countBits, s.Split, width, lambda); (cost == 0 || c < cost) && fits(pool, s.rate) {
						cheapest, cost = s.Split, c
					}
				}
				if cost > 0 {
					splits, total = append(splits, cheapest), total+cost
				}
			}
			if len(splits) == len(widths) && (bestSplits == nil || total < least) {
				best, bestSplits, least = pool, splits, total
			}
		}
	}
	return best, bestSplits
}
