package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// cci is cooperative cache invalidation. A vehicle asks about every read, and
// lets its region's GFA answer from the reports that the home agent has passed it.
// Under ecci the GFA keeps bodies too. Package roadside has those two agents.
type cci struct{ *vehicle }

// GFALag is the most that a GFA's knowledge may be behind the server's.
const GFALag = 3 * time.Second

func gfaStaleness(Settings) time.Duration { return GFALag }

func newCCI(base baseNode) Node { return cci{newVehicle(base, base)} }

// PrepareRequest leaves a request Trusted, which is what lets a GFA answer it. No vehicle
// will, since none would serve its own copy unasked.
func (c cci) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	accept := req.Accept
	c.vehicle.PrepareRequest(req, own)
	req.Accept = accept
	return wire.Addr{}
}

// GFAMode is what a scheme has a GFA do besides passing messages on.
type GFAMode int

// The modes. Each includes the one before.
const (
	Forwards  GFAMode = iota
	Validates         // it vouches for a vehicle's valid copy
	Caches            // and supplies bodies of its own
)

// GFAMode returns what GFAs do under s.
func (s Settings) GFAMode() GFAMode { return s.row().gfa }
