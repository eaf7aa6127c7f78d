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
