package summary

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/portable"
)

const (
	// bulkTail is the share of a histogram that is left outside its bulk at each end.
	bulkTail = 0.02
	// A bulk is skewed, or has a long tail, if it reaches this much further on one side of its
	// centre than on the other. An exponential distribution's reaches three times as far.
	skewed, longTail = 1.3, 3.7
	// One number, and its square, may fill this much of the norm of the sums.
	mostValue, mostSquare = 0.85, 0.4
)

// A number is measured from its centre.
type number struct {
	low, high, centre, lopsided float64
	// The first shell starts at bulk, and each ends ratio times as far out as it starts.
	bulk, ratio float64
	// second and fourth are rough moments.
	second, fourth float64
	// A value is held within reach, and within squareReach before it is squared. The gains scale the two.
	reach, gain, squareReach, squareGain float64
	// beyond is about how many records lie past squareReach.
	beyond float64
	hints  []hint
	// edges bound the cells of the table.
	edges []float64
}

// A hint is a shell whose count is too small to follow, and too large to leave out of an interval.
type hint struct{ distance, count float64 }

// around finds a number's bulk. If no count stands out, that is its whole range.
func around(edges, counts []float64) number {
	n := number{low: edges[0], high: edges[len(edges)-1]}
	if denoise.Sum(counts) <= 0 {
		edges, counts = []float64{n.low, n.high}, []float64{1}
	}
	const points = 100
	var values [points]float64
	for i := range values {
		values[i] = statistics.Quantile(edges, counts, portable.Within((float64(i)+0.5)/points, bulkTail, 1-bulkTail))
	}
	n.centre = denoise.Sum(values[:]) / points
	n.bulk = max(n.centre-values[0], values[points-1]-n.centre, 1e-9*n.farthest())
	n.lopsided = n.bulk / max(min(n.centre-values[0], values[points-1]-n.centre), n.bulk/points)
	n.ratio = max(2, math.Sqrt(math.Sqrt(math.Sqrt(n.farthest()/n.bulk))))
	n.second = portable.Square(n.bulk / points)
	for _, value := range values {
		n.addMass(value-n.centre, 1.0/points)
	}
	return n
}

func (n *number) farthest() float64 { return max(n.high-n.centre, n.centre-n.low) }

func (n *number) addMass(distance, share float64) {
	n.second += float64(share * portable.Square(distance))
	n.fourth += float64(share * portable.Square(portable.Square(distance)))
}

// addTail follows the survey's shells out to the last that stands out, and sets the reach by
// how the tail is likely to go on. sumNoise is the noise that the reach will be multiplied by.
func (n *number) addTail(counts []float64, noise, sumNoise, present float64, oneValue bool) {
	last, start := -1, n.bulk
	for shell, count := range counts {
		alone := count > 3*noise || shell == last+1 && count > 1.6*noise
		paired := shell > 0 && min(count, counts[shell-1]) > noise && count+counts[shell-1] > 3.8*noise
		if start < n.farthest() && (alone || paired) {
			last = shell
		}
		start *= n.ratio
	}
	end, outermost := n.bulk, max(2*bulkTail*present, 1)
	for _, count := range counts[:last+1] {
		if end, outermost = min(end*n.ratio, n.farthest()), count; count > noise {
			n.addMass(end/math.Sqrt2, min(count/present, 1))
		}
	}
	if last < 0 {
		end, outermost = 2*end, min(outermost, 2*noise)
	}
	switch {
	case last <= 0 && oneValue: // nothing shows the scale of the other values
		n.squareReach = n.farthest()
	case last > 0 || n.lopsided > longTail:
		// A long tail is taken to thin out fourfold as the distance doubles. It is
		// followed until what is cut off is somewhat less than the noise.
		further := portable.Within(math.Sqrt(outermost/(2.2*sumNoise)), 1.5, 8)
		n.squareReach, n.beyond = end*further, outermost/3/portable.Square(further)
	case n.lopsided > skewed:
		n.squareReach, n.beyond = 2*end, sumNoise/2
	default:
		n.squareReach = end
	}
	if last <= 0 && n.lopsided <= skewed {
		return
	}
	const nextShells = 4
	start = n.bulk
	for shell, count := range counts[:min(last+1+nextShells, shells)] {
		if shell > last && start < n.farthest() && count > noise {
			// A true count that failed to stand out has likely come out low.
			n.hints = append(n.hints, hint{min(start*n.ratio, n.farthest()), 1.5 * count})
		}
		start *= n.ratio
	}
}

// scale gives each sum about the same noise against its sampling error, unless its tail needs more.
func (n *number) scale(radius float64) {
	far := float64(radius * math.Sqrt(n.second))
	farSquare := float64(radius * math.Sqrt(max(n.fourth, portable.Square(n.second))))
	n.squareReach = min(max(n.squareReach, math.Sqrt(mostSquare*farSquare)), n.farthest())
	n.reach = min(max(n.squareReach, mostValue*far), n.farthest())
	n.gain, n.squareGain = 1/max(n.reach/mostValue, far), 1/max(portable.Square(n.squareReach)/mostSquare, farSquare)
}
