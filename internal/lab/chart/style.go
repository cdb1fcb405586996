package chart

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Style is how a series looks. Each look has its own colour and its own marker,
// so that neither is needed to tell series apart.
type Style struct {
	Look   int
	Dashes int // 0 for a solid line, 1 for dashes, 2 for dots
}

// The colours are Okabe and Ito's, which the colour-blind can tell apart. Their yellow is too pale for lines.
var looks = []draw.GlyphStyle{
	{Color: color.Black, Shape: draw.CircleGlyph{}},
	{Color: color.RGBA{0x00, 0x72, 0xb2, 0xff}, Shape: draw.BoxGlyph{}},
	{Color: color.RGBA{0xd5, 0x5e, 0x00, 0xff}, Shape: draw.PyramidGlyph{}},
	{Color: color.RGBA{0x00, 0x9e, 0x73, 0xff}, Shape: draw.RingGlyph{}},
	{Color: color.RGBA{0xcc, 0x79, 0xa7, 0xff}, Shape: draw.SquareGlyph{}},
	{Color: color.RGBA{0xe6, 0x9f, 0x00, 0xff}, Shape: draw.TriangleGlyph{}},
	{Color: color.RGBA{0x56, 0xb4, 0xe9, 0xff}, Shape: diamondGlyph{}},
}

// NthStyle returns styles that differ from each other for as long as any can.
func NthStyle(n int) Style { return Style{Look: n % len(looks), Dashes: n / len(looks) % 3} }

// diamondGlyph is solid, since an outline in the palest colour is hard to see.
type diamondGlyph struct{}

func (diamondGlyph) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	r := 1.25 * style.Radius
	c.FillPolygon(style.Color, []vg.Point{{X: at.X - r, Y: at.Y}, {X: at.X, Y: at.Y + r}, {X: at.X + r, Y: at.Y}, {X: at.X, Y: at.Y - r}})
}

var dashes = [][]vg.Length{nil, {5, 3}, {1.5, 2}}

func (s Style) marker() draw.GlyphStyle {
	marker := looks[s.Look%len(looks)]
	marker.Radius = 3.2
	return marker
}

func (s Style) line() draw.LineStyle {
	return draw.LineStyle{Color: s.marker().Color, Width: 1.2, Dashes: dashes[s.Dashes%len(dashes)]}
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// keyWidth is of the sample of line before a label in the legend.
const keyWidth vg.Length = 24

func legendText() text.Style {
	return text.Style{Color: color.Black, Font: sans(10), YAlign: text.YCenter, Handler: plot.DefaultTextHandler}
}

// legend returns where each key starts, from the top left corner, and the height of them all.
func (f Figure) legend(width vg.Length) (places []vg.Point, height vg.Length) {
	at := vg.Point{X: gap, Y: -legendRow * 0.7}
	for _, s := range f.Series {
		needs := keyWidth + legendText().Width(s.Label) + 1.5*gap
		if at.X > gap && at.X+needs > width {
			at = vg.Point{X: gap, Y: at.Y - legendRow}
		}
		places = append(places, at)
		at.X += needs
	}
	return places, legendRow - at.Y
}

func (s Style) drawSample(c draw.Canvas, at vg.Point) {
	c.StrokeLine2(s.line(), at.X, at.Y, at.X+keyWidth, at.Y)
	c.DrawGlyph(s.marker(), at.Add(vg.Point{X: keyWidth / 2}))
}

func (s Series) drawKey(c draw.Canvas, at vg.Point) {
	s.Style.drawSample(c, at)
	c.FillText(legendText(), at.Add(vg.Point{X: keyWidth + 4, Y: 1}), s.Label)
}
