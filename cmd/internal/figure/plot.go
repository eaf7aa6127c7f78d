package figure

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/study"
)

// The frame of a plot, within a canvas that is 320 wide unless it is widened.
const (
	left, right, top          = 56.0, 300.0, 10.0
	squareHeight, shortHeight = 220.0, 90.0
)

// z is the reach of a 95% interval, in deviations.
const z = 1.96

// A Plot is ready to draw. Its paths and places are in the canvas's units.
type Plot struct {
	Title, Caption, XLabel, YLabel string
	Bottom                         float64
	XTicks, YTicks                 []Tick
	// Guide is dashed. Dots is a path of segments of no length.
	Grid, Guide, Line, Dots, Whiskers, Bars string
	Series                                  []Series
	// Widened is how far the canvas is wider than usual.
	Widened float64

	low, high, floor, ceiling float64 // the ends of the x axis, and of the y axis
}

// A Tick is a label on an axis.
type Tick struct {
	At    float64
	Label string
}

// Below returns the place that far under the frame.
func (p Plot) Below(distance float64) float64 { return p.Bottom + distance }

// Middle returns the place halfway up the frame.
func (p Plot) Middle() float64 { return (top + p.Bottom) / 2 }

// Centre returns the place halfway along the frame.
func (p Plot) Centre() float64 { return (left + right + p.Widened) / 2 }

// Width returns that of the canvas.
func (p Plot) Width() float64 { return right + p.Widened + 20 }

func (p Plot) x(value float64) float64 {
	return between(left, right+p.Widened, (value-p.low)/(p.high-p.low))
}

func (p Plot) y(value float64) float64 {
	return between(p.Bottom, top, (value-p.floor)/(p.ceiling-p.floor))
}

// between keeps every value, NaN included, inside the frame.
func between(from, to, share float64) float64 {
	if !(share > 0) {
		return from
	}
	return math.Round(10*(from+(to-from)*min(share, 1))) / 10
}

func (p Plot) path(points ...study.Point) string {
	var path strings.Builder
	command := 'M'
	for _, point := range points {
		fmt.Fprintf(&path, "%c%g %g", command, p.x(point.X), p.y(point.Y))
		command = 'L'
	}
	return path.String()
}

// stride returns 1, 2 or 5 times a power of ten, of which at most five cover a span.
func stride(span float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(span / 5))))
	for _, factor := range []float64{1, 2, 5} {
		if 5*factor*unit >= span*(1-1e-9) {
			return factor * unit
		}
	}
	return 10 * unit
}

// marks returns round values from 0 to one that is at least most.
func marks(most float64) []float64 {
	if !(most > 0 && most < math.MaxFloat32) {
		most = 1
	}
	values, gap := []float64{0}, stride(most)
	for values[len(values)-1] < most*(1-1e-9) {
		values = append(values, float64(len(values))*gap)
	}
	return values
}

func shortPercent(share float64) string { return Number(100*share) + "%" }

// short keeps a label within the room beside an axis.
func short(value float64) string {
	switch {
	case value >= 1e6 && value < 1e9:
		return Number(value/1e6) + "M"
	case value >= 1e4 && value < 1e6:
		return Number(value/1e3) + "k"
	}
	return Number(value)
}

func (p *Plot) setY(height, most float64, label func(float64) string) {
	p.markY(height, marks(most), label)
}

func (p *Plot) markY(height float64, values []float64, label func(float64) string) {
	p.Bottom, p.floor, p.ceiling = top+height, slices.Min(values), slices.Max(values)
	for _, value := range values {
		p.YTicks = append(p.YTicks, Tick{p.y(value), label(value)})
		p.Grid += fmt.Sprintf("M%g %gH%g", left, p.y(value), right+p.Widened)
	}
}

func (p *Plot) setX(most float64, label func(float64) string) {
	values := marks(most)
	p.high = slices.Max(values)
	for _, value := range values {
		p.XTicks = append(p.XTicks, Tick{p.x(value), label(value)})
		p.Grid += fmt.Sprintf("M%g %gV%g", p.x(value), top, p.Bottom)
	}
}

// square returns a plot of one share against another, with its diagonal.
func square(title, xLabel, yLabel string, most float64) Plot {
	p := Plot{Title: title, XLabel: xLabel, YLabel: yLabel}
	p.setY(squareHeight, most, shortPercent)
	p.setX(most, shortPercent)
	p.Guide = p.path(study.Point{}, study.Point{X: p.high, Y: p.high})
	return p
}

func roc(curve study.Curve) Plot {
	p := square("ROC curve for "+Quote(curve.Class), "False alarms (1 − specificity)", "Cases found (sensitivity)", 1)
	p.Line = p.path(curve.ROC...)
	return p
}

func calibration(curve study.Curve) Plot {
	var most float64
	for _, point := range curve.Calibration {
		_, high := whisker(point)
		most = max(most, point.X, high)
	}
	p := square("Calibration for "+Quote(curve.Class), "Predicted risk", "Observed rate", min(most, 1))
	p.Line = p.path(curve.Calibration...)
	for _, point := range curve.Calibration {
		low, high := whisker(point)
		p.Dots += p.path(point, point)
		p.Whiskers += p.path(study.Point{X: point.X, Y: low}, study.Point{X: point.X, Y: high})
	}
	return p
}

// whisker returns a group's interval. Only one with noise brings its own.
func whisker(group study.Point) (low, high float64) {
	if group.Low < group.High {
		return group.Low, group.High
	}
	return wilson(group.Y, group.Records)
}

// wilson returns Wilson's 95% interval for a rate seen among that many records.
func wilson(rate, records float64) (low, high float64) {
	centre := (records*rate + z*z/2) / (records + z*z)
	reach := z * math.Sqrt(records*rate*(1-rate)+z*z/4) / (records + z*z)
	return centre - reach, centre + reach
}

func total(bins []study.Bin) (sum float64) {
	for _, bin := range bins {
		sum += bin.Count
	}
	return sum
}

// within plots the share of predictions that miss by no more than each amount.
func within(errors []study.Bin, label string) Plot {
	const shown = 0.99 // a few far misses would squeeze the rest against the axis
	p := Plot{Title: "Size of the errors", XLabel: "Error", YLabel: "Predictions within that error"}
	p.Caption = "The share of predictions that miss " + Quote(label) + " by no more than each amount. Steeper is better."
	points, all := []study.Point{{}}, total(errors)
	for _, bin := range errors {
		if last := points[len(points)-1]; last.Y < shown {
			points = append(points, study.Point{X: bin.High, Y: last.Y + bin.Count/all})
		}
	}
	p.setY(squareHeight, 1, shortPercent)
	p.setX(points[len(points)-1].X, short)
	p.Line = p.path(points...)
	return p
}
