package newton

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
)

// finalStep adds a round to the average, and moves to the estimate so far.
func (s *fit) finalStep(r release) {
	if s.Taken++; s.Rounds > 0 && s.Taken < finalRounds && s.astray(s.average()) {
		s.Rounds, s.Variances, s.DriftVariance = 0, 0, 0
		for _, sums := range [][]float64{s.betas, s.scores, s.curvatures, s.squares, s.drift} {
			clear(sums)
		}
	}
	if s.Rounds > 0 {
		// A settled fit's score is this round's noise, and that of the rounds that placed it.
		add(s.drift, r.score)
		s.DriftVariance += float64((1 + 1/float64(s.Rounds)) * portable.Square(r.scoreNoise))
	}
	s.Rounds++
	s.Variances += portable.Square(r.deviation)
	add(s.betas, s.beta)
	add(s.scores, r.score)
	add(s.curvatures, slices.Concat(r.curvature...))
	add(s.squares, r.squares)

	a := s.average()
	copy(s.beta, a.beta)
	add(s.beta, s.shorten(s.p().times(a.step), s.p().around(a.curvature.mapped(reciprocal).matrix())))
}

// astray reports whether the rounds so far were taken clearly too far from the fit for the score to be
// linear on the way, for a usual record or a rare one. They have brought it nearer, but would bias the average.
func (s *fit) astray(a average) bool {
	const forUsual, forRare = 0.25, 0.3
	// Noise alone takes one of the rare records this far about once in a hundred times.
	rare := s.rareRecords()
	inverse, noise := a.curvature.mapped(reciprocal), a.scoreNoise*math.Sqrt(6.5+float64(2*portable.Log(max(float64(len(rare)), 1))))
	score := a.curvature.times(a.step)
	if portable.Dot(score, a.step) > portable.Square(forUsual*s.Unit)*s.Information && portable.Dot(score, score) > noise*noise*float64(s.Size) {
		return true
	}
	return !s.isLinear() && slices.ContainsFunc(rare, func(x []float64) bool {
		along := inverse.times(s.p().times(x))
		return math.Abs(portable.Dot(along, score)) > max(forRare, noise*math.Sqrt(portable.Dot(along, along)))
	})
}

// settled reports whether the later rounds' scores are, beyond their noise, within about a sampling error of 0.
func (s *fit) settled(a average, dispersion float64) bool {
	inverse := a.curvature.mapped(reciprocal)
	quiet := denoise.Sum(inverse.values) + float64(4*math.Sqrt(2*portable.Dot(inverse.values, inverse.values)))
	excess := inverse.form(s.drift) - float64(s.DriftVariance*quiet)
	return s.Rounds > 1 && !s.astray(a) && excess <= portable.Square(float64(s.Rounds-1))*dispersion*max(1, float64(s.Size)/8)
}

// An average is that of the final rounds. The score is nearly linear
// between them, so one Newton step from it has the noise of their mean.
type average struct {
	beta, squares []float64
	// No eigenvalue of curvature is under floor, where noise would pass for knowledge.
	curvature spectrum
	floor     float64
	// step is whitened.
	step                                     []float64
	scoreNoise, curvatureNoise, squaresNoise float64
}

func (s *fit) average() average {
	each := 1 / float64(s.Rounds)
	a := average{beta: scaled(s.betas[:s.Size], each), squares: scaled(s.squares, each)}
	a.scoreNoise, a.curvatureNoise, a.squaresNoise = s.gains(true).noise(math.Sqrt(s.Variances) * each)
	a.floor = max(1e-3, s.blur(a.curvatureNoise)/2)
	a.curvature = decompose(view(scaled(s.curvatures, each), s.size())).mapped(func(value float64) float64 { return max(value, a.floor) })
	a.step = a.curvature.mapped(reciprocal).times(scaled(s.scores[:s.Size], each))
	return a
}

// estimate is the standardised coefficients.
func (s *fit) estimate(a average) []float64 {
	beta := s.p().times(a.step)
	add(beta, a.beta)
	return beta
}

// variances gives that of a whitened coefficient along an eigenvector of the curvature: of
// sampling, with that dispersion, and of the noise in the score and in the curvature.
func (a average) variances(dispersion float64) spectrum {
	noise := portable.Square(a.scoreNoise) + float64(portable.Square(a.curvatureNoise)*portable.Dot(a.step, a.step)/2)
	return a.curvature.mapped(func(value float64) float64 { return (dispersion + noise/value) / value })
}

// bending widens a deviation where events are few. Each round's noise then moves the predictor so far
// that the score is no longer linear, and the error grows with the mean square of that move.
func (s *fit) bending(a average) float64 {
	if s.isLinear() {
		return 1
	}
	const most = 3
	moved := float64(s.Size*s.Rounds) * portable.Square(a.scoreNoise) / s.Information
	return math.Sqrt(1 + min(moved, most))
}

// dispersions gives that of all the scores together, and that of each raw coefficient's own,
// which differ if the residuals are larger for some records than for others. So that
// noise does not narrow an interval, it takes a clear sign to put one's own under that of all.
func (s *fit) dispersions(a average) (all float64, own []float64) {
	if !s.dispersed() {
		return 1, slices.Repeat([]float64{1}, s.Width())
	}
	var expected []float64
	for _, direction := range s.directions() {
		expected = append(expected, a.curvature.form(direction))
	}
	doubt := float64(a.squaresNoise * math.Sqrt(float64(s.Size)))
	all = max(denoise.Sum(a.squares), doubt, 1e-6*s.Dispersion) / denoise.Sum(expected)
	for i, square := range a.squares {
		own = append(own, max(square/expected[i], portable.Within((square+float64(2*a.squaresNoise))/expected[i], all/2, all)))
	}
	return all, own
}
