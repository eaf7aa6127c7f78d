package scores

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
)

// A tail is the far part of the distribution of a size, such as an absolute error.
// Noise hides its last few dozen records, so it is carried on from two quantiles
// that do show. The logarithm of the size is taken to be linear in the depth,
// √−log(the share beyond), which is a little heavier than a log-normal tail.
//
// With only its limit set, a tail is one of which nothing is known.
type tail struct {
	limit       float64 // no size is greater
	records     float64
	size, depth float64 // the farther quantile
	near        float64 // the depth of the nearer one
	slope       float64
	seen        float64 // the end of the last bin that stands out from the noise
}

func depth(share float64) float64 { return math.Sqrt(-portable.Log(share)) }

// fitTail reads the noisy counts of that many records, in bins of a size.
func fitTail(noisy, edges []float64, records, noise float64) tail {
	const standsOut, flattest, steepest = 4, 0.3, 2.5
	t := tail{limit: edges[len(noisy)]}
	shown := max(float64(2*noise*math.Sqrt(float64(len(noisy)))), 10)
	if records < 2*shown {
		return t
	}
	counts := denoise.Monotone(noisy)
	far := shown / records
	near := min(4*far, 0.5+float64(far/2))
	t.records, t.size, t.depth, t.near = records, exceeded(counts, edges, shown), depth(far), depth(near)
	rise := portable.Log(t.size) - portable.Log(exceeded(counts, edges, near*records))
	t.slope = portable.Within(rise/(t.depth-t.near), flattest, steepest)
	for i, count := range noisy {
		if count > standsOut*noise {
			t.seen = edges[i+1]
		}
	}
	return t
}

// exceeded returns the value that so many records exceed.
func exceeded(counts, edges []float64, records float64) float64 {
	for i := len(counts) - 1; i >= 0; i-- {
		if counts[i] > records {
			return edges[i+1] - float64((edges[i+1]-edges[i])*(records/counts[i]))
		}
		records -= counts[i]
	}
	return edges[0]
}

// heavier is the tail if that many times as many records lie beyond the farther quantile as noise let show.
func (t tail) heavier(more float64) tail {
	if t.records > 0 {
		depth := math.Sqrt(portable.Square(t.depth) - portable.Log(more))
		t.slope, t.depth = t.slope*(t.depth-t.near)/(depth-t.near), depth
	}
	return t
}

func (t tail) at(depth float64) float64 {
	return min(float64(t.size*portable.Exp(t.slope*(depth-t.depth))), t.limit)
}

// end returns a size that about so many records exceed, or one if that is more.
func (t tail) end(beyond float64) float64 {
	if t.records == 0 {
		return t.limit
	}
	return portable.Within(max(t.at(depth(min(max(beyond, 1)/t.records, 0.1))), t.seen), t.limit/1e9, t.limit)
}

// hidden is what holding the sizes within end takes from the mean of worth, if none passes limit.
func (t tail) hidden(end, limit float64, worth func(float64) float64) (lost float64) {
	const steps, step = 60, 0.05
	for i := 0.0; i < steps && t.records > 0; i++ {
		from := t.depth + float64(i*step)
		share := portable.Exp(-portable.Square(from)) - portable.Exp(-portable.Square(from+step))
		lost += float64(share * (worth(max(min(t.at(from+step/2), limit), end)) - worth(end)))
	}
	return lost
}

func plain(size float64) float64 { return size }

// geometric returns the edges of bins from 0 to top, each but the first that many times as far as the one before.
func geometric(bins int, ratio, top float64) []float64 {
	edges := make([]float64, bins+1)
	for i := bins; i > 0; i-- {
		edges[i], top = top, top/ratio
	}
	return edges
}
