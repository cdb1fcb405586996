package gpsce

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// Neighbour is a node whose beacon has been heard.
type Neighbour struct {
	Addr     wire.Addr
	Beacon   wire.Beacon
	BeaconAt clock.Time // when the beacon came
	Heard    clock.Time // when any frame last came

	heardBefore clock.Time // when the frame before that came
	offerEnds   clock.Time // until then, its hello_ack shows that it hears us too
	solicits    clock.Backoff
	answering   bool
	smoothed    smoothed // the cost of the route through it
	witness     witness
}

// Motion returns where the neighbour should be by now.
func (n *Neighbour) Motion(now clock.Time) (geo.Motion, bool) {
	if n.Beacon.Motion == nil {
		return geo.Motion{}, false
	}
	return n.Beacon.Motion.After(now.Sub(n.BeaconAt)), true
}

func (n *Neighbour) moves() bool {
	return n.Beacon.Motion != nil && n.Beacon.Motion.Velocity != geo.Vec{}
}

// Neighbours returns the table, in the order in which they were met. It must not be changed.
func (r *Router) Neighbours() []*Neighbour { return r.neighbours }

// Neighbour returns one of them, or nil.
func (r *Router) Neighbour(addr wire.Addr) *Neighbour { return r.find(addr) }

// Link predicts the link to n.
func (r *Router) Link(n *Neighbour) Link {
	now := r.clock.Now()
	ours, haveOurs := r.tracker.Motion(now)
	theirs, haveTheirs := n.Motion(now)
	if haveOurs && haveTheirs {
		if d, ok := Predict(ours, theirs, r.Range()); ok {
			return Link{Expires: now.Add(d)}
		}
	}
	return Link{Expires: clock.Never, Blind: true}
}

// outOfRange reports whether n seems to be beyond the range, and whether it is
// so even allowing for the position errors.
func (r *Router) outOfRange(n *Neighbour) (seems, surely bool) {
	ours, haveOurs := r.tracker.Motion(r.clock.Now())
	theirs, haveTheirs := n.Motion(r.clock.Now())
	if !haveOurs || !haveTheirs {
		return false, false
	}
	excess := ours.To(theirs.Point).Len() - r.Range()
	return excess > 0, excess > ours.Error+theirs.Error
}

// InReach reports whether a neighbour can be counted on for the next few seconds.
func (r *Router) InReach(addr wire.Addr) bool {
	n := r.find(addr)
	if n == nil {
		return false
	}
	link, quiet := r.Link(n), r.clock.Since(n.Heard)
	if link.Blind {
		return quiet < r.cfg.HelloInterval*3/2
	}
	return link.Expires > r.clock.Now().Add(searchLead) && quiet < slowHello*3/2
}

// isWorthAsking reports whether n may be in reach. With no fix of our own we cannot tell, between the rare beacons of one that has.
func (r *Router) isWorthAsking(n *Neighbour) bool {
	_, located := r.tracker.Motion(r.clock.Now())
	return r.InReach(n.Addr) || !located && n.Beacon.Motion != nil && r.clock.Since(n.Heard) < slowHello*3/2
}

// offer returns the route that we would have through n.
func (r *Router) offer(n *Neighbour) (Route, bool) {
	theirs, ok := r.RouteOf(n)
	if !ok || theirs.Via == r.cfg.Self || theirs.Hops >= wire.MaxHops-1 {
		return Route{}, false
	}
	route := theirs.extend(n.Addr, r.Link(n), r.Cost(n).Cost)
	n.smoothed.follow(r.clock.Now(), route.Cost)
	return route, true
}

// HasChildren reports whether any neighbour routes through this node.
func (r *Router) HasChildren() bool { return slices.ContainsFunc(r.neighbours, r.isChild) }

// Children returns those that do.
func (r *Router) Children() (children []wire.Addr) {
	for _, n := range r.neighbours {
		if r.isChild(n) {
			children = append(children, n.Addr)
		}
	}
	return children
}

// RoutesElsewhere reports whether a neighbour has named another parent since a time.
func (r *Router) RoutesElsewhere(addr wire.Addr, since clock.Time) bool {
	n := r.find(addr)
	return n != nil && n.BeaconAt > since && n.Beacon.Route != nil && !r.isChild(n)
}

// IsMissing reports whether a neighbour has been forgotten, or has been silent for longer than a child
// would be. One whose link is predicted to hold may well be silent.
func (r *Router) IsMissing(addr wire.Addr) bool {
	n := r.find(addr)
	if n == nil {
		return true
	}
	return r.clock.Since(n.Heard) > missedHellos*r.cfg.HelloInterval+r.sleepOf(n) && (n.Beacon.Motion == nil || r.Link(n).Expires <= r.clock.Now())
}

// sleepOf returns how long n may have gone unheard because one of us dozes.
func (r *Router) sleepOf(n *Neighbour) (longest time.Duration) {
	for _, s := range []*wire.Schedule{n.Beacon.Schedule, r.advertised.Schedule} {
		if s != nil {
			longest = max(longest, s.Limit)
		}
	}
	return longest
}

// IsChild reports whether a neighbour routes through this node.
func (r *Router) IsChild(addr wire.Addr) bool {
	n := r.find(addr)
	return n != nil && r.isChild(n)
}

func (r *Router) isChild(n *Neighbour) bool {
	return n.Beacon.Route != nil && n.Beacon.Route.Parent == r.cfg.Self
}

func (r *Router) find(addr wire.Addr) *Neighbour {
	for _, n := range r.neighbours {
		if n.Addr == addr {
			return n
		}
	}
	return nil
}

// note stores a neighbour's beacon.
func (r *Router) note(addr wire.Addr, b wire.Beacon, broadcast bool) *Neighbour {
	n := r.find(addr)
	// The frame that brought the beacon has been heard already.
	wasSilent := n == nil || r.clock.Since(n.heardBefore) > 2*r.cfg.HelloInterval
	if n == nil {
		if len(r.neighbours) == MaxNeighbours {
			r.dropQuietest()
		}
		n = &Neighbour{Addr: addr, solicits: clock.Backoff{Least: 2 * answerTime, Most: slowHello}}
		r.neighbours = append(r.neighbours, n)
	}
	if n.BeaconAt < r.wokeAt {
		r.estimator.SkipBeacons(addr)
	}
	n.Beacon, n.BeaconAt, n.Heard, r.metAt = b, r.clock.Now(), r.clock.Now(), r.clock.Now()
	if b.Route != nil {
		r.estimator.Beacon(addr, b.Route.Broadcasts, broadcast)
	}
	r.noteWitness(n)
	r.learn(n, wasSilent && r.sleepOf(n) == 0)
	r.improveSoon()
	return n
}

func (r *Router) dropQuietest() {
	var quietest *Neighbour
	for _, n := range r.neighbours {
		if n != r.parent && (quietest == nil || n.Heard < quietest.Heard) {
			quietest = n
		}
	}
	r.remove(quietest)
}

func (r *Router) remove(n *Neighbour) {
	r.neighbours = slices.DeleteFunc(r.neighbours, func(m *Neighbour) bool { return m == n })
}

// prune forgets neighbours that have missed two slow hellos.
func (r *Router) prune() {
	r.neighbours = slices.DeleteFunc(r.neighbours, func(n *Neighbour) bool {
		return n != r.parent && r.clock.Since(n.Heard) > 5*max(slowHello, r.cfg.HelloInterval)/2
	})
}
