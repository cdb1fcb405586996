package field

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// maxRows bounds a table of events on the page. The CSV files have them all.
const maxRows = 10

var (
	//go:embed page.html
	pageText string
	page     = template.Must(template.New("page").Funcs(template.FuncMap{"numbers": chart.KeepNumbersWhole}).Parse(pageText))
)

// figure is a value in words.
type figure struct{ Name, Value, About string }

// grid is a table. Its first Text columns are words, and the others figures.
type grid struct {
	Text int
	Head []string
	Rows [][]string
	More int // rows that are not shown
}

func (g *grid) add(cells ...string) { g.Rows = append(g.Rows, cells) }

func (g grid) cut() grid {
	g.More = max(len(g.Rows)-maxRows, 0)
	g.Rows = g.Rows[:len(g.Rows)-g.More]
	return g
}

func (r *Report) writePage(w io.Writer) error {
	t := r.trial
	var maps []*trackMap
	var timelines []timeline
	for _, screen := range layouts {
		timelines = append(timelines, t.timeline(screen))
		if m := t.trackMap(screen); m != nil {
			maps = append(maps, m)
		}
	}
	return page.Execute(w, struct {
		Summary
		Version, Outline, Range        string
		Headlines, Figures             []figure
		Swatches                       []swatch
		Maps                           []*trackMap
		Timelines                      []timeline
		Scatter                        *scatter
		Samples                        int
		Nodes, Stale, LinkEnds, Clocks grid
	}{
		r.Summary, version.String(), r.outline(), fixed(t.radioRange(), 0), r.headlines(), r.figures(), swatches,
		maps, timelines, r.forecasts.scatter(), len(r.forecasts.ending), r.nodeGrid(), r.staleGrid(), r.linkEndGrid(), t.clockGrid(),
	})
}

func (r *Report) outline() string {
	t, nodes := r.trial, 0
	for _, h := range t.hosts {
		nodes += rank(h)
	}
	source := "GPS"
	if t.frame.dated != byGPS {
		source = "wall clocks alone"
	}
	return fmt.Sprintf("%s and %s under %s, for %v from %s (by %s)", plural(nodes, "node"), plural(len(t.hosts)-nodes, "AP"),
		cmp.Or(strings.Join(r.Schemes, " and "), "an unknown scheme"), time.Duration(t.end).Round(time.Second), utcText(t.zero, t.frame.utc), source)
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// clockText returns a time of the trial as a stopwatch shows it.
func clockText(t clock.Time) string {
	s := max(int64(t.Seconds()), 0)
	if s >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
	}
	return fmt.Sprintf("%d:%02d", s/60, s%60)
}

// brief returns x to three figures, or whole if it has more, with its unit.
func brief(x float64, unit string) string {
	switch {
	case math.IsNaN(x):
		return "–"
	case x == math.Trunc(x):
		return fixed(x, 0) + unit
	}
	return fixed(x, measure.Decimals(x, 6)) + unit
}

// spanText returns d in the unit that suits it.
func spanText(d time.Duration) string {
	switch day := 24 * time.Hour; {
	case d.Abs() >= 2*day:
		return brief(float64(d)/float64(day), " days")
	case d.Abs() >= time.Hour:
		return brief(d.Hours(), " h")
	case d.Abs() >= time.Second:
		return brief(d.Seconds(), " s")
	}
	return brief(measure.Millis(d), " ms")
}

func (r *Report) headlines() []figure {
	m := measure.Metrics(r.Metrics)
	return []figure{
		{Value: brief(m.Get("reads"), ""), About: "reads"},
		{Value: brief(100*m.Get("success"), "%"), About: "succeeded"},
		{Value: brief(100*m.Get("hit"), "%"), About: "hit ratio"},
		{Value: brief(m.Get("delay_p50_ms"), " ms"), About: "median delay"},
		{Value: brief(m.Get("stale"), ""), About: fmt.Sprintf("stale, %d undecided", r.Verdicts[string(undecided)])},
		{Value: brief(m.Get("prediction_error_s"), " s"), About: "prediction error"},
	}
}

