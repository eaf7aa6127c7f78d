// Package denoise turns noisy counts into estimates that are not negative. It
// is post-processing, and gives equal bits on every CPU.
package denoise

import (
	"math"
	"slices"
)

// Sum adds values in order, where a vectorised sum would vary with the CPU.
func Sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}

// ToTotal returns the nearest counts that are not negative and add up to total.
// All fall by one amount, so empty bins come out empty rather than as half the noise.
func ToTotal(noisy []float64, total float64) []float64 {
	sorted := slices.Sorted(slices.Values(noisy))
	slices.Reverse(sorted)
	cut, sum := sorted[0], 0.0
	for i, count := range sorted {
		sum += count
		if level := (sum - total) / float64(i+1); count > level {
			cut = level
		}
	}
	counts := make([]float64, len(noisy))
	for i, count := range noisy {
		counts[i] = max(count-cut, 0)
	}
	return counts
}

// Clusters keeps the bins of an ordered histogram that stand out from the noise,
// alone or with their neighbours, and those that trail off from them. The rest
// become zero: noise in a far, empty bin would otherwise swamp a variance.
// Only if that loses a fifth of the expected total is less enough to stand out.
func Clusters(noisy []float64, noise, total float64) []float64 {
	if counts := clusters(noisy, noise, 5.5); Sum(counts) >= float64(0.8*total) {
		return counts
	}
	return clusters(noisy, noise, 3.3)
}

func clusters(noisy []float64, noise, standsOut float64) []float64 {
	const trails, widest = 2, 4
	counts := make([]float64, len(noisy))
	for width := 1; width <= min(widest, len(noisy)); width *= 2 {
		least := float64(float64(standsOut*noise) * math.Sqrt(float64(width)))
		for start := range len(noisy) - width + 1 {
			window := noisy[start : start+width]
			// Small counts must stand out by themselves, and not beside a large one.
			if Sum(window) > least && slices.Min(window) > 0 && slices.Max(counts[start:start+width]) == 0 {
				copy(counts[start:], window)
			}
		}
	}
	extend := func(i, from int) {
		if counts[from] > 0 && noisy[i] > float64(trails*noise) {
			counts[i] = noisy[i]
		}
	}
	for i := 1; i < len(noisy); i++ {
		extend(i, i-1)
	}
	for i := len(noisy) - 2; i >= 0; i-- {
		extend(i, i+1)
	}
	return counts
}

// Monotone returns the counts whose running total is the nearest one that never
// falls. It moves little mass, and not far, which suits an ROC curve.
func Monotone(noisy []float64) []float64 {
	type pool struct{ sum, size float64 }
	var pools []pool
	var running float64
	for _, count := range noisy {
		running += count
		last := pool{running, 1}
		for n := len(pools); n > 0 && pools[n-1].sum/pools[n-1].size > last.sum/last.size; n-- {
			last, pools = pool{last.sum + pools[n-1].sum, last.size + pools[n-1].size}, pools[:n-1]
		}
		pools = append(pools, last)
	}
	counts := make([]float64, len(noisy))
	at, reached := 0, 0.0
	for _, p := range pools {
		level := max(min(p.sum/p.size, running), reached)
		counts[at], reached, at = level-reached, level, at+int(p.size)
	}
	return counts
}
