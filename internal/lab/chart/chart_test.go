package chart

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

func TestUndefinedPointsAndOddLabelsAreDrawn(t *testing.T) {
	nan := math.NaN()
	f := Figure{
		XLabel: "Γ", Ticks: []Tick{{0, "a"}, {1, "b"}, {2, "c"}}, Series: []Series{{Label: "<b>&"}},
		Panels: []Panel{
			{Points: [][]Point{{{1, nan}, {nan, nan}, {2, 50}}}},
			{Points: [][]Point{{{nan, nan}, {nan, nan}, {nan, nan}}}},
			{YLabel: "wide", MayBeLog: true, Points: [][]Point{{{1, 5}, {nan, nan}, {900, 1000}}}},
		},
	}
	svg, err := f.SVG()
	if err != nil {
		t.Fatal(err)
	}
	var parsed struct {
		Text []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(svg, &parsed); err != nil || !slices.Contains(parsed.Text, "<b>&") || bytes.Contains(svg, []byte("NaN")) {
		t.Errorf("%v in\n%s", err, svg)
	}
	parts, err := f.Parts()
	if err != nil || len(parts.Keys) != 1 || len(parts.Panels) != 3 || !strings.Contains(parts.Panels[1], "Γ") {
		t.Errorf("the parts are %q, %v", parts, err)
	}
	picture, err := f.PNG()
	if err == nil {
		_, err = png.Decode(bytes.NewReader(picture))
	}
	if err != nil {
		t.Error(err)
	}
}

func TestALogarithmicPanelIsAsTallAsALinearOne(t *testing.T) {
	height := func(mayBeLog bool) float64 {
		panel := Panel{YLabel: "mean delay (ms)", MayBeLog: mayBeLog, Points: [][]Point{{{150, 0}, {19000, 2000}}}}
		f := Figure{Ticks: []Tick{{0, "a"}, {1, "b"}}, Series: []Series{{}}, Panels: []Panel{panel}}
		area := f.plot(panel).DataCanvas(draw.New(vgimg.New(panelWidth, panelHeight)))
		return area.Size().Y.Points()
	}
	if log, even := height(true), height(false); log < 0.95*even {
		t.Errorf("the logarithmic panel is %.0f points tall, and the linear one %.0f", log, even)
	}
}

func TestScale(t *testing.T) {
	for want, p := range map[string]Panel{
		"0 20 40 60 80 100":       {Points: [][]Point{{{96, 30}}}, Ceiling: 100},
		"0 5 10 15":               {Points: [][]Point{{{10, 1000}}}},
		"0.00 0.02 0.04 0.06":     {Points: [][]Point{{{0.05, 0.01}}}},
		"0.0 0.2 0.4 0.6 0.8 1.0": {Points: [][]Point{{{0, 0}}}},
		"0.1 0.3 1 3 10 30":       {Points: [][]Point{{{0.2, 0}, {40, 5}}}, MayBeLog: true},
		"0 10 20 30 40":           {Points: [][]Point{{{0, 0}, {40, 5}}}, MayBeLog: true},
		"0 20 40 60":              {Points: [][]Point{{{10, 0}, {60, 5}}}, MayBeLog: true},
	} {
		var axis plot.Axis
		p.setScale(&axis)
		var labels []string
		for _, tick := range axis.Tick.Marker.Ticks(axis.Min, axis.Max) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("%v has ticks %s, want %s", p.Points, got, want)
		}
	}
}
