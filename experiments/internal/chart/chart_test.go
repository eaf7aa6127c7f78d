package chart

import (
	"bytes"
	"image/color"
	"image/png"
	"math"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/experiments/internal/estimate"
)

func pixelsOf(t *testing.T, figure Figure, ink color.RGBA) (count int) {
	t.Helper()
	encoded, err := figure.PNG()
	if err != nil {
		t.Fatal(err)
	}
	picture, err := png.Decode(bytes.NewReader(encoded))
	if err != nil {
		t.Fatal(err)
	}
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if color.RGBAModel.Convert(picture.At(x, y)) == ink {
				count++
			}
		}
	}
	return count
}

func TestEveryStyleDrawsItsPoints(t *testing.T) {
	points := []Point{At(1, 2), {2, estimate.Interval{Value: 3, Low: 2, High: 5}}}
	for _, style := range []Style{Marked, Line, Dashed, Marks, Bars} {
		// Without a name there is no legend, so any green is data.
		figure := Figure{Panels: []Panel{{Y: Axis{Log: style == Line}, Series: []Series{{Style: style, Color: Green, Points: points}}}}}
		if pixelsOf(t, figure, Green) == 0 {
			t.Errorf("style %d drew nothing", style)
		}
	}
}

func TestValuesThatAnAxisCannotShowAreErrors(t *testing.T) {
	for _, value := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		figure := Figure{Panels: []Panel{{Y: Axis{Log: true}, Series: []Series{{Points: []Point{At(1, value)}}}}}}
		if _, err := figure.PNG(); err == nil {
			t.Errorf("%v was drawn on a logarithmic axis", value)
		}
	}
}

func TestTicksAreRoundNumbers(t *testing.T) {
	for _, test := range []struct {
		axis      Axis
		low, high float64
		want      []string
	}{
		{Axis{}, 0.05, 0.65, []string{"0.1", "0.2", "0.3", "0.4", "0.5", "0.6"}},
		{Axis{Log: true}, 400, 6e3, []string{"500", "1k", "2k", "5k"}},
		{Axis{Log: true}, 900, 2e6, []string{"1k", "10k", "100k", "1M"}},
	} {
		var labels []string
		for _, tick := range test.axis.ticks(test.low, test.high) {
			labels = append(labels, tick.Label)
		}
		if !slices.Equal(labels, test.want) {
			t.Errorf("ticks from %v to %v are %v, want %v", test.low, test.high, labels, test.want)
		}
	}
}
