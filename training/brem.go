package training

import "math"

// clientMomentum is m_i of dp-brem, before and after the latest attempt.
type clientMomentum struct {
	release       int64 // of that attempt; -1 at the start
	before, after []float64
}

func newClientMomentum(parameters int) *clientMomentum {
	return &clientMomentum{-1, make([]float64, parameters), make([]float64, parameters)}
}

func (m *clientMomentum) fields() []any {
	if m == nil {
		return nil
	}
	return []any{&m.release, m.before, m.after}
}

// advance sets m = β·m + (1−β)·sum/divisor. A release that the client missed
// counts as an empty batch, and a repeated one counts once, so a record's pull
// on m is never more than the accountant assumes.
func (m *clientMomentum) advance(beta float64, release int, sum []int64, divisor float64) {
	switch missed := int64(release) - m.release - 1; {
	case missed >= 0:
		fade := math.Pow(beta, float64(missed))
		for i, value := range m.after {
			m.before[i] = fade * value
		}
	case missed < -1: // the aggregators went back
		clear(m.before)
	}
	m.release = int64(release)
	gain := (1 - beta) / divisor
	for i, value := range sum {
		m.after[i] = beta*m.before[i] + gain*float64(value)
	}
}

// encode writes m minus the global momentum, clipped to norm, on the grid. It
// works in float64 because here the rounding error counts as sensitivity.
func (m *clientMomentum) encode(update []int64, global []float32, norm float64, precision int) {
	var squares float64
	for i, value := range m.after {
		difference := value - float64(global[i])
		squares += difference * difference
	}
	if math.IsNaN(squares) || math.IsInf(squares, 0) { // the public momentum is damaged
		clear(update)
		return
	}
	scale := math.Ldexp(norm/max(math.Sqrt(squares), norm), precision)
	for i, value := range m.after {
		update[i] = int64((value - float64(global[i])) * scale)
	}
}
