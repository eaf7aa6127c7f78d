package newton

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
)

// A fit is a decoded state. Its lists have room for the fitter's capacity, of which Size is in use.
type fit struct {
	*Fitter
	scalars
	scales []scale
	// beta is where the next round is taken, in standardised inputs. whitening is P, which is symmetric.
	beta, whitening []float64
	// These add up the final rounds. drift is the scores of all but the first.
	betas, scores, curvatures, squares, drift []float64
}

// scalars are exported to be encoded.
type scalars struct {
	// Size counts the parameters, Taken the final rounds so far, and Rounds those of them that are in the average.
	Size, Taken, Rounds int64
	// Records counts those in the fit, with a deviation of Doubt. LeftOut counts the others, with one of CountNoise.
	Records, Doubt, LeftOut, CountNoise float64
	// Shift is μ for the final rounds together.
	Shift float64
	// Information is the curvature in the intercept, and FirstInformation was that at the start.
	Information, FirstInformation float64
	Dispersion, Exposure          float64
	// Skews adds up the warm-up's skews, each times its round's share, and SkewShares those shares.
	Skews, SkewShares float64
	// Unit is the size of a large effect: 1 on a logarithmic scale, and otherwise the label's deviation.
	Unit float64
	// Variances adds up those of the final rounds' noise.
	Variances float64
	// DriftVariance is that of the noise in an entry of the drift.
	DriftVariance float64
}

func (f *Fitter) blank() *fit {
	vector := func() []float64 { return make([]float64, f.capacity) }
	square := func() []float64 { return make([]float64, f.capacity*f.capacity) }
	return &fit{
		Fitter: f, scalars: scalars{Size: int64(f.Width())}, scales: slices.Repeat([]scale{{Spread: 1}}, len(f.terms)),
		beta: vector(), whitening: square(), betas: vector(), scores: vector(), curvatures: square(), squares: vector(), drift: vector(),
	}
}

func (s *fit) parts() []any {
	return []any{&s.scalars, s.scales, s.beta, s.whitening, s.betas, s.scores, s.curvatures, s.squares, s.drift}
}

// Neither direction can fail, since every part has a fixed size and every state the same length.

func (s *fit) encode() (state []byte) {
	for _, part := range s.parts() {
		state, _ = binary.Append(state, binary.LittleEndian, part)
	}
	return state
}

func (f *Fitter) decode(state []byte) *fit {
	s := f.blank()
	for _, part := range s.parts() {
		read, _ := binary.Decode(state, binary.LittleEndian, part)
		state = state[read:]
	}
	return s
}

func (s *fit) size() int { return int(s.Size) }

func (s *fit) begun() bool { return s.FirstInformation > 0 }

// p is the whitening, which shares its values with the state.
func (s *fit) p() matrix { return view(s.whitening, s.size()) }

func (s *fit) begin(start Start) {
	s.Size = int64(min(s.Width()+start.Extra, s.capacity))
	s.FirstInformation = portable.Within(start.Information, 1, 1e30)
	s.Information, s.Exposure, s.beta[0] = s.FirstInformation, start.Exposure, start.Intercept
	s.Dispersion, s.Unit = 1, 1
	if s.dispersed() {
		s.Dispersion = start.Dispersion
	}
	if s.isLinear() {
		s.Unit = math.Sqrt(start.Dispersion)
	}
	for i, row := range s.p() {
		row[i] = 1 / math.Sqrt(s.Information)
	}
}

// inRawUnits returns, for each of the design's raw coefficients, its weights on the standardised ones.
func (s *fit) inRawUnits() matrix {
	rows := newMatrix(s.size())[:s.Width()]
	rows[0][0] = 1
	for i, c := range s.scales {
		rows[0][1+i], rows[1+i][1+i] = -c.Centre/c.Spread, 1/c.Spread
	}
	return rows
}

// directions gives the unit vector along which a whitened score moves each raw coefficient.
func (s *fit) directions() (directions matrix) {
	for _, row := range s.inRawUnits() {
		direction := s.p().times(row)
		directions = append(directions, scaled(direction, 1/max(math.Sqrt(portable.Dot(direction, direction)), 1e-150)))
	}
	return directions
}
