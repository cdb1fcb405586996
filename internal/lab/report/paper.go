// Package report runs the sweeps behind the papers' figures, plots them, and judges the
// papers' claims by them. A paper is data: see Papers. It writes only the folder that it is
// given.
package report

import (
	"math"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/chart"
	"github.com/meshcache/meshcache/internal/lab/measure"
)

// Papers returns all that can be reported on.
func Papers() []Paper {
	return []Paper{invalidation(), aggregate(), ncis(), extendedTTL(), vehicular()}
}

// Paper is a scenario, the figures drawn from it and the claims made of it.
type Paper struct {
	Number   int
	Title    string
	Scenario string
	Best     Series   // the scheme that it recommends,
	BestAt   Settings // and the case of its main claims
	Figures  []Figure
	Claims   []Claim
}

// rivals returns the paper's main case under its own scheme, under polling and under ours.
func (p Paper) rivals() []Settings {
	return []Settings{p.Best.Set.and(p.BestAt), per.Set.and(p.BestAt), onetrip.Set.and(p.BestAt)}
}

// Settings are KEY=VALUE pairs of a scenario, parted by spaces.
type Settings string

func (s Settings) and(more Settings) Settings { return s + " " + more }

// Figure is a sweep of one key, with a line for each series in each panel.
type Figure struct {
	Name     string // the paper's number for it, and a suffix if it is our addition
	Title    string
	Set      Settings
	X        Sweep
	Series   []Series
	Panels   []Panel
	Tradeoff bool // a last panel plots the first against the second
}

// Sweep is a horizontal axis. A value that ends in "?" is left out of a coarse report.
type Sweep struct {
	Label, Key string
	Values     []string
	Set        func(value string) Settings // nil if the value is just the key's
}

func sweep(label, key, values string) Sweep {
	return Sweep{Label: label, Key: key, Values: strings.Fields(values)}
}

func (s Sweep) by(set func(value string) Settings) Sweep {
	s.Set = set
	return s
}

func (s Sweep) at(value string) Settings {
	if s.Set != nil {
		return s.Set(value)
	}
	return Settings(s.Key + "=" + value)
}

// Series is one line.
type Series struct {
	Label string
	Set   Settings
	Style chart.Style
	Fine  bool // left out of a coarse report
}

func scheme(label, name string, look int) Series {
	return Series{Label: label, Set: Settings("scheme.name=" + name), Style: chart.Style{Look: look}}
}

func (s Series) fine() Series {
	s.Fine = true
	return s
}

// The series that several papers have.
var (
	onetrip = scheme("onetrip", "onetrip", 0)
	acod    = scheme("ACOD", "acod", 1)
	// Plain polling is the strongest simple rival, so it stands wherever onetrip does.
	per = scheme("PER", "per", 6)
)

// Panel is one plot of a figure.
type Panel struct {
	Quantity
	Title string
	Set   Settings
}

func panels(quantities ...Quantity) (all []Panel) {
	for _, q := range quantities {
		all = append(all, Panel{Quantity: q})
	}
	return all
}

// Quantity is something to plot, worked out from the metrics of one run.
type Quantity struct {
	Name, Label string
	Of          func(measure.Metrics) float64
	Percent     bool
}

func metric(name, label string) Quantity {
	return Quantity{Name: name, Label: label, Of: func(m measure.Metrics) float64 { return m.Get(name) }}
}

func (q Quantity) percent() Quantity {
	return Quantity{q.Name + "_percent", q.Label + " (%)", func(m measure.Metrics) float64 { return 100 * q.Of(m) }, true}
}

var (
	success   = metric("success", "successful reads").percent()
	reachable = metric("reachable", "reads with a path to an AP").percent()
	hit       = metric("hit", "cache hits").percent()
	localHit  = metric("hit_local", "local hits").percent()
	remoteHit = metric("hit_remote", "remote hits").percent()
	delay     = metric("delay_ms", "mean delay (ms)")
	hops      = metric("hops", "hops of the body")
	messages  = metric("messages", "frames a read")
	requests  = metric("messages_request", "request frames a read")
	uplink    = metric("uplink", "uplink requests a read")
	stale     = Quantity{Name: "stale", Label: "stale reads", Of: func(m measure.Metrics) float64 {
		return measure.Ratio(m.Get("stale"), m.Get("reads"))
	}}.percent()
)

// ticks places values by size, on a log scale if they span much, and evenly if any is a word.
func (s Sweep) ticks() []chart.Tick {
	ticks, numbers := make([]chart.Tick, len(s.Values)), true
	for i, value := range s.Values {
		ticks[i].Label = strings.Replace(value, "forever", "∞", 1)
		if x, err := strconv.ParseFloat(strings.TrimSuffix(value, "s"), 64); err == nil {
			ticks[i] = chart.Tick{At: x, Label: strings.TrimSuffix(value, "s")}
		} else {
			numbers = false
		}
	}
	logarithmic := ticks[0].At > 0 && ticks[len(ticks)-1].At > 10*ticks[0].At
	for i := range ticks {
		if !numbers {
			ticks[i].At = float64(i)
		} else if logarithmic {
			ticks[i].At = math.Log(ticks[i].At)
		}
	}
	return ticks
}
