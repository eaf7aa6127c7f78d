package figure

import (
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/coinfold/coinfold/study"
)

// The ends of a strip's axis, within a canvas that is 220 by 16.
const stripLeft, stripRight = 16.0, 204.0

// A Strip is one row's part of a plot that runs down a table. Its paths are in the canvas's units.
type Strip struct {
	Grid, Zero, Whisker, Dot, Bar string
	Hollow                        bool
	Ticks                         []Tick
}

// An Axis is the scale that a column of strips shares. It always holds 0, which is no effect.
type Axis struct {
	low, high float64
	ticks     []Tick
}

// NewAxis spans the values. If they are logarithms, its labels are ratios.
func NewAxis(values []float64, logarithms bool) *Axis {
	const widestRatio = 1000
	low, high := slices.Min(append(values, 0)), slices.Max(append(values, 0))
	if logarithms {
		low, high = max(low, -math.Log(widestRatio)), min(high, math.Log(widestRatio))
	}
	if !(high-low > 1e-30 && high-low < 1e30) {
		low, high = -1, 1
	}
	margin := (high - low) / 20
	a := &Axis{low: low - margin, high: high + margin}
	if !logarithms {
		for _, multiple := range []float64{0, 2, -2, 4, -4, 1, -1, 3, -3, 5, -5} {
			value := multiple * stride(a.high-a.low)
			a.mark(value, short(value))
		}
		return a
	}
	// The roundest ratios come first, and the rest fill what room is left.
	ratios := []float64{1, 10, 0.1, 100, 0.01, 1000, 0.001, 2, 0.5, 5, 0.2, 20, 0.05, 50, 0.02, 3, 0.3, 1.5, 0.7}
	if gap := stride(math.Exp(a.high) - math.Exp(a.low)); a.high-a.low < 1 {
		for _, multiple := range []float64{1, -1, 2, -2, 3, -3, 4, -4} {
			ratios = append(ratios, 1+multiple*gap)
		}
	}
	for _, ratio := range ratios {
		a.mark(math.Log(ratio), significant(ratio, 5))
	}
	return a
}

// mark adds a tick if it is on the axis and has room.
func (a *Axis) mark(value float64, label string) {
	const letter = 6.5
	crowds := func(t Tick) bool {
		return math.Abs(t.At-a.x(value)) < letter*(float64(utf8.RuneCountInString(t.Label+label))/2+1.5)
	}
	if a.low <= value && value <= a.high && !slices.ContainsFunc(a.ticks, crowds) {
		a.ticks = append(a.ticks, Tick{a.x(value), label})
	}
}

func (a *Axis) x(value float64) float64 {
	return between(stripLeft, stripRight, (value-a.low)/(a.high-a.low))
}

// Labels returns the cell that heads the column.
func (a *Axis) Labels(title string) Cell {
	return Cell{Text: title, Kind: Drawing, Strip: &Strip{Ticks: a.ticks}}
}

// blank draws lines that outrun the canvas, so that those of all rows join up.
func (a *Axis) blank() Cell {
	upright := func(x float64) string { return fmt.Sprintf("M%g -99V99", x) }
	s := &Strip{Zero: upright(a.x(0))}
	for _, tick := range a.ticks {
		s.Grid += upright(tick.At)
	}
	return Cell{Kind: Drawing, Strip: s}
}

// Interval draws a line of a forest plot. An arrow marks an end that lies beyond the axis.
func (a *Axis) Interval(e study.Estimate, hollow bool) Cell {
	cell := a.blank()
	s := cell.Strip
	s.Whisker, s.Hollow = fmt.Sprintf("M%g 8H%g", a.x(e.Low), a.x(e.High)), hollow
	if e.Low < a.low {
		s.Whisker += fmt.Sprintf("M%g 4l-5 4l5 4", stripLeft+5)
	}
	if e.High > a.high {
		s.Whisker += fmt.Sprintf("M%g 4l5 4l-5 4", stripRight-5)
	}
	if a.low <= e.Value && e.Value <= a.high {
		s.Dot = fmt.Sprintf("M%g 8m-3.5 -3.5h7v7h-7Z", a.x(e.Value))
	}
	return cell
}

// Bar draws a bar from 0 to the value.
func (a *Axis) Bar(value float64) Cell {
	cell := a.blank()
	cell.Strip.Bar = fmt.Sprintf("M%g 3H%gV13H%[1]gZ", a.x(0), a.x(value))
	return cell
}
