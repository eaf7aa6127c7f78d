package dataset

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/internal/portable"
)

// A rule is a column's declaration, ready to apply.
type rule struct {
	Column
	values, gaps *table.Codes
	gapNumbers   []float32
	sources      []int
	factors      []factor
}

func newRule(column Column, missing []string) rule {
	codes := slices.Concat(column.Missing, missing)
	r := rule{Column: column, values: column.codes(column.Values), gaps: table.NewCodes(codes)}
	for _, code := range codes {
		if number, ok := new(table.Numbers).Read(code, 1); ok {
			r.gapNumbers = append(r.gapNumbers, float32(number))
		}
	}
	return r
}

// scale turns a measure into what the range bounds, and tallies it. It is not ok for a gap.
func (r *rule) scale(measure float64, seen *tally) (_ float32, ok bool) {
	if math.IsNaN(measure) {
		return gap, false
	}
	// Rounding first makes the logarithm the same from a file that holds float32.
	value := float32(measure)
	if r.Log {
		sum := float64(value) + r.Plus
		if sum <= 0 {
			seen.noLog++
			return gap, false
		}
		value = float32(portable.Log(sum))
	}
	seen.number(value, r.Range)
	return value, true
}

func (r *rule) clamped(measure float64, seen *tally) float32 {
	value, ok := r.scale(measure, seen)
	if !ok {
		seen.gaps++
		return gap
	}
	return min(max(value, float32(r.Range[0])), float32(r.Range[1]))
}

// category returns the index of the cell's input.
func (r *rule) category(cell string, seen *tally) float32 {
	match := r.values.Find(cell)
	switch {
	case match.Index != absent && !match.Loose:
	case r.isGap(cell) || table.IsNothing(cell):
		seen.gaps++
		return float32(len(r.Values) + 1)
	case match.Index == absent:
		seen.other(cell)
		return float32(len(r.Values))
	}
	return float32(match.Index)
}

func (r *rule) isGap(cell string) bool { return table.IsGap(cell) || r.gaps.Find(cell).Index != absent }
