package report

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// Study is the results of a user's own cases.
type Study struct {
	measure.Sheet
	Sweep    scenario.Axis // that which changes slowest, if it is of one key's values; it is plotted along
	Command  []string
	Warnings []string
}

// WritePage writes the study as one HTML file.
func (s Study) WritePage(w io.Writer) error {
	figure, err := viewOf(s.chart())
	if err != nil {
		return err
	}
	first := s.Results[0]
	return pages.ExecuteTemplate(w, "study.html", struct {
		Study
		Name, Description, Version string
		Figure                     figureView
	}{s, first.Name, first.Description, version.String(), figure})
}

func (s Study) chart() chart.Figure {
	f := chart.Figure{Ticks: []chart.Tick{{}}}
	if s.Sweep != nil {
		f.XLabel, f.Ticks = s.Sweep[0][0].Key, ticksAlong(s.Sweep)
	}
	lines := len(s.Results) / len(f.Ticks)
	for i, r := range s.Results[:lines] {
		f.Series = append(f.Series, chart.Series{Label: labelOf(r, f.XLabel), Style: chart.NthStyle(i)})
	}
	for _, name := range s.Compared() {
		panel := chart.Panel{YLabel: name, MayBeLog: name == delay.Name, Points: make([][]chart.Point, lines)}
		for i, r := range s.Results {
			panel.Points[i%lines] = append(panel.Points[i%lines], chart.Point{Mean: r.Mean.Get(name), Half: r.CI95.Get(name)})
		}
		f.Panels = append(f.Panels, panel)
	}
	return f
}

// ticksAlong sets rising numbers to scale, and any other values evenly.
func ticksAlong(sweep scenario.Axis) []chart.Tick {
	var even, scaled []chart.Tick
	for i, choice := range sweep {
		label := choice[0].Value
		even = append(even, chart.Tick{At: float64(i), Label: label})
		if x, err := strconv.ParseFloat(label, 64); err == nil && len(scaled) == i && (i == 0 || x > scaled[i-1].At) {
			scaled = append(scaled, chart.Tick{At: x, Label: label})
		}
	}
	if len(scaled) == len(even) {
		return scaled
	}
	return even
}

// labelOf names a case by its scheme, and by what else is varied but for one key.
func labelOf(r measure.Result, except string) string {
	var words []string
	for _, v := range r.Varied {
		if v.Key != except && v.Key != scenario.SchemeKey {
			words = append(words, v.Key+"="+v.Value)
		}
	}
	if except != scenario.SchemeKey {
		words = slices.Insert(words, 0, r.Scheme.Scheme)
	}
	return strings.Join(words, " ")
}
