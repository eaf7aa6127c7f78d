package newton

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
)

const (
	// A public state starts with the size, the dispersion, and the gains of a warm-up and of a final round.
	gainsLength  = 5
	headerLength = 2 + 2*gainsLength
)

// Public implements [analysis.Analysis].
func (f *Fitter) Public(state []byte) []byte {
	s := f.decode(state)
	values := []float64{float64(s.Size), s.Dispersion}
	for _, g := range []gains{s.gains(false), s.gains(true)} {
		values = append(values, g.score, g.curvature, g.square, g.squaresShare, g.skewShare)
	}
	for _, c := range s.scales {
		values = append(values, c.Centre, 1/c.Spread)
	}
	values = slices.Concat(values, s.beta, s.whitening)
	if f.dispersed() {
		values = append(values, slices.Concat(s.directions()...)...)
	}
	return packed.Of(values...)
}

// A Round is what a record's vector needs of a public state. It allocates nothing.
type Round struct {
	// Size counts the parameters: the design's, and then the extra ones of the [Start].
	// Before a start there are no extra ones, and every vector is zero.
	Size       int
	Dispersion float64

	fitter                              *Fitter
	gains                               gains
	scales, beta, whitening, directions packed.Floats
}

// Round reads a public state for one of the stages after the survey.
func (f *Fitter) Round(stage int, public []byte) Round {
	header := packed.Floats(public)
	g := header.From(2)
	if stage == finalStage {
		g = g.From(gainsLength)
	}
	r := Round{Size: int(header.At(0)), Dispersion: header.At(1), fitter: f, gains: gains{g.At(0), g.At(1), g.At(2), g.At(3), g.At(4)}}
	r.scales = header.From(headerLength)
	r.beta = r.scales.From(2 * len(f.terms))
	r.whitening = r.beta.From(f.capacity)
	r.directions = r.whitening.From(f.capacity * f.capacity)
	return r
}

// Inputs fills the first [Fitter.Width] entries of x with a 1 and the standardised
// terms. It reports whether the record is in the fit: whether it has no gap and no unlisted value.
func (r *Round) Inputs(x []float64, record analysis.Record) (complete bool) {
	x[0] = 1
	for i, t := range r.fitter.terms {
		x[1+i] = (float64(record.Inputs[t.input()]) - r.scales.At(2*i)) * r.scales.At(2*i+1)
	}
	return r.fitter.complete(record)
}

// Predictor is β·x over the parameters from first on, as far as x goes.
func (r *Round) Predictor(first int, x []float64) float64 { return r.beta.From(first).Dot(x) }

// Whiten sets the Size entries of z to P times the vector that has x from first on, and is 0 elsewhere.
func (r *Round) Whiten(z []float64, first int, x []float64) {
	for i := range z {
		z[i] = r.whitening.From(i*r.Size + first).Dot(x)
	}
}

// Weight scales a record into the bound. It takes the largest squared norm that the record's
// whitened score could have, and the largest Σ v·‖z‖². Neither may depend on its outcome.
func (r *Round) Weight(squaredScore, curvature float64) float64 {
	const mostForCurvature = 0.85 // which leaves room for the residual of a record that is fitted badly
	curvature *= r.gains.curvature
	return 1 / max(1, curvature/mostForCurvature, math.Sqrt(float64(r.gains.score*r.gains.score*squaredScore)+portable.Square(curvature)))
}

// Room is the largest norm of a weighted score that fits beside a weighted Σ v·‖z‖².
func (r *Round) Room(curvature float64) float64 {
	return math.Sqrt(max(1-portable.Square(r.gains.curvature*curvature), 0)) / max(r.gains.score, 1e-150)
}

// AddScore adds residual·z to a record's vector. The residual includes the weight.
func (r *Round) AddScore(values []float32, z []float64, residual float64) {
	factor := r.gains.main() * r.gains.score * residual
	for i, entry := range z {
		values[i] += float32(factor * entry)
	}
}

// AddCurvature adds variance·zzᵀ to a record's vector. The variance includes the weight.
// An entry off the diagonal stands for two, and is scaled to keep the matrix's norm.
func (r *Round) AddCurvature(values []float32, z []float64, variance float64) {
	factor, rest := r.gains.main()*r.gains.curvature*variance, values[r.fitter.capacity:]
	for i, entry := range z {
		row, both := rest[:i+1], math.Sqrt2*factor*entry
		for j, other := range z[:i] {
			row[j] += float32(both * other)
		}
		row[i] += float32(factor * entry * entry)
		rest = rest[i+1:]
	}
}

// SetSquares gives a dispersed family's record the square of each coefficient's score.
// Their sums are the middle of a sandwich variance, along the only directions that are reported.
func (r *Round) SetSquares(values []float32, z []float64, residual float64) {
	var room [MaxSize]float64
	squares := room[:len(z)]
	for i := range squares {
		squares[i] = r.gains.square * portable.Square(residual*r.directions.From(i*r.Size).Dot(z))
	}
	factor := r.gains.squares() / max(1, math.Sqrt(portable.Dot(squares, squares)))
	for i, square := range squares {
		values[r.fitter.squaresAt()+i] = float32(factor * square)
	}
}

// SetSkew gives a dispersed family's record the cube of its residual over its [ResidualBound], held within ±1.
func (r *Round) SetSkew(values []float32, ratio float64) {
	ratio = portable.Within(ratio, -1, 1)
	values[len(values)-1] = float32(math.Sqrt(r.gains.skewShare) * ratio * ratio * ratio)
}

// A release is a round's sums with the gains undone, and the deviation of the noise in an entry of each.
type release struct {
	score, squares                           []float64
	curvature                                matrix
	skew, deviation                          float64
	scoreNoise, curvatureNoise, squaresNoise float64
}

func (s *fit) open(values []float64, deviation float64, g gains) release {
	r := release{deviation: deviation, curvature: newMatrix(s.size())}
	r.scoreNoise, r.curvatureNoise, r.squaresNoise = g.noise(deviation)
	perScore, perCurvature, perSquare := g.noise(1)
	r.score = scaled(values[:s.Size], perScore)
	if s.dispersed() {
		r.squares = scaled(values[s.squaresAt():][:s.Size], perSquare)
		r.skew = values[len(values)-1] / max(math.Sqrt(g.skewShare), 1e-9)
	}
	rest := values[s.capacity:]
	for i, row := range r.curvature {
		for j := range i {
			row[j] = rest[j] * perCurvature / math.Sqrt2
			r.curvature[j][i] = row[j]
		}
		row[i], rest = rest[i]*perCurvature, rest[i+1:]
	}
	return r
}
