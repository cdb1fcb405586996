package field

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// The figures are laid out here, in pixels, and drawn by the page's template,
// which keeps names as text.
const (
	mapHeight = 560
	mapMargin = 45

	scatterSide = 320
	maxDots     = 2000
)

// layout suits the map and the timeline to a screen. The page has both
// layouts and shows one, since a figure that is only shrunk cannot be read.
type layout struct {
	Class      string
	Width      float64
	namesWidth float64 // of the timeline's column of names; with none, each stands above its bar
	rowHeight  float64
	mostTicks  int
}

var layouts = []layout{
	{Class: "desktop", Width: 900, namesWidth: 120, rowHeight: 32, mostTicks: 12},
	{Class: "phone", Width: 328, rowHeight: 42, mostTicks: 5},
}

// swatch is a colour of the tracks. The blues differ in lightness and the
// orange is Okabe and Ito's, so that neither grey print nor colour blindness merges them.
type swatch struct{ Colour, Label string }

var swatches = []swatch{{"#d55e00", "cut off"}, {"#08306b", "1 hop"}, {"#2b7bba", "2 hops"}, {"#89bedc", "3 or more"}}

func colourOf(hops int) string { return swatches[min(max(hops, 0), len(swatches)-1)].Colour }

// mark is something at a place in a figure.
type mark struct {
	X, Y, Size   float64
	Text, Colour string
}

func tenth(x float64) float64 { return math.Round(x*10) / 10 }

type trackMap struct {
	layout
	Height     float64
	Lines      []mark // Text holds the points
	APs, Nodes []mark // Size is the range of an AP
	Labels     []mark // at their centres
	Scale      mark
}

func (t *Trial) trackMap(screen layout) *trackMap {
	origin, ok := t.origin()
	if !ok {
		return nil
	}
	var least, most geo.Vec
	reach := t.radioRange()
	for _, h := range t.hosts {
		around := 0.0
		if h.isAP() {
			around = reach
		}
		for _, p := range h.track {
			v := origin.To(p.Point)
			least = geo.Vec{East: min(least.East, v.East-around), North: min(least.North, v.North-around)}
			most = geo.Vec{East: max(most.East, v.East+around), North: max(most.North, v.North+around)}
		}
	}
	size, centre := most.Sub(least), most.Add(least).Scale(0.5)
	scale := min((screen.Width-2*mapMargin)/max(size.East, 10), (mapHeight-2*mapMargin)/max(size.North, 10))
	m := &trackMap{layout: screen, Height: math.Ceil(size.North*scale + 2*mapMargin)}
	project := func(p geo.Point) mark {
		v := origin.To(p).Sub(centre).Scale(scale)
		return mark{X: tenth(screen.Width/2 + v.East), Y: tenth(m.Height/2 - v.North)}
	}
	for _, h := range t.hosts {
		if len(h.track) == 0 {
			continue
		}
		end := project(h.track[len(h.track)-1].Point)
		end.Text, end.Size, end.Colour = h.name, tenth(reach*scale), "#888"
		for _, s := range h.stretches() {
			if s.lo <= t.measured.hi { // after that, nodes are cut off as others are switched off
				end.Colour = colourOf(s.hops)
			}
			for _, line := range h.lines(s.span) {
				m.Lines = append(m.Lines, mark{Text: polyline(line, project), Colour: colourOf(s.hops)})
			}
		}
		if h.isNode() {
			m.Nodes = append(m.Nodes, end)
		} else {
			m.APs = append(m.APs, end)
		}
	}
	metres := roundStep(screen.Width / 6 / scale)
	m.Scale = mark{X: 20, Y: m.Height - 16, Size: tenth(metres * scale), Text: fmt.Sprintf("%g m", metres)}
	m.Labels = m.placeLabels()
	return m
}

