package newton

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
)

// blur is about the largest eigenvalue of the noise in a curvature whose entries have that deviation.
func (s *fit) blur(noise float64) float64 { return noise * math.Sqrt(float64(2*s.Size)) }

// warmUpStep moves toward the fit, and whitens the curvature further.
func (s *fit) warmUpStep(r release) {
	d := float64(s.Size)
	// The last whitening predicts a multiple of the identity. Keep only the
	// part of the departure from that which the noise does not account for.
	var level, departure float64
	for i, row := range r.curvature {
		level += row[i] / d
	}
	level = portable.Within(level, 0.25, 4)
	for i, row := range r.curvature {
		row[i] -= level
		departure += portable.Dot(row, row)
	}
	kept := max(0, 1-portable.Square(r.curvatureNoise)*d*(d+1)/2/max(departure, 1e-300))
	curvature := decompose(r.curvature).mapped(func(value float64) float64 {
		return portable.Within(level+float64(kept*value), max(0.02, kept*s.blur(r.curvatureNoise)/2), 1e3)
	})

	if s.dispersed() {
		var expected float64
		for _, direction := range s.directions() {
			expected += float64(s.Dispersion * curvature.form(direction))
		}
		doubt := float64(r.squaresNoise * math.Sqrt(d))
		s.Dispersion *= portable.Within((denoise.Sum(r.squares)+doubt)/(expected+doubt), 0.1, 4)
	}

	inverse := curvature.mapped(reciprocal)
	signal := max(portable.Dot(r.score, r.score), 1e-300)
	damping := signal / (signal + float64(d*portable.Square(r.scoreNoise)))
	covariance := decompose(s.p().around(inverse.matrix()))
	add(s.beta, s.shorten(scaled(s.p().times(inverse.times(r.score)), damping), covariance))

	covariance = covariance.mapped(func(value float64) float64 {
		return portable.Within(value, 1e-6/s.FirstInformation, 1e6/s.FirstInformation)
	})
	copy(s.whitening, slices.Concat(covariance.mapped(math.Sqrt).matrix()...))
	s.Information = max(covariance.mapped(reciprocal).matrix()[0][0], s.FirstInformation/4)
}

// shorten holds a step to the length within which a curvature can be trusted. Like a ridge, it cuts
// first the directions of which the records say least, so that those do not hold back the others.
func (s *fit) shorten(step []float64, covariance spectrum) []float64 {
	const longest = 1.5
	if s.isLinear() {
		return step
	}
	short := step
	for ridge := 1e-6 * s.FirstInformation; portable.Dot(short, short) > longest*longest; ridge *= 1.25 {
		short = covariance.mapped(func(value float64) float64 { return 1 / (1 + float64(ridge*max(value, 1e-30))) }).times(step)
	}
	return short
}

// finalStep adds a round to the average, and moves to the estimate so far.
func (s *fit) finalStep(r release) {
	d := float64(s.Size)
	// A settled fit's score is this round's noise, and that of the rounds that placed it.
	quiet := (1 + 1/max(float64(s.Rounds), 1)) * portable.Square(r.scoreNoise) * (d + float64(6*math.Sqrt(2*d)))
	s.Unrest = portable.Dot(r.score, r.score) - float64(quiet)

	s.Rounds++
	s.Variances += portable.Square(r.deviation)
	add(s.betas, s.beta)
	add(s.scores, r.score)
	add(s.curvatures, slices.Concat(r.curvature...))
	add(s.squares, r.squares)

	a := s.average()
	copy(s.beta, a.beta)
	add(s.beta, s.shorten(s.p().times(a.step), decompose(s.p().around(a.curvature.mapped(reciprocal).matrix()))))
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

// dispersions gives that of all the scores together, and that of each raw coefficient's own,
// which differ if the residuals are larger for some records than for others. Noise is
// not let narrow an interval: it takes a clear sign to put one's own under that of all.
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
