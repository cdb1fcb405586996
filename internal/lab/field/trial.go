// Package field merges the logs of a field trial into a report, and into a scenario that
// replays it. It reads the logs, and writes only the report's folder.
package field

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Trial is the logs of several hosts on one clock, which starts with the first of them.
type Trial struct {
	Name     string
	Problems []string // what is missing, damaged or left out

	hosts    []*host // APs first
	reads    []*read // by their start
	clocks   []*hostClock
	frame    *frame
	zero     clock.Time // of the trial's clock, on the frame's
	end      clock.Time
	measured span // from the first read to the end of the last
	byAddr   map[string]*host
}

// host is one folder's daemon.
type host struct {
	name    string
	address string
	runs    []*run // in time order

	track  []place
	routes []route
}

// run is one start of a daemon.
type run struct {
	*record.RunLog
	host     *host
	clock    *hostClock
	from, to clock.Time // what its log covers, on the trial's clock
}

// read is a recorded read, on the trial's clock.
type read struct {
	*record.Read
	run      *run
	ended    clock.Time // on its own clock, like Began
	at       clock.Time
	verdict  verdict
	replaced time.Duration // of a stale one: for at least how long
}

func (r *read) delay() time.Duration { return r.ended.Sub(r.Began) }

// Load reads the logs in and under dirs. It fails only if nothing can be made of them.
func Load(dirs ...string) (*Trial, error) {
	t := &Trial{byAddr: map[string]*host{}}
	if err := t.gather(dirs); err != nil {
		return nil, err
	}
	if len(t.hosts) == 0 {
		errs := []error{errors.New("there is no log to read; the daemons write one under --record")}
		for _, p := range t.Problems {
			errs = append(errs, errors.New(p))
		}
		return nil, errors.Join(errs...)
	}
	t.merge()
	return t, nil
}

func (t *Trial) merge() {
	t.keepOneMesh()
	t.setClocks()
	slices.SortStableFunc(t.hosts, func(a, b *host) int { return cmp.Compare(rank(a), rank(b)) })
	for _, h := range t.hosts {
		t.unfold(h)
	}
	slices.SortStableFunc(t.reads, func(a, b *read) int { return cmp.Compare(a.at, b.at) })
	t.measured = span{0, t.end}
	if len(t.reads) > 0 {
		t.measured = span{t.reads[0].at, 0}
	}
	for _, r := range t.reads {
		t.measured.hi = max(t.measured.hi, r.at.Add(r.delay()))
	}
	t.judge()
	t.nameGaps()
}

func rank(h *host) int {
	if h.isNode() {
		return 1
	}
	return 0
}

func (h *host) isNode() bool { return h.runs[0].Role == "node" }
func (h *host) isAP() bool   { return !h.isNode() && h.runs[0].Radio }

func (t *Trial) complain(format string, args ...any) {
	t.Problems = append(t.Problems, fmt.Sprintf(format, args...))
}

// when returns the best estimate of a run's time on the trial's clock.
func (t *Trial) when(r *run, at clock.Time) clock.Time {
	return t.frame.placed[r.clock].estimate(at) - t.zero
}

// covers returns the stretch of its own clock that a run's log covers.
func (r *run) covers() span {
	s := span{r.Entries[0].At, r.Entries[0].At}
	for _, e := range r.Entries {
		s = span{min(s.lo, e.At), max(s.hi, e.At)}
		if e.Read != nil {
			s.lo = min(s.lo, e.Read.Began)
		}
	}
	if before, _ := r.Missing(); before == 0 {
		s.lo = min(s.lo, r.Started)
	}
	return s
}

// unfold sorts a host's entries into its track, its routes and the trial's reads.
func (t *Trial) unfold(h *host) {
	for _, r := range h.runs {
		own := r.covers()
		r.from, r.to = t.when(r, own.lo), t.when(r, own.hi)
		t.end = max(t.end, r.to)
		if r.Position != nil {
			h.track = append(h.track, place{r.from, *r.Position, true}, place{r.to, *r.Position, false})
		}
		for _, e := range r.Entries {
			switch {
			case e.Fix != nil:
				h.track = append(h.track, place{at: t.when(r, e.At), Point: geo.Point{Lat: e.Fix.Lat, Lon: e.Fix.Lon}})
			case e.Route != nil:
				h.routes = append(h.routes, route{e.Route, t.when(r, e.At), e.At, r})
			case e.Read != nil:
				t.reads = append(t.reads, &read{Read: e.Read, run: r, ended: e.At, at: t.when(r, e.Read.Began)})
			case e.Counters != nil && e.Counters.Address != "":
				h.address, t.byAddr[e.Counters.Address] = e.Counters.Address, h
			}
		}
	}
	slices.SortStableFunc(h.runs, func(a, b *run) int { return cmp.Compare(a.from, b.from) })
	slices.SortStableFunc(h.track, func(a, b place) int { return cmp.Compare(a.at, b.at) })
	slices.SortStableFunc(h.routes, func(a, b route) int { return cmp.Compare(a.at, b.at) })
}

// last returns a run's last counters, or nil.
func (r *run) last() *record.Counters {
	for _, e := range slices.Backward(r.Entries) {
		if e.Counters != nil {
			return e.Counters
		}
	}
	return nil
}

// radioRange returns the range that the APs last worked with, or else the first host.
func (t *Trial) radioRange() float64 {
	i := max(slices.IndexFunc(t.hosts, (*host).isAP), 0)
	r := t.hosts[i].runs[len(t.hosts[i].runs)-1]
	if c := r.last(); c != nil && c.Range > 0 {
		return c.Range
	}
	return r.Range
}

// runs returns those of every host.
func (t *Trial) runs() (all []*run) {
	for _, h := range t.hosts {
		all = append(all, h.runs...)
	}
	return all
}

// databases returns the runs that vouched for items.
func (t *Trial) databases() []*run {
	return slices.DeleteFunc(t.runs(), func(r *run) bool { return r.Database == nil })
}