// polyline leaves out the points that would not show.
func polyline(line []geo.Point, project func(geo.Point) mark) string {
	var text strings.Builder
	var last mark
	for i, p := range line {
		if m := project(p); i == 0 || i == len(line)-1 || math.Hypot(m.X-last.X, m.Y-last.Y) >= 1.5 {
			fmt.Fprintf(&text, "%g,%g ", m.X, m.Y)
			last = m
		}
	}
	return text.String()
}

// roundStep returns the greatest of 1, 2, 5, 10 ... that does not pass x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, digit := range []float64{5, 2} {
		if digit*power <= x {
			return digit * power
		}
	}
	return power
}

type timeline struct {
	layout
	Height, Axis                      float64
	Names, Bars, Failed, Stale, Ticks []mark
}

func (t *Trial) timeline(screen layout) timeline {
	const margin = 25 // for half of a tick's label
	l, left := timeline{layout: screen}, max(screen.namesWidth, margin)
	x := func(at clock.Time) float64 {
		return tenth(left + (screen.Width-left-margin)*float64(at)/float64(max(t.end, 1)))
	}
	rows := map[*host]float64{}
	for _, h := range t.hosts {
		l.Axis += screen.rowHeight
		y := l.Axis - 22
		name := mark{X: left - 8, Y: y, Text: h.name}
		if screen.namesWidth == 0 {
			y = l.Axis - 16
			name.X, name.Y = left, y-21
		}
		rows[h], l.Names = y, append(l.Names, name)
		bar := func(s span, colour string) {
			l.Bars = append(l.Bars, mark{X: x(s.lo), Y: y, Size: tenth(max(x(s.hi)-x(s.lo), 0.5)), Colour: colour})
		}
		for _, r := range h.runs {
			bar(span{r.from, r.to}, "#ccc")
		}
		for _, s := range h.stretches() {
			bar(s.span, colourOf(s.hops))
		}
	}
	drawn := map[mark]bool{}
	for _, r := range t.reads {
		m := mark{X: math.Round(x(r.at)), Y: rows[r.run.host], Text: string(r.verdict)}
		switch {
		case drawn[m]:
		case r.Failure != "":
			l.Failed = append(l.Failed, m)
		case r.verdict == stale:
			l.Stale = append(l.Stale, m)
		}
		drawn[m] = true
	}
	steps := []time.Duration{1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600}
	step := (time.Duration(t.end) / time.Duration(screen.mostTicks)).Truncate(24*time.Hour) + 24*time.Hour
	if i := slices.IndexFunc(steps, func(s time.Duration) bool {
		return time.Duration(screen.mostTicks)*s*time.Second >= time.Duration(t.end)
	}); i >= 0 {
		step = steps[i] * time.Second
	}
	for at := clock.Time(0); at <= t.end; at = at.Add(step) {
		l.Ticks = append(l.Ticks, mark{X: x(at), Text: clockText(at)})
	}
	l.Axis += 6
	l.Height = l.Axis + 22
	return l
}

type scatter struct{ Dots, Ticks []mark }

func (f forecasts) scatter() *scatter {
	if len(f.ending) == 0 {
		return nil
	}
	longest := 1.0
	for _, e := range f.ending {
		longest = max(longest, e.actual.Seconds(), e.predicted.Seconds())
	}
	step := roundStep(longest / 3)
	limit := math.Ceil(longest/step) * step
	at := func(x, y float64) mark {
		return mark{X: tenth(scatterSide * x / limit), Y: tenth(scatterSide * (1 - y/limit))}
	}
	s := &scatter{}
	for i := 0; i < len(f.ending); i += len(f.ending)/maxDots + 1 {
		s.Dots = append(s.Dots, at(f.ending[i].actual.Seconds(), f.ending[i].predicted.Seconds()))
	}
	for i := 0.0; i*step <= limit; i++ {
		tick := at(i*step, i*step)
		tick.Text = fmt.Sprint(tenth(i * step))
		s.Ticks = append(s.Ticks, tick)
	}
	return s
}