func (r *Report) figures() (all []figure) {
	for _, name := range measure.Names(r.Metrics) {
		f := figure{Name: name, Value: brief(r.Metrics[name], "")}
		if i := slices.IndexFunc(measure.Catalogue, func(m measure.Metric) bool { return m.Name == name }); i >= 0 {
			f.About = measure.Catalogue[i].About
		} else if strings.HasPrefix(name, measure.FailedBy) {
			f.About = "of reads"
		} else {
			continue // frames by kind would bury the rest
		}
		all = append(all, f)
	}
	return all
}

func (r *Report) nodeGrid() grid {
	g := grid{Text: 2, Head: []string{"node", "address", "starts", "connected", "route changes", "reads", "local", "peer", "AP", "absent", "failed", "stale"}}
	for _, h := range r.Hosts {
		if h.Role != "node" {
			continue
		}
		row := []string{h.Name, h.Address, fmt.Sprint(h.Runs), brief(math.Round(100*measure.Ratio(h.Connected, h.Connected+h.CutOff)), "%")}
		for _, n := range []int{h.RouteChanges, h.Reads, h.Outcomes["local"], h.Outcomes["peer"], h.Outcomes["ap"], h.Outcomes["absent"], h.Reads - h.Successes, h.Stale} {
			row = append(row, fmt.Sprint(n))
		}
		g.add(row...)
	}
	return g
}

func (r *Report) staleGrid() grid {
	g := grid{Text: 5, Head: []string{"node", "time", "key", "asked for", "source", "delay", "age at the answer", "replaced for at least"}}
	worst := slices.DeleteFunc(slices.Clone(r.trial.reads), func(r *read) bool { return r.verdict != stale })
	slices.SortStableFunc(worst, func(a, b *read) int { return cmp.Compare(b.replaced, a.replaced) })
	for _, read := range worst {
		age := "unknown"
		if read.Age != nil {
			age = spanText(*read.Age)
		}
		g.add(read.run.host.name, clockText(read.at), printable(read.Key), cmp.Or(read.Want, "the scheme's guarantee"), string(read.Source), spanText(read.delay()), age, spanText(read.replaced))
	}
	return g.cut()
}

func (r *Report) linkEndGrid() grid {
	g := grid{Text: 4, Head: []string{"node", "time", "next hop", "the prediction was", "silent for", "last heard at", "given up at"}}
	for _, e := range r.linkEnds {
		var was string
		switch {
		case e.peerSilent:
			was = "beside the point: the next hop had stopped"
		case e.predicted == nil:
			was = "that it would last, or there was none"
		case e.miss() > 0:
			was = "late by at least " + spanText(e.miss())
		case e.miss() < 0:
			was = "early by at least " + spanText(-e.miss())
		default:
			was = "within the silence"
		}
		g.add(e.host.name, clockText(e.hi), e.peer, was, spanText(e.width()), brief(math.Round(e.near), " m"), brief(math.Round(e.far), " m"))
	}
	return g.cut()
}

func (t *Trial) clockGrid() grid {
	g := grid{Text: 3, Head: []string{"host", "boot from", "placed by", "to within", "GPS time off by", "wall clock off by"}}
	f := t.frame
	for _, c := range t.clocks {
		p := f.placed[c]
		if p == nil || c.host == nil {
			continue
		}
		// The worst of the readings, so that a jump shows.
		off := func(offsets []time.Duration) string {
			if len(offsets) == 0 || p.basis == byGuess {
				return "–"
			}
			worst, other := f.rebase(c, offsets[0])-f.utc, f.rebase(c, offsets[len(offsets)-1])-f.utc
			if other.Abs() > worst.Abs() {
				worst = other
			}
			if worst.Abs() <= agreement {
				return "under " + spanText(agreement)
			}
			return spanText(worst)
		}
		doubt := "±" + spanText(p.doubt(c.covers))
		if p.basis == byGuess || p.basis == reference {
			doubt = "–"
		}
		by := [...]string{reference: "it is the reference", byProofs: "the AP's stamps", byGPS: "GPS time", byGuess: "a guess"}[p.basis]
		g.add(c.host.name, clockText(p.estimate(c.covers.lo)-t.zero), by, doubt, off(c.gps), off(c.wall))
	}
	return g
}
