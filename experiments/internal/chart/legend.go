package chart

import (
	"image/color"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRowHeight vg.Length = 16
	sampleWidth     vg.Length = 22
	sampleGap       vg.Length = 5
	entryGap        vg.Length = 16
)

// Series differ in shape as well as in colour, so that they stay apart in print and where they overlap.
var shapes = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.SquareGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{},
	draw.BoxGlyph{}, draw.RingGlyph{}, draw.TriangleGlyph{}, draw.PlusGlyph{},
}

// A look is how a series is drawn.
type look struct {
	name  string
	style Style
	color color.Color
	shape draw.GlyphDrawer
}

func (l look) hasLine() bool  { return l.style == Marked || l.style == Line || l.style == Dashed }
func (l look) hasMarks() bool { return l.style == Marked || l.style == Marks }

func (l look) stroke() draw.LineStyle {
	if l.style == Dashed {
		return draw.LineStyle{Color: l.color, Width: 1.2, Dashes: []vg.Length{4, 3}}
	}
	return draw.LineStyle{Color: l.color, Width: 1.5}
}

func (l look) mark() draw.GlyphStyle {
	return draw.GlyphStyle{Color: l.color, Radius: 3, Shape: l.shape}
}

func (l look) width() vg.Length {
	return sampleWidth + sampleGap + lettering(10, Black).Width(l.name) + entryGap
}

// A legend holds the look of each name, in order of first appearance.
type legend struct{ looks []look }

func newLegend(panels []Panel) *legend {
	key := &legend{}
	for _, panel := range panels {
		for _, series := range panel.Series {
			if _, known := key.find(series.Name); !known && series.Name != "" {
				key.looks = append(key.looks, key.lookOf(series))
			}
		}
	}
	return key
}

func (k *legend) find(name string) (look, bool) {
	for _, known := range k.looks {
		if known.name == name {
			return known, true
		}
	}
	return look{}, false
}

func (k *legend) lookOf(series Series) look {
	if known, ok := k.find(series.Name); ok {
		return known
	}
	next := len(k.looks)
	fresh := look{series.Name, series.Style, series.Color, shapes[next%len(shapes)]}
	if fresh.color == nil {
		fresh.color = palette[next%len(palette)]
	}
	return fresh
}

// rows breaks the entries into lines of at most width.
func (k *legend) rows(width vg.Length) (rows [][]look) {
	var used vg.Length
	for _, entry := range k.looks {
		if len(rows) == 0 || used+entry.width() > width {
			rows, used = append(rows, nil), 0
		}
		rows[len(rows)-1] = append(rows[len(rows)-1], entry)
		used += entry.width()
	}
	return rows
}

// drawLegend centres each row on the page, downward from top.
func drawLegend(page draw.Canvas, rows [][]look, top vg.Length) {
	for i, row := range rows {
		x, y := page.Center().X+entryGap/2, top-legendRowHeight*(vg.Length(i)+0.5)
		for _, entry := range row {
			x -= entry.width() / 2
		}
		for _, entry := range row {
			if entry.hasLine() {
				page.StrokeLine2(entry.stroke(), x, y, x+sampleWidth, y)
			}
			if entry.hasMarks() {
				page.DrawGlyph(entry.mark(), vg.Point{X: x + sampleWidth/2, Y: y})
			}
			if entry.style == Bars {
				page.FillPolygon(entry.color, rectangle(x+sampleWidth/2, x+sampleWidth, y-4, y+4))
			}
			page.FillText(lettering(10, Black), vg.Point{X: x + sampleWidth + sampleGap, Y: y}, entry.name)
			x += entry.width()
		}
	}
}
