package summary

import (
	"math"

	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// moments are one number's released sums, over a part of all the records.
type moments struct {
	values, squares, noise, part float64
	// shrunk is the weight, in records, that was lost to the norm.
	shrunk float64
}

// addMoments gives the mean and the deviation. Their intervals add sampling error and
// noise, and then what the cut tail and the shrunk records could hide.
func (n *number) addMoments(s *study.Summary, t statistics.Tally, m moments) {
	present, doubt, enough := t.Present()
	if !enough {
		return
	}
	shift, shiftNoise := m.values/n.gain/present, m.noise/n.gain/present
	second, secondNoise := m.squares/n.squareGain/present, m.noise/n.squareGain/present
	shift = portable.Within(shift, n.low-n.centre, n.high-n.centre)
	variance := portable.Within(second-portable.Square(shift), 0, portable.Square((n.high-n.low)/2))
	// Where the squares are noisy, the rough moment is the better guide to sampling error.
	likely := max(variance, min(n.second, variance+float64(2*secondNoise)))
	// A group may have more than its part of the tail.
	each, lost := math.Sqrt(m.part)/present, m.shrunk/present

	reach := float64(portable.Z * math.Sqrt(likely/present+portable.Square(shiftNoise)+portable.Square(shift*doubt/present)))
	reach += min(lost*n.reach/2, math.Sqrt(lost*(likely+portable.Square(shift))))
	// Each record past the reach is taken to lie twice as far out, if the range has room.
	cut := func(room float64) float64 {
		total := float64(n.beyond * portable.Square(n.squareReach/n.reach) * portable.Within(room-n.reach, 0, n.reach))
		for _, h := range n.hints {
			total += float64(h.count * max(min(h.distance, room)-n.reach, 0))
		}
		return float64(each * total)
	}
	mean := n.centre + shift
	s.Mean = statistics.Figure(s, "mean", mean, max(mean-reach-cut(n.centre-n.low), n.low), min(mean+reach+cut(n.high-n.centre), n.high))

	kurtosis := max(n.fourth/n.second/n.second, 2)
	noise := portable.Square(secondNoise) + portable.Square(2*shift*shiftNoise) + portable.Square((second-float64(2*portable.Square(shift)))*doubt/present)
	if variance < math.Sqrt(noise) {
		return
	}
	blur := float64(portable.Z * math.Sqrt(float64((kurtosis-1)*portable.Square(likely))/present+noise))
	past := func(distance float64) float64 {
		return max(portable.Square(distance)-portable.Square(n.squareReach), 0)
	}
	hidden := float64(n.beyond * past(min(4*n.squareReach, n.farthest())))
	for _, h := range n.hints {
		hidden += float64(h.count * past(h.distance))
	}
	hidden = float64(each*hidden) + float64(lost*portable.Square(n.squareReach)/2)
	s.Deviation = statistics.Figure(s, "deviation", math.Sqrt(variance), math.Sqrt(max(variance-blur, 0)), math.Sqrt(variance+blur+hidden))
}
