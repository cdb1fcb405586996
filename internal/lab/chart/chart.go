// Package chart draws figures of means and their confidence intervals. It writes only where it
// is told to.
package chart

import (
	"bytes"
	"cmp"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Figure is some panels that share a horizontal axis and a legend.
type Figure struct {
	XLabel string
	Ticks  []Tick // rising
	Series []Series
	Panels []Panel
}

// Tick is a place on the horizontal axis at which every series has a point.
type Tick struct {
	At    float64
	Label string
}

// Series is one line of the legend.
type Series struct {
	Label string
	Style Style
}

// Panel is one plot.
type Panel struct {
	Title, YLabel string
	Points        [][]Point // by series, then by tick
	Ceiling       float64   // that no value can pass, such as 100%; 0 for none
	XLabel        string
	Across        [][]float64 // if not nil, where each point lies on an axis of the panel's own, which XLabel names
	MayBeLog      bool        // its means get a logarithmic axis if they lie far apart
}

// Against returns a panel of p's points, each placed across by the mean of the same point in other.
func (p Panel) Against(other Panel) Panel {
	p.XLabel, p.Across = other.YLabel, make([][]float64, len(other.Points))
	for i, series := range other.Points {
		for _, point := range series {
			p.Across[i] = append(p.Across[i], point.Mean)
		}
	}
	return p
}

// Point is a mean and half the width of its interval. Either may be NaN, and is then not drawn.
type Point struct{ Mean, Half float64 }

const (
	panelWidth, panelHeight vg.Length = 230, 200
	legendRow               vg.Length = 16
	gap                     vg.Length = 12

	mostColumns = 3
	// dodge is the share of the axis between neighbouring series, so that their intervals do not hide each other.
	dodge = 0.028
)

// PNG returns the figure as a picture.
func (f Figure) PNG() ([]byte, error) {
	canvas := vgimg.NewWith(vgimg.UseWH(f.size()), vgimg.UseDPI(110))
	f.draw(draw.New(canvas))
	var out bytes.Buffer
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(&out)
	return out.Bytes(), err
}

func (f Figure) grid() (columns, rows int) {
	rows = (len(f.Panels) + mostColumns - 1) / mostColumns
	return (len(f.Panels) + rows - 1) / rows, rows
}

func (f Figure) size() (width, height vg.Length) {
	columns, rows := f.grid()
	width = max(vg.Length(columns), 1.6) * panelWidth
	_, legend := f.legend(width)
	return width, vg.Length(rows)*panelHeight + legend
}

func (f Figure) draw(c draw.Canvas) {
	c.SetColor(color.White)
	c.Fill(c.Path())
	places, height := f.legend(c.Size().X)
	for i, s := range f.Series {
		s.drawKey(c, vg.Point{X: c.Min.X, Y: c.Max.Y}.Add(places[i]))
	}
	columns, rows := f.grid()
	tiles := draw.Tiles{Cols: columns, Rows: rows, PadTop: height, PadX: gap, PadY: gap, PadLeft: gap / 2, PadRight: gap / 2, PadBottom: gap / 2}
	for i, panel := range f.Panels {
		f.plot(panel).Draw(tiles.At(c, i%columns, i/columns))
	}
}

func (f Figure) plot(panel Panel) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = panel.Title, f.XLabel, panel.YLabel
	p.Title.TextStyle.Font = sans(10)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding, axis.Padding = sans(10), sans(9), 3, 0
	}
	height := f.alike(panel).setScale(&p.Y)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 225}
	p.Add(grid)
	across := panel.Across
	if across == nil {
		across = f.setTicks(&p.X)
	} else {
		most := 0.0
		for _, x := range slices.Concat(across...) {
			if x > most { // which NaN is not
				most = x
			}
		}
		p.X.Label.Text, p.X.Min, p.X.Max = panel.XLabel, -most*dodge, cmp.Or(most, 1)*(1+dodge)
	}
	for i, s := range f.Series {
		p.Add(curve{s.Style, across[i], panel.Points[i], height})
	}
	return p
}

// setTicks returns where the points of each series lie.
func (f Figure) setTicks(axis *plot.Axis) (across [][]float64) {
	var ticks plot.ConstantTicks
	for _, t := range f.Ticks {
		ticks = append(ticks, plot.Tick{Value: t.At, Label: t.Label})
	}
	first, last := f.Ticks[0].At, f.Ticks[len(f.Ticks)-1].At
	span := cmp.Or(last-first, 1)
	apart := span * dodge
	for i := 1; i < len(f.Ticks); i++ { // the points of one tick stay clear of the next tick's
		apart = min(apart, (f.Ticks[i].At-f.Ticks[i-1].At)/float64(2*len(f.Series)))
	}
	margin := apart*float64(len(f.Series))/2 + span*dodge
	axis.Tick.Marker, axis.Min, axis.Max = ticks, first-margin, last+margin
	across = make([][]float64, len(f.Series))
	for i := range across {
		for _, t := range f.Ticks {
			across[i] = append(across[i], t.At+(float64(i)-float64(len(f.Series)-1)/2)*apart)
		}
	}
	return across
}

// alike gathers the points of all panels that show what this one does, so that they get one scale.
func (f Figure) alike(panel Panel) Panel {
	panel.Points = nil
	for _, other := range f.Panels {
		if other.YLabel == panel.YLabel {
			panel.Points = append(panel.Points, other.Points...)
		}
	}
	return panel
}
