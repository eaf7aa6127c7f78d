package newton

import (
	"math"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

const (
	// A record's weight leaves room for a residual of at least this many deviations.
	usualResidual = 3
	// The noise in a score may have these parts of its sampling variance. A dispersed family
	// takes more, to make room for long tails, since cutting them would bias its fit.
	boundedNoise, dispersedNoise = 0.35, 0.9
	// The noise in the curvature should have a largest eigenvalue between these.
	leastBlur, mostBlur = 0.15, 0.25
)

// gains scale the parts of a record's vector.
type gains struct {
	// With score and curvature, those two parts have a norm of at most 1. With square, so have the squares.
	score, curvature, square float64
	// squaresShare is the squares' part of the release's budget.
	squaresShare float64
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

// gains set each bound at a multiple of a usual record's vector. A loose bound leaves
// every weight at 1, and is taken as far as the noise that comes with it stays small.
// The final rounds change nothing that is read here, so they all have the same gains.
func (s *fit) gains(final bool) gains {
	if !s.begun() {
		return gains{}
	}
	d, residual, load, tightest, loosest := float64(s.Size), 1.0, 1/s.Records, 1.0, 8.0
	switch {
	case s.dispersed():
		residual = ResidualBound(s.family, s.Information/s.Records, s.Dispersion)
	case s.family == study.Hazards:
		residual, load, tightest = max(1, s.Exposure), portable.Within(s.Exposure, 1e-6, 1e6)/s.Information, 1.4
	}
	if !final {
		loosest = 2
	}
	usualScore, usualCurvature := residual*math.Sqrt(d/s.Information), 1.5*d*load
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
	// The warm-up needs less room in its scores, and more in its squares, from which it learns the dispersion.
	room, squareBound := 0.5, 1.0
	if g.squaresShare = 0.25; final {
		room, squareBound, g.squaresShare = 1, 0.3, 0.12
	}
	roomy := min(room*s.Shift*math.Sqrt(dispersedNoise*s.Dispersion*(1-g.squaresShare)), 16*usualScore)
	g.score = min(g.score, 1/roomy)
	g.square = g.score * g.score / squareBound
	return g
}

// The factors that share a release between the squares and the rest.
func (g gains) main() float64    { return math.Sqrt(1 - g.squaresShare) }
func (g gains) squares() float64 { return math.Sqrt(g.squaresShare) }

// noise gives the deviation in each entry of each part, once the gains are undone.
func (g gains) noise(deviation float64) (score, curvature, square float64) {
	if g.squaresShare > 0 {
		square = deviation / (g.squares() * g.square)
	}
	return deviation / (g.main() * g.score), deviation / (g.main() * g.curvature), square
}
