package draft

import (
	"cmp"
	"math"
	"slices"
	"strconv"
)

var (
	// usualSentinels mean a gap wherever a value cannot be negative.
	usualSentinels = []float64{-9, -99, -999, -9999}
	lowSentinels   = append([]float64{-1, -7, -8, -77, -88, -98, -99999}, usualSentinels...)
	highSentinels  = []float64{77, 88, 98, 99, 99.9, 777, 888, 998, 999, 999.9, 7777, 8888, 9998, 9999, 99999, 999999}
)

// withoutSentinels takes out the numbers that stand for a gap: conventional codes
// that lie apart from all other values. A mistake costs a linear model little,
// since a gap has a weight of its own.
func (p profile) withoutSentinels(zeroIsValue bool) (rest profile, sentinels []float64) {
	rest = p.without(func(v value) bool {
		return v.number == 0 || slices.Contains(lowSentinels, v.number) || slices.Contains(highSentinels, v.number)
	})
	var least, greatest float64
	if rest.present > 0 {
		least, greatest = rest.quantile(0), rest.quantile(1)
	}
	count := func(number float64) int {
		return p.present - p.without(func(v value) bool { return v.number == number }).present
	}
	for _, v := range p.sorted() {
		var apart bool
		switch far := max(greatest-least, greatest/2); {
		case v.number == 0:
			apart = !zeroIsValue && rest.staysOffZero()
		case v.number == -1:
			apart = least > 0 && len(rest.values) > maxCodes && v.count > count(0)
		case slices.Contains(lowSentinels, v.number):
			apart = least >= 0 && count(-1) <= v.count || v.number < least-2*far
		case slices.Contains(highSentinels, v.number):
			// The long tail of a measurement may reach such a number once by chance.
			apart = rest.present > 0 && v.number > greatest+far && (v.count > 1 || v.number >= 999)
		}
		if apart {
			sentinels = append(sentinels, v.number)
		}
	}
	if rest = p.without(func(v value) bool { return slices.Contains(sentinels, v.number) }); rest.present == 0 {
		return p, nil
	}
	return rest, sentinels
}

// staysOffZero reports whether numbers are like a blood pressure, for which 0 can
// only mean that none was taken.
func (p profile) staysOffZero() bool {
	if len(p.values) <= 2*leastSeen {
		return false
	}
	spread := p.quantile(0.75) - p.quantile(0.25)
	return spread > 0 && p.quantile(0) > spread
}

// withoutWild takes out the odd slip of a unit or a finger. With it in the range, all other
// values would share one bin of the statistics. A long tail stays: its values lead up to
// each other, and so does a far group that is not rare.
func (p profile) withoutWild() profile {
	low, middle, high := p.quantile(0.02), p.quantile(0.5), p.quantile(0.98)
	reach := 50 * (high - low)
	rest := p.without(func(v value) bool { return reach > 0 && (v.number < low-reach || v.number > high+reach) })
	if p.present-rest.present >= max(leastSeen, p.present/200) {
		return p
	}
	distance := func(v value) float64 { return math.Abs(v.number - middle) }
	farthest := max(rest.quantile(1)-middle, middle-rest.quantile(0))
	for _, v := range slices.SortedFunc(slices.Values(p.values), func(a, b value) int { return cmp.Compare(distance(a), distance(b)) }) {
		if distance(v) <= 10*farthest {
			farthest = max(farthest, distance(v))
		}
	}
	return p.without(func(v value) bool { return distance(v) > farthest })
}

// roomyRange holds the sample with room to spare, between round numbers that tell little of its extremes.
func (p profile) roomyRange() (low, high float64) {
	least, greatest := p.quantile(0), p.quantile(1)
	span := greatest - least
	if span == 0 {
		span = max(math.Abs(least), 1)
	}
	// The fewer the records, the further others will lie beyond them.
	root := math.Sqrt(float64(p.present))
	below := span * min(1, max(0.05, 2/root))
	above := below
	// Much of a long tail's mean lies past the greatest value of a sample.
	if first, third := p.quantile(0.25), p.quantile(0.75); greatest-third > max(4*(third-first), 2*(first-least)) {
		above = span * min(2, max(0.1, 15/root))
	}
	step := roundStep((span + below + above) / 8)
	return tidy(step * math.Floor((least-below)/step)), tidy(step * math.Ceil((greatest+above)/step))
}

// coarseRange is roomyRange, but crosses zero only if the sample does.
func (p profile) coarseRange() []float64 {
	least, greatest := p.quantile(0), p.quantile(1)
	low, high := p.roomyRange()
	if least >= 0 {
		low = max(low, 0)
	}
	if greatest <= 0 && least < 0 {
		high = min(high, 0)
	}
	if least >= 0 && greatest <= 1 && least < greatest {
		high = min(high, 1) // a proportion
	}
	return []float64{low, high}
}

// logarithms returns those of plus more than each number, none of which is negative, and their range.
func (p profile) logarithms(plus float64) (profile, []float64) {
	p.values = slices.Clone(p.values)
	for i := range p.values {
		p.values[i].number = math.Log(p.values[i].number + plus)
	}
	low, high := p.roomyRange()
	if plus > 0 {
		low = max(low, 0)
	}
	return p, []float64{low, high}
}

func (p profile) skewness() float64 {
	var mean, second, third float64
	for _, v := range p.values {
		mean += v.number * float64(v.count) / float64(p.present)
	}
	for _, v := range p.values {
		away, share := v.number-mean, float64(v.count)/float64(p.present)
		second, third = second+share*away*away, third+share*away*away*away
	}
	return third / math.Pow(second, 1.5)
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that reaches size.
func roundStep(size float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(max(size, 1e-30)))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= size {
			return factor * power
		}
	}
	return 10 * power
}

// tidy removes the last digits of 0.30000000000000004, and the sign of -0.
func tidy(number float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', 13, 64), 64)
	return rounded + 0
}
