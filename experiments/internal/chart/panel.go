package chart

import (
	"fmt"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The room in a tile around the data: for the axes on the left and below, and for the title above.
const (
	leftGutter   vg.Length = 52
	rightGutter  vg.Length = 10
	bottomGutter vg.Length = 46
	topGutter    vg.Length = 22
)

// draw puts the data at the same place in every tile, whatever the width of the labels around it.
func (p Panel) draw(tile draw.Canvas, key *legend) error {
	built, err := p.build(key)
	if err != nil {
		return err
	}
	data := draw.Crop(tile, leftGutter, -rightGutter, bottomGutter, -topGutter)
	// gonum derives the data's area from the whole, and not quite linearly, so this inverts it in steps.
	whole := tile
	for range 4 {
		got := built.DataCanvas(whole)
		whole.Min, whole.Max = whole.Min.Add(data.Min.Sub(got.Min)), whole.Max.Add(data.Max.Sub(got.Max))
	}
	built.Draw(whole)
	title := lettering(11, Black)
	title.XAlign = text.XCenter
	tile.FillText(title, vg.Point{X: data.Center().X, Y: data.Max.Y + topGutter/2}, p.Title)
	return nil
}

func (p Panel) build(key *legend) (*plot.Plot, error) {
	built := plot.New()
	built.BackgroundColor = nil
	grid := plotter.NewGrid()
	grid.Horizontal = draw.LineStyle{Color: color.Gray{0xe2}, Width: 0.5}
	grid.Vertical = grid.Horizontal
	built.Add(grid)

	var xs, ys []float64
	slots, spacing := p.barLayout()
	slot := 0
	for _, series := range p.Series {
		drawn := trace{points: series.Points, look: key.lookOf(series)}
		if series.Style == Bars {
			drawn.barWidth = 0.8 * spacing / float64(slots)
			drawn.shift = (float64(slot) - float64(slots-1)/2) * drawn.barWidth
			slot++
		}
		for _, point := range series.Points {
			xs = append(xs, point.X)
			ys = append(ys, point.Y.Value, point.Y.Low, point.Y.High)
			if series.Style == Bars {
				xs = append(xs, point.X-spacing/2, point.X+spacing/2)
				if !p.Y.Log {
					ys = append(ys, 0)
				}
			}
		}
		built.Add(drawn)
	}
	if err := p.X.apply(&built.X, xs); err != nil {
		return nil, err
	}
	return built, p.Y.apply(&built.Y, ys)
}

// barLayout returns the number of bar series and the least distance between two bars of one.
func (p Panel) barLayout() (slots int, spacing float64) {
	spacing = math.Inf(1)
	for _, series := range p.Series {
		if series.Style != Bars {
			continue
		}
		slots++
		for i := 1; i < len(series.Points); i++ {
			spacing = min(spacing, math.Abs(series.Points[i].X-series.Points[i-1].X))
		}
	}
	if math.IsInf(spacing, 1) {
		spacing = 1
	}
	return slots, spacing
}

func (a Axis) apply(axis *plot.Axis, values []float64) error {
	low, high := math.Inf(1), math.Inf(-1)
	for _, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) || a.Log && value <= 0 {
			return fmt.Errorf("axis %q cannot show %v", a.Label, value)
		}
		low, high = min(low, value), max(high, value)
	}
	switch {
	case a.Min < a.Max:
		low, high = a.Min, a.Max
	case len(values) == 0:
		low, high = 1, 10
	case a.Log:
		room := max(math.Pow(high/low, 0.05), 1.1)
		low, high = low/room, high*room
	case low == high:
		low, high = low-0.5, high+0.5
	default:
		room := 0.04 * (high - low)
		if low != 0 {
			low -= room
		}
		high += room
	}
	axis.Min, axis.Max, axis.Padding = low, high, 0
	axis.Label.Text, axis.Label.TextStyle.Font, axis.Label.Padding = a.Label, sans(10.5), 4
	axis.Tick.Label.Font, axis.Tick.Length = sans(9.5), 4
	axis.Color, axis.Tick.Color = Grey, Grey
	if a.Log {
		axis.Scale = plot.LogScale{}
	}
	axis.Tick.Marker = a.ticks(low, high)
	return nil
}

