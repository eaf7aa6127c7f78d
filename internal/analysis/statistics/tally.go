package statistics

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/analysis/denoise"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// A Tally is one column's released counts, in all the records or in a group.
type Tally struct {
	Name string
	// Names are those of a category's bins, and Edges bound a number's.
	Names   []string
	Edges   []float64
	IsLabel bool
	// Noisy ends with the gaps, except for classes. Noise is the deviation of each.
	Noisy []float64
	Noise float64
	// Records estimates how many were counted, and Doubt is the deviation of that.
	Records, Doubt float64
	// Figures is how many shares the whole table has, of which noise should make up none.
	Figures int
	// Zero is the width of the bins beside 0.
	Zero float64
	// Step, unless 0, divides the values, and the edges lie halfway between its multiples.
	Step float64
	// Even says that the values are known to lie on Step or on no coarse grid, so that
	// a light bin may be taken to be evenly filled.
	Even bool
}

// Figure stores an interval, stretched to hold its value, and returns the value.
func Figure(s *study.Summary, key string, value, low, high float64) *float64 {
	s.Intervals[key] = [2]float64{min(low, value), max(high, value)}
	return &value
}

// Count is the interval of a number of records, which only the noise makes doubtful.
func Count(records, doubt float64) study.Estimate {
	reach := float64(portable.Z * doubt)
	return study.Estimate{Value: records, Low: max(records-reach, 0), High: records + reach}
}

// StandsOut reports whether a count is more than the noise could account for. Noise
// alone passes in one or two tables of a hundred, however many figures they have.
func (t Tally) StandsOut(count float64) bool {
	return count > t.Noise*math.Sqrt(2*portable.Log(float64(10*max(t.Figures, 10))))
}

// Present estimates how many records have a number, and says if they are enough to describe.
func (t Tally) Present() (records, doubt float64, enough bool) {
	records = t.Records - max(t.Noisy[len(t.Noisy)-1], 0)
	doubt = math.Sqrt(portable.Square(t.Doubt) + portable.Square(t.Noise))
	return records, doubt, records > max(5*doubt, 1)
}

// Summary gives the shares and the gaps, and a number's quartiles. It gives a number no bins.
func (t Tally) Summary() study.Summary {
	s := study.Summary{Name: t.Name, Bins: []study.Bin{}, Intervals: map[string][2]float64{}}
	for i, name := range t.Names {
		share := t.share(t.Noisy[i])
		s.Bins = append(s.Bins, study.Bin{Name: name, Count: share.Value * t.Records, Noisy: t.Noisy[i], Share: &share})
	}
	if !t.IsLabel {
		gaps := t.share(t.Noisy[len(t.Noisy)-1])
		s.Missing = *Figure(&s, "missing", gaps.Value, gaps.Low, gaps.High)
	}
	if t.Edges != nil {
		t.addQuartiles(&s)
	}
	return s
}

// share has Wilson's interval, with the noise added to the binomial variance.
func (t Tally) share(count float64) study.Estimate {
	if t.Records < 1 {
		return study.Estimate{High: 1}
	}
	share, pull := portable.Within(count/t.Records, 0, 1), portable.Z*portable.Z/t.Records
	noise := (portable.Square(t.Noise) + portable.Square(share*t.Doubt)) / t.Records
	middle := (share + float64(pull/2)) / (1 + pull)
	reach := math.Sqrt(float64(pull*(float64(share*(1-share))+float64(noise*(1+pull))))+portable.Square(pull/2)) / (1 + pull)
	if !t.StandsOut(count) {
		return study.Estimate{High: min(middle+reach, 1)}
	}
	return study.Estimate{Value: share, Low: portable.Within(middle-reach, 0, share), High: portable.Within(middle+reach, share, 1)}
}

// addQuartiles finds where the running count passes each quarter, give or take its error.
func (t Tally) addQuartiles(s *study.Summary) {
	bins := float64(len(t.Noisy))
	counts, surplus := slices.Clone(t.Noisy[:len(t.Noisy)-1]), (denoise.Sum(t.Noisy)-t.Records)/bins
	for i := range counts {
		counts[i] -= surplus
	}
	h := histogram{t.Edges, denoise.Monotone(counts)}
	// Tied to the number of records at its end, a running count is noisiest halfway.
	present, noise := h.total(), float64(portable.Square(t.Noise)*(float64(bins/4)+0.5))+portable.Square(t.Doubt/4)
	if _, _, enough := t.Present(); !enough || present < max(4*portable.Z*math.Sqrt(noise), 1) {
		return
	}
	quartile := func(key string, share float64) *float64 {
		reach := float64(portable.Z * math.Sqrt(float64(share*(1-share))/present+noise/portable.Square(present)))
		return Figure(s, key, t.locate(h, share, 0), t.locate(h, share-reach, -1), t.locate(h, share+reach, 1))
	}
	s.LowerQuartile, s.Median, s.UpperQuartile = quartile("lower_quartile", 0.25), quartile("median", 0.5), quartile("upper_quartile", 0.75)
}

// locate returns a quantile. With a side of -1 or 1, it is the least or the greatest that the bins allow.
func (t Tally) locate(h histogram, share float64, side int) float64 {
	const heavy, nudge = 0.2, 1e-6
	value, last := h.quantile(portable.Within(share, 0, 1)), len(h.counts)-1
	bin, _ := slices.BinarySearch(h.edges[1:last+1], value)
	switch outer := bin == 0 || bin == last; {
	case share <= 0:
		value = h.edges[0]
	case share >= 1:
		value = h.edges[last+1]
	case side != 0 && (!t.Even || outer || h.counts[bin] > heavy*h.total()):
		value = h.edges[bin+max(side, 0)]
	}
	if t.Step > 0 {
		// Dividing by 10 gives 0.3, where multiplying by 0.1 does not. Adding 0 mends -0.
		return math.Round(value/t.Step-float64(nudge*float64(side)))/math.Round(1/t.Step) + 0
	}
	if math.Abs(value) <= t.Zero && float64(side)*value <= 0 && h.edges[0] <= 0 && 0 <= h.edges[last+1] {
		return 0
	}
	return value
}
