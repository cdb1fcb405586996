package sim

import (
	"slices"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/item"
)

// ringsToAP returns the hosts that are truly 0, 1, 2 ... hops from h now, as far
// as the first ring with an AP in it. It returns nil if no AP can be reached.
func ringsToAP(w *world.World, h *world.Host) [][]*world.Host {
	seen := make([]bool, len(w.Hosts))
	seen[h.Station.Index()] = true
	var rings [][]*world.Host
	for ring := []*world.Host{h}; len(ring) > 0; {
		rings = append(rings, ring)
		if slices.ContainsFunc(ring, func(h *world.Host) bool { return h.AP }) {
			return rings
		}
		var next []*world.Host
		for _, from := range ring {
			for _, station := range w.Medium.Neighbours(from.Station) {
				if i := station.Index(); !seen[i] && w.Hosts[i].Engine != nil {
					seen[i], next = true, append(next, w.Hosts[i])
				}
			}
		}
		ring = next
	}
	return nil
}

// nearest returns the hops to the nearest host that could supply m's body.
func nearest(rings [][]*world.Host, m item.Meta) int {
	return slices.IndexFunc(rings, func(ring []*world.Host) bool {
		return slices.ContainsFunc(ring, func(h *world.Host) bool { return h.AP || h.Holds(m) })
	})
}
