package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// WellWithin is the share of the range at which a frame costs half of what it does at the edge.
	WellWithin = 0.84
	// Close is that at which it costs an eighth.
	Close = 0.6
	// An approach that takes longer than longestApproach may be only the wandering of the fixes.
	longestApproach = 3 * time.Minute
)

// Estimator returns the estimates of the links' costs.
func (r *Router) Estimator() *airtime.Estimator { return r.estimator }

// Cost estimates the link from n.
func (r *Router) Cost(n *Neighbour) airtime.Estimate { return r.estimator.Estimate(r.linkFrom(n)) }

func (r *Router) linkFrom(n *Neighbour) airtime.Link {
	ours, haveOurs := r.tracker.Motion(r.clock.Now())
	theirs, haveTheirs := n.Motion(r.clock.Now())
	l := airtime.Link{Addr: n.Addr}
	// A neighbour that is heard from twice the range has a wrong position, or the range is wrong.
	if metres := ours.To(theirs.Point).Len(); haveOurs && haveTheirs && metres < 2*r.Range() {
		l.Metres = max(metres, 1)
	}
	if route := n.Beacon.Route; route != nil {
		l.Beyond = route.Cost
	}
	if r.hasWitness(n) {
		l.Beside = n.witness.Sample
	}
	return l
}

// witness is a child of some neighbour that stands beside us, and what it says of its link. Two nodes
// side by side must judge that link alike, or one would go round through the other for nothing.
type witness struct {
	child *Neighbour
	airtime.Sample
}

func (r *Router) hasWitness(n *Neighbour) bool {
	c := n.witness.child
	return c != nil && c.Beacon.Route != nil && c.Beacon.Route.Parent == n.Addr && r.clock.Since(c.BeaconAt) < 2*slowHello
}

// noteWitness takes a beacon that has just come from child.
func (r *Router) noteWitness(child *Neighbour) {
	route := child.Beacon.Route
	if route == nil || route.LinkCost == 0 || child.Beacon.Motion == nil {
		return
	}
	parent := r.find(route.Parent)
	if parent == nil {
		return
	}
	at, placed := parent.Motion(r.clock.Now())
	ours, apart := r.linkFrom(parent), r.linkFrom(child).Metres
	if !placed || apart == 0 || apart > ours.Metres/2 {
		return
	}
	theirs := airtime.Sample{PerFrame: route.LinkCost, Metres: max(child.Beacon.Motion.To(at.Point).Len(), 1)}
	if !r.hasWitness(parent) || parent.witness.child == child || theirs.AtMost(ours.Metres) < ours.Beside.AtMost(ours.Metres) {
		parent.witness = witness{child, theirs}
	}
}

// RouteOf returns a neighbour's own route, if it has one. Either of us may have
// yet to time a link, so each hop counts for no less than we have found one to.
func (r *Router) RouteOf(n *Neighbour) (Route, bool) {
	if n.Beacon.Route == nil {
		return Route{}, false
	}
	route := decodeRoute(n.BeaconAt, n.Beacon.Route)
	route.OriginDown = route.OriginDown || r.host.Refuses(route.Epoch)
	if least := time.Duration(route.Hops) * r.estimator.Floor(); route.Cost < least || !r.estimator.Calibrated() {
		route.Cost = least
	}
	return route, true
}

// WorthAnswering reports whether to take part in a search that came from addr by
// broadcast. A broadcast carries further than a body does, and the body would have to
// go back over the same link. With toAP, the link is to be part of a path to the AP.
func (r *Router) WorthAnswering(addr wire.Addr, toAP bool) bool {
	n := r.find(addr)
	if n == nil || !r.connected || !r.estimator.Fades() {
		return true
	}
	theirs, ok := r.RouteOf(n)
	if !ok || theirs.Via == r.cfg.Self {
		return true
	}
	cost := r.Cost(n).Cost
	if toAP {
		cost += r.route.Cost
	}
	return cost <= theirs.Cost+theirs.Cost/2
}

// FadingCost returns the cost of the route, or zero on a radio whose links are all alike.
func (r *Router) FadingCost() time.Duration {
	if !r.estimator.Fades() {
		return 0
	}
	return r.route.Cost
}

// IsPoor reports whether the link from addr costs more than the whole of our route.
func (r *Router) IsPoor(addr wire.Addr) bool {
	n := r.find(addr)
	return n != nil && n != r.parent && r.parent != nil && r.Cost(n).Cost > r.route.Cost
}

// Nearing returns how soon a neighbour that is at the edge of the range will be within a share of it, or zero.
// Until then most long frames are lost, so what can wait is the cheaper for waiting.
func (r *Router) Nearing(addr wire.Addr, share float64) time.Duration {
	n := r.find(addr)
	if n == nil || r.estimator.Calibrated() && !r.estimator.Fades() {
		return 0
	}
	ours, haveOurs := r.tracker.Motion(r.clock.Now())
	theirs, haveTheirs := n.Motion(r.clock.Now())
	if wait := Approach(ours, theirs, share*r.Range()); haveOurs && haveTheirs && wait <= longestApproach {
		return wait
	}
	return 0
}

// Company returns the neighbours that stand so close that they meet whoever this node meets.
func (r *Router) Company() (near []wire.Addr) {
	const share = 0.3 // of the range
	ours, located := r.tracker.Motion(r.clock.Now())
	for _, n := range r.neighbours {
		if theirs, ok := n.Motion(r.clock.Now()); ok && located && ours.To(theirs.Point).Len() < share*r.Range() {
			near = append(near, n.Addr)
		}
	}
	return near
}

// Timed takes what frames to or from a neighbour have taken.
func (r *Router) Timed(addr wire.Addr, t wire.Timing) {
	n := r.find(addr)
	if n == nil {
		return
	}
	r.estimator.Timed(r.linkFrom(n), t)
	if n == r.improvement.awaited {
		r.improvement.awaited = nil
	}
	r.learnFromCost(n)
	r.Review()
	if r.IsPoor(addr) {
		r.host.PoorLink(addr)
	}
	r.improveSoon()
}

// costToTell returns the cost of the route for beacons.
func (r *Router) costToTell() time.Duration {
	if !r.estimator.Calibrated() {
		return 0
	}
	return r.route.Cost
}

// costOutdated reports whether the cost that the neighbours know is wrong enough to mislead them.
func (r *Router) costOutdated() bool {
	if r.advertised.Route == nil {
		return false
	}
	told, cost := r.advertised.Route.Cost, r.costToTell()
	return max(told, cost)-min(told, cost) > max(min(told, cost)/3, airtime.MinCost/2)
}
