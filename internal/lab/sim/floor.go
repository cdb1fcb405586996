package sim

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// The least that sealed frames can carry for a strong read. These are not taken
// from the real encodings, so that a fatter protocol cannot raise its own floor.
const (
	floorQuestion = wire.Overhead + len(wire.Index{}) // a nonce of eight bytes, and then the key
	floorProof    = wire.Overhead + len(item.Hash{}) + len(wire.Signature{})
	floorPiece    = 1500 - wire.Overhead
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
		return slices.ContainsFunc(ring, func(h *world.Host) bool { return h.AP || h.Disk.Holds(m.Hash) })
	})
}

// floor returns the airtime in which an all-knowing scheme would read m: one
// round trip to the nearest AP, and the body from the nearest current copy.
func floor(radio medium.Config, rings [][]*world.Host, m item.Meta) time.Duration {
	trip := radio.Airtime(floorQuestion+len(m.Key), false) + radio.Airtime(floorProof, false)
	body := time.Duration(m.Size/floorPiece) * radio.Airtime(wire.Overhead+floorPiece, false)
	if rest := int(m.Size % floorPiece); rest > 0 {
		body += radio.Airtime(wire.Overhead+rest, false)
	}
	return time.Duration(len(rings)-1)*trip + time.Duration(nearest(rings, m))*body
}
