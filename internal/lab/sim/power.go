package sim

import (
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// radio is how long one node's has been off while measuring.
type radio struct {
	slept   time.Duration
	offFrom clock.Time // zero while it is on
}

// switched takes a radio that goes on or off. The time that it takes to rejoin counts as on.
func (r *run) switched(h *world.Host, on bool) {
	s := &r.radios[h.Station.Index()]
	if !on {
		s.offFrom = r.Now()
	} else if s.offFrom != 0 {
		s.slept += max(min(r.Now(), r.to).Sub(max(s.offFrom, r.from)), 0)
		s.offFrom = 0
	}
}

// addPower adds listening and sleep to the energy of frames, which is all that paper 3 counts.
func (r *run) addPower(m measure.Metrics) {
	var nodes, on, most float64
	for _, h := range r.Hosts {
		if h.AP {
			continue
		}
		r.switched(h, true)
		share := 1 - measure.Ratio(r.radios[h.Station.Index()].slept, r.s.Duration)
		nodes, on, most = nodes+1, on+share, max(most, share)
	}
	power, frames := r.s.Power, measure.Ratio(float64(r.air.nodeEnergy)/1e6, r.s.Duration.Seconds())
	m["radio_on"], m["radio_on_most"] = measure.Ratio(on, nodes), most
	m["radio_mw"] = measure.Ratio(on*power.Listening+(nodes-on)*power.Asleep+frames, nodes)
}
