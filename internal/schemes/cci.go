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

func oneGFALag(Settings) time.Duration { return GFALag }

func newCCI(base plainNode) Node { return cci{newVehicle(base, base)} }

// Ask leaves a request Trusted, which is what lets a GFA answer it. No vehicle
// will, since none would serve its own copy unasked.
func (c cci) Ask(req *wire.Request, own *cache.Entry) wire.Addr {
	accept := req.Accept
	c.vehicle.Ask(req, own)
	req.Accept = accept
	return wire.Addr{}
}

// Duty is what a scheme has a GFA do besides passing messages on.
type Duty int

// The duties. Each includes the one before.
const (
	Forwards  Duty = iota
	Validates      // it vouches for a vehicle's valid copy
	Caches         // and supplies bodies of its own
)

// GFADuty returns what GFAs do under s.
func (s Settings) GFADuty() Duty { return s.row().gfa }
