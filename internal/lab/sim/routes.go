package sim

import (
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	sampleEvery = 9973 * time.Millisecond // out of step with fixes, hellos and reports
	finestStep  = 50 * time.Millisecond
)

// sampleRoutes sets what nodes believe of their routes against the true geometry.
func (r *run) sampleRoutes() {
	if !r.measuring() {
		return
	}
	r.After(sampleEvery, r.sampleRoutes)
	links := make([]time.Duration, len(r.Hosts)) // how long each host's first hop will last
	parents := make([]*world.Host, len(r.Hosts))
	for i, h := range r.Hosts {
		if h.Engine == nil { // it is down, in a replay
			continue
		}
		if route, connected := h.Route(); connected && !h.AP {
			parents[i] = r.Host(route.Via)
			if parents[i].Engine != nil {
				usable := r.Medium.UsableRange(h.Station, parents[i].Station)
				links[i] = r.linkLife(r.tracks[i], r.tracks[parents[i].Station.Index()], usable)
			}
		}
	}
	for i, h := range r.Hosts {
		if parents[i] == nil {
			continue
		}
		life := measure.Horizon
		for hop, hops := h, 0; life > 0 && !hop.AP; hops++ {
			if hops > wire.MaxHops { // a loop
				life = 0
			}
			hop, life = parents[hop.Station.Index()], min(life, links[hop.Station.Index()])
		}
		if r.s.Replay != nil && r.Now().Add(life) > r.to {
			continue // recorded tracks stop there, which says nothing of the route
		}
		route, _ := h.Route()
		r.routes.Add(life, min(max(route.Expires.Sub(h.Clock()), 0), measure.Horizon), route.Blind)
	}
}

// linkLife returns how long two tracks will stay within so many metres, up to the horizon.
func (r *run) linkLife(a, b mobility.Track, metres float64) time.Duration {
	closing := a.MaxSpeed() + b.MaxSpeed()
	for d := time.Duration(0); d < measure.Horizon; {
		here, _ := a.At(r.Now().Add(d))
		there, _ := b.At(r.Now().Add(d))
		slack := metres - r.s.Area.Between(here, there).Len()
		if slack < 0 {
			return d
		}
		if slack >= closing*measure.Horizon.Seconds() {
			break
		}
		d += max(time.Duration(slack/closing*float64(time.Second)), finestStep)
	}
	return measure.Horizon
}
