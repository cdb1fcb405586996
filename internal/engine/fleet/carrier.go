package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/trickle"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// Each status reaches every node of an island. So the times here are for a small fleet, and grow with a larger one.
	smallFleet    = 16
	leastListing  = time.Second
	islandRenewal = 2 * time.Minute

	// A node waits up to giveSpread for each in earshot before it gives up to maxGiven statuses, since another may do so first.
	giveSpread = 50 * time.Millisecond
	maxGiven   = 4

	// deliveryWait is for the AP's answer, and maxDeliveries how often it may want a status and still not have it.
	deliveryWait  = 5 * time.Second
	maxDeliveries = 3
	carriedLife   = 48 * time.Hour
)

// carrier holds the latest status of each device that has no route. Neighbours with none list theirs
// by Trickle, and broadcast what a list lacks. The first to find a route lists them for the AP.
type carrier struct {
	*Device
	statuses map[roster.ID]*carried

	connected bool
	trickle   *trickle.Timer
	heard     int

	listed []wire.CarriedStatus // for the AP
	retry  clock.Backoff
	timer  *clock.Timer // for giving, or for the next list to the AP
}

type carried struct {
	wire.Status
	made       clock.Time
	deliveries int
	due        bool // a neighbour lacks it
}

func newCarrier(d *Device) *carrier {
	c := &carrier{Device: d, statuses: map[roster.ID]*carried{}, retry: clock.Backoff{Least: deliveryWait, Most: period}}
	cfg := trickle.Config{Least: leastListing, Most: cutOffInterval, Begin: c.beginInterval, Speak: c.speak}
	c.trickle, c.timer = trickle.New(cfg, d.clock, d.rand), d.clock.Timer(c.act)
	return c
}

// scale is how many small fleets this one would make.
func (c *carrier) scale() int { return (c.size() + smallFleet - 1) / smallFleet }

// renewal is how often a device with no route makes a status, though it has no news.
func (c *carrier) renewal() time.Duration {
	return islandRenewal * time.Duration(c.scale()*c.scale())
}

func (c *carrier) routeChanged(connected bool) {
	c.connected, c.listed = connected, nil
	c.timer.Stop()
	c.trickle.Stop()
	if connected {
		delete(c.statuses, c.device.ID)
	}
	c.passOn()
}

// passOn has the statuses listed soon. Where all have found a route at once, the AP will by then have most from their makers.
func (c *carrier) passOn() {
	switch {
	case len(c.statuses) == 0:
	case !c.connected:
		c.trickle.Reset()
	case !c.timer.Pending():
		c.timer.After(leastListing + upTo(c.rand, time.Duration(c.size())*newsSpread))
	}
}

// begin takes a status that no other node has.
func (c *carrier) begin(m *wire.Status) {
	c.keep(m)
	if s := c.statuses[m.Device.ID()]; s != nil && !c.connected {
		c.giveSoon(s)
	}
}

// keep takes a status, if it is genuine and news.
func (c *carrier) keep(claim *wire.Status) {
	id := claim.Device.ID()
	if held := c.statuses[id]; held != nil && held.Sig == claim.Sig {
		held.due = false
	}
	if !c.wants(wire.CarriedStatus{ID: id, Serial: claim.Serial}) || claim.Age >= carriedLife {
		return
	}
	verified, ok := seal.Verify(c.verifier, claim)
	if !ok {
		return
	}
	if c.statuses[id] == nil && len(c.statuses) == wire.MaxCarried {
		delete(c.statuses, c.leastWanted())
	}
	c.statuses[id] = &carried{Status: verified.Value(), made: c.clock.Now().Add(-claim.Age)}
	c.passOn()
}

// wants leaves no room for a stranger in a table that is full, since anyone can make up any number of those.
func (c *carrier) wants(s wire.CarriedStatus) bool {
	if held := c.statuses[s.ID]; held != nil {
		return s.Serial > held.Serial
	}
	state := c.known.StateOf(s.ID)
	return state == roster.Member || state == roster.Pending && len(c.statuses) < wire.MaxCarried
}

