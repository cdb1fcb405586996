package engine

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/geo"
	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/status"
)

// Route returns the route to an AP, if there is one.
func (e *Engine) Route() (gpsce.Route, bool) { return e.net.router.Route() }

// Range returns the metres from which links are predicted.
func (e *Engine) Range() float64 { return e.net.router.Range() }

// Status returns the engine's part of a daemon's status, as of the last Flush.
func (e *Engine) Status() status.Status {
	now := e.clock.Now()
	s := status.Status{Neighbours: []status.Neighbour{}, Transfers: []status.Transfer{}, Counters: e.count.report()}
	if addr := e.net.link.Addr; !addr.IsZero() {
		s.Address = addr.String()
	}
	route, ok := e.Route()
	if lost, hope := e.net.router.Repairing(); hope > 0 {
		route, ok = lost, true
		route.Expires = now
	}
	if ok {
		s.Connected, s.Hops, s.ExpiresIn = true, new(route.Hops), secondsUntil(now, route.Expires)
		if !route.Via.IsZero() {
			s.Via = route.Via.String()
		}
	}
	s.Range.Metres = math.Round(e.Range())
	if g := e.net.ranger; g != nil {
		s.Range.Auto = true
		s.Range.Links, s.Range.Signal = g.Evidence()
	}
	s.GPS.Motion = motion(e.net.tracker.Motion(now))
	for _, n := range e.net.router.Neighbours() {
		row := status.Neighbour{
			Address: n.Addr.String(), HeardAgo: now.Sub(n.Heard).Seconds(),
			ExpiresIn: secondsUntil(now, e.net.router.Link(n).Expires), Motion: motion(n.Motion(now)),
		}
		if n.Beacon.Route != nil {
			row.Hops = new(n.Beacon.Route.Hops)
			if parent := n.Beacon.Route.Parent; !parent.IsZero() {
				row.Via = parent.String()
			}
		}
		s.Neighbours = append(s.Neighbours, row)
	}
	if e.net.epoch != 0 {
		s.Tree = e.net.members()
	}
	if e.backhaul != nil {
		e.backhaul.Describe(&s)
		return s
	}
	if e.ap != nil {
		s.Role, s.Scheme = "ap", e.ap.settings.Scheme
		return s
	}
	s.Role = "node"
	if e.node.policy.learned {
		s.Scheme = e.node.policy.settings.Scheme
	}
	s.Store = status.Store{Items: e.node.cache.Len(), Bytes: e.node.cache.Bytes()}
	for d := range maps.Values(e.node.downloads) {
		if len(d.waiters) > 0 {
			s.Transfers = append(s.Transfers, status.Transfer{Key: d.waiters[0].entry.Key, Size: d.fetch.Size, Received: d.fetch.Received()})
		}
	}
	slices.SortFunc(s.Transfers, func(a, b status.Transfer) int { return cmp.Compare(a.Key, b.Key) })
	return s
}

// List returns up to limit of a node's copies under prefix, with keys past after.
func (e *Engine) List(prefix, after string, limit int) []status.Item {
	return e.Search(func(key string) bool { return key > after && strings.HasPrefix(key, prefix) }, limit)
}

// Search returns the first limit of a node's copies whose keys match.
func (e *Engine) Search(match func(key string) bool, limit int) []status.Item {
	found := e.node.cache.First(limit, func(c *cache.Entry) bool { return !c.Absent && !item.IsReserved(c.Key) && match(c.Key) })
	items := make([]status.Item, len(found))
	for i := range items {
		c := e.node.copyOf(found[i])
		items[i] = status.ItemOf(c.Meta)
		if age := c.Age(e.clock.Now()); age != fresh.Unknown {
			items[i].Age = new(age.Seconds())
		}
	}
	return items
}

func secondsUntil(now, t boot.Time) *float64 {
	if t == boot.Never {
		return nil
	}
	return new(max(t.Sub(now).Seconds(), 0))
}

func motion(m geo.Motion, known bool) *status.Motion {
	if !known {
		return nil
	}
	course := math.Mod(math.Atan2(m.Velocity.East, m.Velocity.North)*180/math.Pi+360, 360)
	return &status.Motion{Lat: m.Lat, Lon: m.Lon, Speed: m.Velocity.Len(), Course: course, Error: m.Error}
}
