package field

import (
	"sort"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// longestGap is how far apart two fixes, or two entries about a route, may be
// for the time between them to count as known.
const longestGap = 5 * time.Second

// place is where a host was.
type place struct {
	at clock.Time
	geo.Point
	fixed bool // it stayed until the next
}

// placeAt returns where h was, if its track shows that.
func (h *host) placeAt(t clock.Time) (geo.Point, bool) {
	next := sort.Search(len(h.track), func(i int) bool { return h.track[i].at > t })
	if next == 0 || next == len(h.track) {
		return geo.Point{}, false
	}
	a, b := h.track[next-1], h.track[next]
	if a.fixed {
		return a.Point, true
	}
	return a.Move(a.To(b.Point).Scale(float64(t-a.at) / float64(b.at-a.at))), b.at.Sub(a.at) <= longestGap
}

// route is a recorded route, on the trial's clock.
type route struct {
	*record.Route
	at  clock.Time
	own clock.Time // at, on its own clock, like Ends
	run *run
}

// until returns how long the i-th route is known to have held.
func (h *host) until(i int) clock.Time {
	r := h.routes[i]
	end := min(r.run.to, r.at.Add(longestGap))
	if i+1 < len(h.routes) {
		end = min(end, h.routes[i+1].at)
	}
	return end
}

// routeAt returns the route that h held, if its log shows that.
func (h *host) routeAt(t clock.Time) (route, bool) {
	i := sort.Search(len(h.routes), func(i int) bool { return h.routes[i].at > t }) - 1
	if i < 0 || t > h.until(i) {
		return route{}, false
	}
	return h.routes[i], true
}

// stretch is a time in which a node stayed so many hops from an AP; 0 is cut off.
type stretch struct {
	span
	hops int
}

func (h *host) stretches() (all []stretch) {
	if !h.isNode() {
		return nil
	}
	for i, r := range h.routes {
		if last := len(all) - 1; last >= 0 && all[last].hops == r.Hops && all[last].hi >= r.at {
			all[last].hi = h.until(i)
		} else {
			all = append(all, stretch{span{r.at, h.until(i)}, r.Hops})
		}
	}
	return all
}

// lines returns the track within s, cut where fixes are missing.
func (h *host) lines(s span) (lines [][]geo.Point) {
	var line []geo.Point
	cut := func() {
		if len(line) > 1 {
			lines = append(lines, line)
		}
		line = nil
	}
	if p, ok := h.placeAt(s.lo); ok {
		line = append(line, p)
	}
	for i := sort.Search(len(h.track), func(i int) bool { return h.track[i].at > s.lo }); i < len(h.track) && h.track[i].at <= s.hi; i++ {
		if i > 0 && !h.track[i-1].fixed && h.track[i].at.Sub(h.track[i-1].at) > longestGap {
			cut()
		}
		line = append(line, h.track[i].Point)
	}
	if p, ok := h.placeAt(s.hi); ok {
		line = append(line, p)
	}
	cut()
	return lines
}

// origin returns the point that maps and replays are laid out round.
func (t *Trial) origin() (geo.Point, bool) {
	for _, h := range t.hosts {
		if len(h.track) > 0 {
			return h.track[0].Point, true
		}
	}
	return geo.Point{}, false
}