// leastWanted returns the device with the oldest status, among those that are not members if there are any.
func (c *carrier) leastWanted() roster.ID {
	ids := c.ids()
	if strangers := slices.DeleteFunc(c.ids(), func(id roster.ID) bool { return c.known.StateOf(id) == roster.Member }); len(strangers) > 0 {
		ids = strangers
	}
	return slices.MinFunc(ids, func(a, b roster.ID) int { return cmp.Compare(c.statuses[a].made, c.statuses[b].made) })
}

func (c *carrier) ids() []roster.ID {
	return slices.SortedFunc(maps.Keys(c.statuses), roster.ID.Compare)
}

func (c *carrier) dropRevoked() {
	maps.DeleteFunc(c.statuses, func(id roster.ID, _ *carried) bool { return c.isRevoked(id) })
}

func (c *carrier) list() (all []wire.CarriedStatus) {
	maps.DeleteFunc(c.statuses, func(_ roster.ID, s *carried) bool { return c.clock.Since(s.made) >= carriedLife })
	for _, id := range c.ids() {
		all = append(all, wire.CarriedStatus{ID: id, Serial: c.statuses[id].Serial})
	}
	return all
}

func (c *carrier) beginInterval() {
	scale := time.Duration(c.scale())
	c.heard, c.trickle.Least, c.trickle.Most = 0, scale*leastListing, scale*cutOffInterval
}

func (c *carrier) speak() {
	if c.heard == 0 && c.keyed && c.door.Crowd() > 0 {
		c.host.Broadcast(&wire.Carried{List: c.list()})
	}
}

func (c *carrier) handleCarried(m *wire.Carried) {
	switch {
	case c.connected:
	case m.Status != nil:
		c.keep(m.Status)
	default:
		c.compare(m.List)
	}
}

// compare takes a neighbour's list. One that is full may have had no room for what it lacks.
func (c *carrier) compare(list []wire.CarriedStatus) {
	theirs := map[roster.ID]wire.Serial{}
	for _, s := range list {
		theirs[s.ID] = s.Serial
	}
	for _, id := range c.ids() {
		if serial, has := theirs[id]; serial < c.statuses[id].Serial && (has || len(list) < wire.MaxCarried) {
			c.giveSoon(c.statuses[id])
		}
	}
	if slices.ContainsFunc(list, c.wants) {
		c.trickle.Reset()
	} else {
		c.heard++
	}
}

func (c *carrier) giveSoon(s *carried) {
	s.due = true
	if !c.timer.Pending() {
		c.timer.After(upTo(c.rand, time.Duration(c.door.Crowd()+1)*giveSpread))
	}
}

func (c *carrier) act() {
	if c.connected {
		c.offer()
		return
	}
	given := 0
	for _, id := range c.ids() {
		switch s := c.statuses[id]; {
		case !s.due:
		case given == maxGiven:
			c.giveSoon(s)
		default:
			given, s.due = given+1, false
			c.host.Broadcast(&wire.Carried{Status: c.aged(s)})
		}
	}
}

func (c *carrier) offer() {
	c.listed = c.list()
	if len(c.listed) > 0 {
		c.host.SendUp(&wire.Delivery{List: c.listed})
		c.retry.Use(c.clock.Now())
		c.timer.At(c.retry.Next())
	}
}

// deliver sends what the AP wants of the last list, and forgets the rest. The next list shows whether it has arrived.
func (c *carrier) deliver(wanted []roster.ID) {
	for _, listed := range c.listed {
		switch s := c.statuses[listed.ID]; {
		case s == nil || s.Serial != listed.Serial:
		case slices.Contains(wanted, listed.ID) && s.deliveries < maxDeliveries:
			s.deliveries++
			c.host.SendUp(c.aged(s))
		default:
			delete(c.statuses, listed.ID)
		}
	}
	c.listed = nil
}

func (c *carrier) aged(s *carried) *wire.Status {
	m := s.Status
	m.Carried, m.Age = true, c.clock.Since(s.made)
	return &m
}
