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
func (s *fit) warmUpStep(r release, share float64) {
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
		s.Skews, s.SkewShares = s.Skews+float64(share*r.skew), s.SkewShares+share
	}

	inverse := curvature.mapped(reciprocal)
	signal := max(portable.Dot(r.score, r.score), 1e-300)
	damping := signal / (signal + float64(d*portable.Square(r.scoreNoise)))
	covariance := s.p().around(inverse.matrix())
	add(s.beta, s.shorten(scaled(s.p().times(inverse.times(r.score)), damping), covariance))

	square := decompose(s.spareRare(covariance)).mapped(func(value float64) float64 {
		return portable.Within(value, 1e-6/s.FirstInformation, 1e6/s.FirstInformation)
	})
	copy(s.whitening, slices.Concat(square.mapped(math.Sqrt).matrix()...))
	s.Information = max(square.mapped(reciprocal).matrix()[0][0], s.FirstInformation/4)
}

// shorten holds a step to the length within which a curvature can be trusted. Like a ridge, it cuts
// first the directions of which the records say least, so that those do not hold back the others.
func (s *fit) shorten(step []float64, covariance matrix) []float64 {
	short, rare := step, s.rareRecords()
	if s.isLinear() || !s.overshoots(step, rare) {
		return step
	}
	doubts := decompose(covariance)
	for ridge := 1e-6 * s.FirstInformation; s.overshoots(short, rare); ridge *= 1.25 {
		short = doubts.mapped(func(value float64) float64 { return 1 / (1 + float64(ridge*max(value, 1e-30))) }).times(step)
	}
	return short
}

// overshoots reports whether a step changes the predictor by too much, for a usual record or a rare one.
func (s *fit) overshoots(step []float64, rare matrix) bool {
	const forUsual, forRare = 1.5, 2
	return portable.Dot(step, step) > forUsual*forUsual || slices.ContainsFunc(rare, func(x []float64) bool { return math.Abs(portable.Dot(x, step)) > forRare })
}

// spareRare holds a whitening's square to where a rare record just fills the bound on the curvature.
// Such records cannot bring their curvature up to 1, so stretching them further would only lower their weights.
func (s *fit) spareRare(covariance matrix) matrix {
	most := 1 / (s.gains(true).curvature * s.load() * s.Information)
	for _, x := range s.rareRecords() {
		along := covariance.times(x)
		if leverage := portable.Dot(x, along); leverage > most {
			for i, row := range covariance {
				addScaled(row, along, (most/leverage-1)/leverage*along[i])
			}
		}
	}
	return covariance
}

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
func (s *fit) settled(dispersion float64) bool {
	d := float64(s.Size)
	excess := portable.Dot(s.drift, s.drift) - float64(s.DriftVariance*(d+float64(4*math.Sqrt(2*d))))
	return s.Rounds > 1 && excess <= portable.Square(float64(s.Rounds-1))*dispersion*max(1, d/8)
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
