package chart

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// curve plots one series. gonum's own plotters refuse NaN, and do not clip error bars.
type curve struct {
	style  Style
	across []float64
	points []Point
	height scale
}

func (l curve) has(i int) bool { return !math.IsNaN(l.points[i].Mean + l.across[i]) }

func (l curve) Plot(c draw.Canvas, p *plot.Plot) {
	const halfCap = 2
	toX, toY := p.Transforms(&c)
	line, bar := l.style.line(), draw.LineStyle{Color: l.style.line().Color, Width: 0.6}
	at := func(i int) vg.Point {
		return vg.Point{X: toX(l.across[i]), Y: toY(l.height(l.points[i].Mean))}
	}
	for i, point := range l.points {
		if !l.has(i) {
			continue
		}
		here := at(i)
		if i > 0 && l.has(i-1) {
			c.StrokeLines(line, []vg.Point{at(i - 1), here})
		}
		if point.Half > 0 {
			for _, end := range []float64{l.height(point.Mean - point.Half), l.height(point.Mean + point.Half)} {
				shown := min(max(end, p.Y.Min), p.Y.Max)
				c.StrokeLine2(bar, here.X, here.Y, here.X, toY(shown))
				if shown == end {
					c.StrokeLine2(bar, here.X-halfCap, toY(end), here.X+halfCap, toY(end))
				}
			}
		}
		c.DrawGlyph(l.style.marker(), here)
	}
}