func (a Axis) ticks(low, high float64) (ticks plot.ConstantTicks) {
	add := func(at float64, label string) {
		if low <= at && at <= high {
			ticks = append(ticks, plot.Tick{Value: at, Label: label})
		}
	}
	switch {
	case a.Ticks != nil:
		for _, tick := range a.Ticks {
			add(tick.At, tick.Label)
		}
	case a.Log && high/low > 3:
		multiples := []float64{1}
		if high/low < 300 {
			multiples = []float64{1, 2, 5}
		}
		for exponent := int(math.Floor(math.Log10(low))); math.Pow10(exponent) <= high; exponent++ {
			for _, multiple := range multiples {
				at := multiple * math.Pow10(exponent)
				add(at, short(at))
			}
		}
	default:
		step := roundStep((high - low) / 7)
		for i := math.Ceil(low / step); i*step <= high; i++ {
			add(i*step, short(i*step))
		}
	}
	return ticks
}

// roundStep is the least of 1, 2 and 5 times a power of ten that is at least step.
func roundStep(step float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(step))))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= step {
			return multiple * power
		}
	}
	return 10 * power
}

func short(value float64) string {
	switch size := math.Abs(value); {
	case size == 0:
		return "0"
	case size >= 1e6:
		return short(value/1e6) + "M"
	case size >= 1e3:
		return short(value/1e3) + "k"
	}
	return strconv.FormatFloat(value, 'g', 6, 64)
}

// TicksAt labels each value with itself.
func TicksAt(values ...float64) []Tick {
	ticks := make([]Tick, len(values))
	for i, value := range values {
		ticks[i] = Tick{value, short(value)}
	}
	return ticks
}

// A trace draws one series.
type trace struct {
	look
	points          []Point
	shift, barWidth float64
}

// Plot implements plot.Plotter.
func (t trace) Plot(canvas draw.Canvas, panel *plot.Plot) {
	x, y := panel.Transforms(&canvas)
	line := make([]vg.Point, len(t.points))
	for i, point := range t.points {
		line[i] = vg.Point{X: x(point.X + t.shift), Y: y(point.Y.Value)}
	}
	if t.hasLine() && len(line) > 1 {
		canvas.StrokeLines(t.stroke(), canvas.ClipLinesXY(line)...)
	}
	for i, point := range t.points {
		at := line[i]
		whisker, serif := draw.LineStyle{Color: t.color, Width: 0.9}, vg.Length(2.5)
		if t.style == Bars {
			half := x(point.X+t.shift+t.barWidth/2) - at.X
			bar := rectangle(at.X-half, at.X+half, y(max(0, panel.Y.Min)), at.Y)
			canvas.FillPolygon(t.color, canvas.ClipPolygonXY(bar))
			whisker, serif = draw.LineStyle{Color: Black, Width: 0.6}, min(serif, half/2)
		}
		if point.Y.Low < point.Y.High {
			low, high := y(point.Y.Low), y(point.Y.High)
			canvas.StrokeLines(whisker, canvas.ClipLinesXY(
				[]vg.Point{{X: at.X, Y: low}, {X: at.X, Y: high}},
				[]vg.Point{{X: at.X - serif, Y: low}, {X: at.X + serif, Y: low}},
				[]vg.Point{{X: at.X - serif, Y: high}, {X: at.X + serif, Y: high}})...)
		}
		if t.hasMarks() {
			canvas.DrawGlyph(t.mark(), at)
		}
	}
}

func rectangle(left, right, bottom, top vg.Length) []vg.Point {
	return []vg.Point{{X: left, Y: bottom}, {X: right, Y: bottom}, {X: right, Y: top}, {X: left, Y: top}}
}
