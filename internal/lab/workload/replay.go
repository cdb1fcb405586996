package workload

import (
	"cmp"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/scenario"
	"github.com/meshcache/meshcache/internal/lab/world"
)

// replayed returns the hosts of a recorded trial, with whatever the scenario changes of them.
func replayed(s *scenario.Scenario) []Host {
	g := s.Groups()[0]
	if !g.Cache {
		g.CacheBytes = -1
	}
	hosts := make([]Host, len(s.Replay.Hosts))
	for i, h := range s.Replay.Hosts {
		spec := world.Spec{Name: h.Name, AP: h.AP, Track: mobility.Path(h.Track), NoGPS: !g.GPS}
		if !h.AP {
			spec.GPSError, spec.CacheBytes, spec.CacheItems = g.GPSError, cmp.Or(g.CacheBytes, h.CacheBytes), cmp.Or(g.CacheItems, h.CacheItems)
		}
		hosts[i].Spec = spec
	}
	return hosts
}
