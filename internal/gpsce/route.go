package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Route is a way to an AP.
type Route struct {
	Via        wire.Addr // zero at the AP
	Epoch      wire.Epoch
	Seq        uint32
	Hops       int
	Cost       time.Duration // the airtime of a full frame over all its links
	Expires    clock.Time    // when its shortest-lived link is predicted to break
	Blind      bool          // some link has no prediction
	OriginDown bool          // the AP cannot reach its database
}

// Link is the prediction for one hop.
type Link struct {
	Expires clock.Time
	Blind   bool
}

func decodeRoute(at clock.Time, r *wire.Route) Route {
	return Route{Via: r.Parent, Epoch: r.Epoch, Seq: r.Seq, Hops: r.Hops, Cost: r.Cost, Expires: at.Add(r.Lifetime), Blind: r.Blind, OriginDown: r.OriginDown}
}

func (r Route) encode(now clock.Time) *wire.Route {
	return &wire.Route{Epoch: r.Epoch, Seq: r.Seq, Hops: r.Hops, Parent: r.Via, Lifetime: r.left(now), Blind: r.Blind, OriginDown: r.OriginDown, Cost: r.Cost}
}

// extend returns r as the node at the far end of a link to via would have it.
func (r Route) extend(via wire.Addr, l Link, cost time.Duration) Route {
	r.Via, r.Hops, r.Expires, r.Blind = via, r.Hops+1, min(r.Expires, l.Expires), r.Blind || l.Blind
	r.Cost += cost
	return r
}

func (r Route) left(now clock.Time) time.Duration {
	if r.Expires == clock.Never {
		return wire.Forever
	}
	return max(r.Expires.Sub(now), 0)
}

// clearlyCheaper reports whether r saves enough of other's cost not to be noise. With fewer
// hops, about the least that a link can cost is enough: otherwise long routes would only grow.
// Where all links cost the same, that is to have fewer hops.
func (r Route) clearlyCheaper(other Route) bool {
	saved := other.Cost - r.Cost
	if r.Hops < other.Hops && saved > airtime.MinCost*3/4 {
		return true
	}
	return saved > other.Cost/8
}

// beats reports whether a node should give up the route it has for r. Every
// case asks for a clear gain, so that noise cannot make a route flap.
func (r Route) beats(now clock.Time, has Route) bool {
	ours, theirs := r.left(now), has.left(now)
	switch {
	case r.OriginDown != has.OriginDown && r.Epoch != has.Epoch:
		return has.OriginDown && ours > searchLead || theirs == 0 && ours > searchLead
	case theirs <= searchLead && ours > theirs+searchLead/2:
		return true
	case r.clearlyCheaper(has):
		return ours > minUsefulLife || ours >= theirs
	case r.Hops > has.Hops || r.Cost > has.Cost+has.Cost/8:
		return false
	case r.Blind != has.Blind:
		return has.Blind && ours > minUsefulLife
	}
	return (ours-minUsefulLife)/2 > theirs
}
