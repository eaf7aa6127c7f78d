package training

// This file holds the float arithmetic on which parties must agree to the last
// bit. It uses only operations that IEEE 754 rounds correctly, and wraps every
// product in a conversion, which stops the compiler from fusing it with a sum.

import "math"

// falling is a value that loses the fraction decay by the last release.
func (r Training) falling(start, decay float64, release int) float64 {
	progress := float64(release) / float64(max(r.Rounds-1, 1))
	return float64(start * (1 - float64(decay*progress)))
}

func (r Training) clipAt(release int) float64 { return r.falling(r.Clip, r.ClipDecay, release) }

func (r Training) momentumClipAt(release int) float64 {
	return r.falling(r.MomentumClip, r.ClipDecay, release)
}

func (r Training) learningRateAt(release int) float64 {
	return r.falling(r.LearningRate, r.LearningRateDecay, release)
}

func (r Training) expectedBatch(records int64) float64 {
	return float64(r.SampleRate * float64(records))
}

// noiseScale is multiplier·R for dp-sgd and multiplier·R/b for dp-brem, where
// b is the expected batch of the client with the fewest records.
func (r Training) noiseScale(multiplier float64, fewest int64, release int) float64 {
	scale := float64(multiplier * r.clipAt(release))
	if r.Algorithm == DPBREM {
		return scale / r.expectedBatch(fewest)
	}
	return scale
}

// descend sets momentum to keep·momentum + sum/divisor, and steps against it.
func descend(weights, momentum []float32, sum []int64, keep, divisor, learningRate float64) {
	for i, value := range sum {
		momentum[i] = finite(float64(keep*float64(momentum[i])) + float64(float64(value)/divisor))
		weights[i] = finite(float64(weights[i]) - float64(learningRate*float64(momentum[i])))
	}
}

// finite saturates, since the bits of a NaN made from infinities differ between CPUs.
func finite(value float64) float32 {
	return float32(min(max(value, -math.MaxFloat32), math.MaxFloat32))
}

// blend folds weights into an exponential average. mass is the total of the
// average's coefficients so far; dividing by it leaves no trace of the start.
func blend(average, weights []float32, keep, mass float64) (newMass float64) {
	mass = float64(keep*mass) + (1 - keep)
	share := (1 - keep) / mass
	for i, weight := range weights {
		old := float64(average[i])
		average[i] = finite(old + float64(share*(float64(weight)-old)))
	}
	return mass
}

// binomialBound returns a size that a sample of the records at that rate
// exceeds with probability at most tail.
func binomialBound(records int, rate, tail float64) int {
	if rate == 1 {
		return records
	}
	odds := rate / (1 - rate)
	// Masses are relative to the mode's. They fall faster than geometrically
	// above it, and total leaves out those below it, so both errors are safe.
	mass, total := 1.0, 1.0
	for size := int(float64(float64(records+1) * rate)); size < records; size++ {
		ratio := float64(odds*float64(records-size)) / float64(size+1)
		mass = float64(mass * ratio)
		if ratio < 1 && mass/(1-ratio) <= float64(tail*total) {
			return size
		}
		total += mass
	}
	return records
}
