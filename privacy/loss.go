package privacy

import "math"

// One round is dominated by the pair "noise alone", N(0, 1), and "with the
// record", (1−q)·N(0, 1) + q·N(1/σ, 1). Outputs z are in deviations.

// logMixture is log(1 − rate + rate·e^x).
func logMixture(rate, x float64) float64 {
	if x > 30 {
		return x + math.Log(rate+(1-rate)*math.Exp(-x))
	}
	return math.Log1p(rate * math.Expm1(x))
}

// lossAt is the log of the mixture's density over the noise's, which grows with z.
func lossAt(rate, sigma, z float64) float64 {
	return logMixture(rate, (z-0.5/sigma)/sigma)
}

// outputAt inverts lossAt.
func outputAt(rate, sigma, loss float64) float64 {
	x := loss - math.Log(rate)
	if loss < 40 {
		x = math.Log1p(max(math.Expm1(loss)/rate, -1))
	}
	return sigma*x + 0.5/sigma
}

// pair is that pair in one order. Outputs are drawn from the first member.
type pair struct {
	rate, sigma float64
	// sign is +1 when the mixture comes first and −1 when the noise does.
	sign float64
}

// masses returns what each member puts between two outputs.
func (p pair) masses(from, to float64) (first, second float64) {
	alone := normalMass(from, to)
	mixture := (1-p.rate)*alone + p.rate*normalMass(from-1/p.sigma, to-1/p.sigma)
	if p.sign > 0 {
		return mixture, alone
	}
	return alone, mixture
}

func (p pair) loss(z float64) float64 { return p.sign * lossAt(p.rate, p.sigma, z) }

func (p pair) output(loss float64) float64 { return outputAt(p.rate, p.sigma, p.sign*loss) }

// outputRange holds all but twice tail of the first member's mass.
func (p pair) outputRange(tail float64) (from, to float64) {
	reach := tailPoint(tail)
	if p.sign > 0 {
		return -reach, reach + 1/p.sigma
	}
	return -reach, reach
}

// deviation estimates the loss's standard deviation, to choose a grid.
func (p pair) deviation(tail float64) float64 {
	const cells = 512
	from, to := p.outputRange(tail)
	width := (to - from) / cells
	var mean, square float64
	for i := range cells {
		z := from + float64(i)*width
		mass, _ := p.masses(z, z+width)
		loss := p.loss(z + width/2)
		mean += mass * loss
		square += mass * loss * loss
	}
	return math.Sqrt(max(square-mean*mean, 0))
}

// lossRange is the image of outputRange.
func (p pair) lossRange(tail float64) (low, high float64) {
	from, to := p.outputRange(tail)
	return min(p.loss(from), p.loss(to)), max(p.loss(from), p.loss(to))
}

// lossGrid is a privacy loss distribution on the multiples of step.
type lossGrid struct {
	step     float64
	first    int // mass[i] lies at (first+i)·step
	mass     []float64
	infinite float64
}

// discretise splits the mass between two grid points over both, in the one way
// that keeps each member's total. Merging the halves again is post-processing,
// so the result dominates the pair, and its error is of second order in step.
func (p pair) discretise(step, tail float64) lossGrid {
	low, high := p.lossRange(tail)
	first, last := int(math.Floor(low/step)), int(math.Floor(high/step))+1
	grid := lossGrid{step: step, first: first, mass: make([]float64, last-first+1)}

	from := p.output(float64(first) * step)
	grid.mass[0], _ = p.masses(math.Inf(-int(p.sign)), from)
	for i := range last - first {
		loss := float64(first+i) * step
		to := p.output(float64(first+i+1) * step)
		mass, other := p.masses(from, to)
		up := mass // where the other member's mass underflows, round it all up
		if other > 1e-290 {
			up = min(max((mass-other*math.Exp(loss))/-math.Expm1(-step), 0), mass)
		}
		grid.mass[i] += mass - up
		grid.mass[i+1] += up
		from = to
	}
	grid.infinite, _ = p.masses(from, math.Inf(int(p.sign)))
	return grid
}

// reach returns a b ≥ 0 such that sign·(the sum of up to rounds losses) exceeds
// b with probability at most tail, by Chernoff's bound.
func (g lossGrid) reach(sign float64, rounds int, tail float64) float64 {
	start, stride, end := 0, 1, len(g.mass)-1
	if sign < 0 {
		start, stride, end = end, -1, 0
	}
	extreme := sign * float64(g.first+end) * g.step
	best := float64(rounds) * max(extreme, 0)
	for theta := 1 / g.step; theta*best > 1; theta /= 2 {
		// Horner's rule towards the extreme cannot overflow; the floor stops it underflowing.
		decay, sum := math.Exp(-theta*g.step), 0.0
		for i := start; i != end+stride; i += stride {
			sum = sum*decay + (g.mass[i] + 1e-250)
		}
		logMoment := max(theta*extreme+math.Log(sum), 0)
		best = min(best, (float64(rounds)*logMoment-math.Log(tail))/theta)
	}
	return best
}
