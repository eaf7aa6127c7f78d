package newton

import (
	"math"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

const (
	// A record's weight leaves room for a residual of at least this many deviations.
	usualResidual = 3
	// The noise in a score may have this part of its sampling variance.
	boundedNoise = 0.35
	// Skewed residuals take more, to make room for their long tail, since cutting it would bias the fit.
	symmetricNoise, skewedNoise = 0.5, 2.3
	// The noise in the curvature should have a largest eigenvalue between these.
	leastBlur, mostBlur = 0.15, 0.25
)

// gains scale the parts of a record's vector.
type gains struct {
	// With score and curvature, those two parts have a norm of at most 1. With square, so have the squares.
	score, curvature, square float64
	// These are the parts of the release's budget that the squares and the skew take.
	squaresShare, skewShare float64
}

// ResidualBound is the largest residual for which a record's weight must allow, at that fitted mean.
func ResidualBound(family study.Family, mean, dispersion float64) float64 {
	switch family {
	case study.Linear:
		return usualResidual * math.Sqrt(dispersion)
	case study.Poisson: // the second term is for the skew of small counts
		return float64(usualResidual*math.Sqrt(dispersion*mean)) + float64(usualResidual*usualResidual/6.0*dispersion)
	}
	return max(mean, 1-mean)
}

func (f *Fitter) isLinear() bool { return f.family == study.Linear }

// load is a usual record's part of the curvature.
func (s *fit) load() float64 {
	if s.family == study.Hazards {
		return portable.Within(s.Exposure, 1e-6, 1e6) / s.Information
	}
	return 1 / s.Records
}

// gains set each bound at a multiple of a usual record's vector. A loose bound leaves
// every weight at 1, and is taken as far as the noise that comes with it stays small.
// The final rounds change nothing that is read here, so they all have the same gains.
func (s *fit) gains(final bool) gains {
	if !s.begun() {
		return gains{}
	}
	d, residual, tightest, loosest := float64(s.Size), 1.0, 1.0, 8.0
	switch {
	case s.dispersed():
		residual = ResidualBound(s.family, s.Information/s.Records, s.Dispersion)
	case s.family == study.Hazards:
		residual, tightest = max(1, s.Exposure), 1.4
	}
	if !final {
		loosest = 2
	}
	usualScore, usualCurvature := residual*math.Sqrt(d/s.Information), 1.5*d*s.load()
	// This bound on the curvature would blur it by 1, if it had the whole budget.
	blurring := s.Shift / math.Sqrt(2*d)
	slack := min(s.Shift*math.Sqrt(boundedNoise*s.Dispersion)/usualScore, mostBlur*blurring*math.Sqrt(0.5)/usualCurvature)
	slack = portable.Within(slack, tightest, loosest)

	scoreBound, curvatureBound, curvatureShare := slack*usualScore, slack*usualCurvature, 0.5
	if final {
		curvatureShare = portable.Within(portable.Square(curvatureBound/(mostBlur*blurring)), 0.1, 0.5)
		curvatureBound = portable.Within(leastBlur*blurring*math.Sqrt(curvatureShare), curvatureBound, 4*loosest*usualCurvature)
	}
	g := gains{score: math.Sqrt(1-curvatureShare) / scoreBound, curvature: math.Sqrt(curvatureShare) / curvatureBound}
	if !s.dispersed() {
		return g
	}
	const roomiest = 16
	if !final {
		// A bias here does not last, so the bound on the score is loosened only if that costs little.
		g.score = 1 / portable.Within(0.15*s.Shift*math.Sqrt(s.Dispersion), math.Sqrt2*usualScore, roomiest*usualScore)
		// This bound leaves an error of about 15% in the dispersion that a round shows.
		g.squaresShare, g.skewShare = 0.25, 0.08
		g.square = 1 / portable.Within(0.022*math.Sqrt(d)*s.Shift*s.Dispersion, portable.Square(usualScore), portable.Square(roomiest*usualScore))
		return g
	}
	// The mean skew is about 0.02 for exponential residuals, and 0.04 for log-normal ones.
	skew := math.Abs(s.Skews) / max(s.SkewShares, 1e-9) / s.Records
	g.squaresShare = 0.12
	costing := func(noise float64) float64 { return s.Shift * g.main() * math.Sqrt(noise*s.Dispersion) }
	// With few records that noise buys too little room, and a tail's own need counts instead.
	bought, needed := costing(min(symmetricNoise+portable.Square(skew/0.025), skewedNoise)), min(skew/0.007, 5)*usualScore
	g.score = min(g.score, 1/min(max(bought, min(needed, costing(3*skewedNoise))), roomiest*usualScore))
	g.square = g.score * g.score / 0.3
	return g
}

// The factors that share a release between its parts.
func (g gains) main() float64    { return math.Sqrt(1 - g.squaresShare - g.skewShare) }
func (g gains) squares() float64 { return math.Sqrt(g.squaresShare) }

// noise gives the deviation in each entry of each part, once the gains are undone.
func (g gains) noise(deviation float64) (score, curvature, square float64) {
	if g.squaresShare > 0 {
		square = deviation / (g.squares() * g.square)
	}
	return deviation / (g.main() * g.score), deviation / (g.main() * g.curvature), square
}
