package field

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/record"
	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	lookStep   = time.Second
	maxSamples = 20_000
)

// forecast sets the life that a node predicted for its route against what the tracks gave it.
type forecast struct {
	host              *host
	at                clock.Time
	predicted, actual time.Duration // both capped at the horizon
}

// forecasts is the routes that the tracks can judge.
type forecasts struct {
	measure.Routes
	ending []forecast
}

func (t *Trial) forecasts() (f forecasts) {
	samples, reach := 0, t.radioRange()
	for _, h := range t.hosts {
		samples += len(h.routes)
	}
	for _, h := range t.hosts {
		for i, r := range h.routes {
			// A sample at each change would favour routes that have just been made.
			if r.Via == "" || r.Changed || i%(samples/maxSamples+1) != 0 {
				continue
			}
			if actual, known := t.routeLife(h, r.at, reach); known {
				f.add(h, r, actual)
			}
		}
	}
	return f
}

func (f *forecasts) add(h *host, r route, actual time.Duration) {
	predicted := measure.Horizon
	if r.Ends != nil {
		predicted = min(max(r.Ends.Sub(r.own), 0), measure.Horizon)
	}
	if f.Add(actual, predicted, r.Blind) {
		f.ending = append(f.ending, forecast{h, r.at, predicted, actual})
	}
}

// routeLife returns how long all links of h's route stayed in range, if the tracks go on long enough to tell.
func (t *Trial) routeLife(h *host, at clock.Time, reach float64) (time.Duration, bool) {
	chain := []*host{h}
	for !h.isAP() {
		r, ok := h.routeAt(at)
		if !ok || len(chain) > wire.MaxHops || t.byAddr[r.Via] == nil {
			return 0, false
		}
		h = t.byAddr[r.Via]
		chain = append(chain, h)
	}
	var before float64
	for d := time.Duration(0); d <= measure.Horizon; d += lookStep {
		longest := 0.0
		for i := range chain[1:] {
			longest = max(longest, apart(chain[i], chain[i+1], at.Add(d)))
		}
		switch {
		case math.IsNaN(longest):
			return 0, false
		case longest > reach && d == 0:
			return 0, true
		case longest > reach:
			return d - time.Duration(float64(lookStep)*(longest-reach)/(longest-before)), true
		}
		before = longest
	}
	return measure.Horizon, true
}

// apart returns the metres between two hosts, or NaN.
func apart(a, b *host, at clock.Time) float64 {
	if b == nil {
		return math.NaN()
	}
	p, haveA := a.placeAt(at)
	q, haveB := b.placeAt(at)
	if !haveA || !haveB {
		return math.NaN()
	}
	return p.To(q).Len()
}

// linkEnd is a link to a next hop that the radio showed to have ended.
type linkEnd struct {
	host       *host
	peer       string
	span                   // from last heard until given up
	predicted  *clock.Time // nil if it was not foreseen
	near, far  float64     // metres apart at each end of the span, or NaN
	peerSilent bool        // the peer's own log had broken off
}

// miss returns how long after the link's end the predicted one lay: zero if the radio cannot tell them apart.
func (e linkEnd) miss() time.Duration {
	return e.predicted.Sub(min(max(*e.predicted, e.lo), e.hi))
}

func (t *Trial) linkEnds() (ends []linkEnd) {
	for _, r := range t.runs() {
		for _, e := range r.Entries {
			if e.LinkEnd != nil {
				ends = append(ends, t.linkEnd(r, e))
			}
		}
	}
	slices.SortStableFunc(ends, func(a, b linkEnd) int { return cmp.Compare(a.hi, b.hi) })
	return ends
}

func (t *Trial) linkEnd(r *run, e record.Entry) linkEnd {
	end := linkEnd{host: r.host, peer: e.LinkEnd.Peer, span: span{t.when(r, e.LinkEnd.Heard), t.when(r, e.At)}}
	if p := e.LinkEnd.Predicted; p != nil {
		end.predicted = new(end.hi.Add(p.Sub(e.At)))
	}
	peer := t.byAddr[end.peer]
	end.near, end.far = apart(r.host, peer, end.lo), apart(r.host, peer, end.hi)
	if peer != nil {
		end.peer = peer.name
		end.peerSilent = !slices.ContainsFunc(peer.runs, func(r *run) bool { return r.from <= end.lo && end.hi <= r.to })
	}
	return end
}
