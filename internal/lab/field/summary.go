package field

import (
	"cmp"
	"math"
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Summary is a trial in figures, as summary.json has it.
type Summary struct {
	Name     string             `json:"name"`
	Schemes  []string           `json:"schemes"`
	Seconds  float64            `json:"measured_s"` // from the first read to the end of the last
	Metrics  map[string]float64 `json:"metrics"`    // those that are defined
	Verdicts map[string]int     `json:"verdicts"`   // of successful reads: current, stale or undecided
	Hosts    []HostSummary      `json:"hosts"`
	Problems []string           `json:"problems"`
}

// HostSummary is one host in figures.
type HostSummary struct {
	Name         string         `json:"name"`
	Role         string         `json:"role"`
	Address      string         `json:"address"`
	Runs         int            `json:"runs"`
	Reads        int            `json:"reads"`
	Successes    int            `json:"successes"`
	Outcomes     map[string]int `json:"outcomes"` // as meshcache load names them
	Stale        int            `json:"stale"`
	Writes       int            `json:"writes"`
	RouteChanges int            `json:"route_changes"`
	Connected    float64        `json:"connected_s"`
	CutOff       float64        `json:"cut_off_s"`
}

// Report is a trial with its figures worked out.
type Report struct {
	Summary
	trial     *Trial
	forecasts forecasts
	linkEnds  []linkEnd
}

// Report works out the figures.
func (t *Trial) Report() *Report {
	r := &Report{trial: t, forecasts: t.forecasts(), linkEnds: t.linkEnds(), Summary: Summary{
		Name: t.Name, Schemes: t.schemes(), Seconds: t.measured.width().Seconds(), Problems: append([]string{}, t.Problems...),
		Metrics: map[string]float64{}, Verdicts: map[string]int{string(current): 0, string(stale): 0, string(undecided): 0},
	}}
	m := t.readMetrics()
	t.addTraffic(m)
	r.forecasts.AddTo(m)
	for name, x := range m {
		if !math.IsNaN(x) {
			r.Metrics[name] = x
		}
	}
	index := map[*host]int{}
	for i, h := range t.hosts {
		index[h], r.Hosts = i, append(r.Hosts, h.summary())
	}
	for _, read := range t.reads {
		h := &r.Hosts[index[read.run.host]]
		h.Reads++
		h.Outcomes[read.Outcome()]++
		if read.Failure == "" {
			h.Successes++
			r.Verdicts[string(read.verdict)]++
		}
		if read.verdict == stale {
			h.Stale++
		}
	}
	return r
}

func (h *host) summary() HostSummary {
	s := HostSummary{Name: h.name, Role: h.runs[0].Role, Address: h.address, Runs: len(h.runs), Outcomes: map[string]int{}}
	for _, r := range h.runs {
		for _, e := range r.Entries {
			if e.Write != nil && !e.Write.Failed {
				s.Writes++
			} else if e.Route != nil && e.Route.Changed {
				s.RouteChanges++
			}
		}
	}
	for _, stretch := range h.stretches() {
		if stretch.hops > 0 {
			s.Connected += stretch.width().Seconds()
		} else {
			s.CutOff += stretch.width().Seconds()
		}
	}
	return s
}

func (t *Trial) readMetrics() measure.Metrics {
	var (
		reads                measure.Reads
		hops, validationHops int
		window               time.Duration
	)
	for _, r := range t.reads {
		reads.Begin(1)(measure.Read{Failure: r.Failure, Delay: r.delay(), Source: r.Source, Stale: r.verdict == stale})
		hops, window = hops+r.Hops, max(window, r.replaced)
		if route, ok := r.run.host.routeAt(t.when(r.run, r.ended)); ok && r.Validated {
			validationHops += route.Hops
		}
	}
	m := reads.Metrics(t.measured.width())
	m["hops"], m["validation_hops"] = measure.Ratio(hops, reads.Successes()), measure.Ratio(validationHops, reads.Successes())
	m["stale_window_ms"] = measure.Millis(window)
	if len(t.databases()) == 0 {
		m["stale"], m["stale_window_ms"] = math.NaN(), math.NaN()
	}
	return m
}

// addTraffic adds the frames and lookups of the measured time.
func (t *Trial) addTraffic(m measure.Metrics) {
	sent, radios, lookups := map[string]status.Traffic{}, 0, 0
	for _, h := range t.hosts {
		if h.runs[0].Radio {
			radios++
		}
		for _, r := range h.runs {
			var counts []count
			if before, _ := r.Missing(); before == 0 {
				counts = []count{{r.from, &record.Counters{}}}
			}
			for _, e := range r.Entries {
				at := t.when(r, e.At)
				if e.Counters != nil {
					counts = append(counts, count{at, e.Counters})
				} else if e.Lookup != nil && at >= t.measured.lo && at <= t.measured.hi {
					lookups++
				}
			}
			addSent(sent, counts, t.measured)
		}
	}
	m.AddFrames(sent, radios, t.measured.width())
	if len(t.databases()) > 0 {
		m["uplink"] = measure.Ratio(lookups, len(t.reads))
	}
}

// count is a run's counters at a time on the trial's clock.
type count struct {
	at clock.Time
	*record.Counters
}

// addSent adds what a run sent within s. Between two counts, it is taken to have sent steadily.
func addSent(sum map[string]status.Traffic, counts []count, s span) {
	if len(counts) == 0 {
		return
	}
	by := func(t clock.Time, kind string) (frames, bytes float64) {
		next := sort.Search(len(counts)-1, func(i int) bool { return counts[i].at >= t })
		a, b := counts[max(next-1, 0)], counts[next]
		share := min(max(float64(t-a.at)/float64(cmp.Or(b.at-a.at, 1)), 0), 1)
		between := func(x, y uint64) float64 { return float64(x) + share*(float64(y)-float64(x)) }
		return between(a.Sent[kind].Frames, b.Sent[kind].Frames), between(a.Sent[kind].Bytes, b.Sent[kind].Bytes)
	}
	for kind := range counts[len(counts)-1].Sent {
		framesBefore, bytesBefore := by(s.lo, kind)
		frames, bytes := by(s.hi, kind)
		sum[kind] = status.Traffic{
			Frames: sum[kind].Frames + uint64(math.Round(max(frames-framesBefore, 0))),
			Bytes:  sum[kind].Bytes + uint64(math.Round(max(bytes-bytesBefore, 0))),
		}
	}
}
