package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// curve plots one series. gonum's own plotters refuse NaN, and do not clip error bars.
type curve struct {
	style  Style
	ticks  []Tick
	points []Point
	shift  float64
}

func (l curve) Plot(c draw.Canvas, p *plot.Plot) {
	const halfCap = 2
	toX, toY := p.Transforms(&c)
	line, bar := l.style.line(), draw.LineStyle{Color: l.style.line().Color, Width: 0.6}
	at := func(i int) vg.Point { return vg.Point{X: toX(l.ticks[i].At + l.shift), Y: toY(l.points[i].Mean)} }
	for i, point := range l.points {
		if math.IsNaN(point.Mean) {
			continue
		}
		here := at(i)
		if i > 0 && !math.IsNaN(l.points[i-1].Mean) {
			c.StrokeLines(line, []vg.Point{at(i - 1), here})
		}
		if point.Half > 0 {
			for _, end := range []float64{point.Mean - point.Half, point.Mean + point.Half} {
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

// roundTicks returns from three to six ticks from zero, a round step apart.
func roundTicks(most float64) (ticks plot.ConstantTicks) {
	power := math.Floor(math.Log10(most / 6))
	var step float64
	for _, factor := range []float64{1, 2, 5, 10} {
		step = factor * math.Pow(10, power)
		if most/step < 6 {
			break
		}
	}
	places := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	for i := 0.0; i*step <= most; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'f', places, 64)})
	}
	return ticks
}
