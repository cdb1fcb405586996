package gpsce

import (
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/wire"
)

// consider weighs the beacon that n has just sent.
func (r *Router) consider(n *Neighbour) {
	if r.isAP() {
		return
	}
	now := r.clock.Now()
	offer, ok := r.offer(n)
	if !ok {
		n.offerEnds = 0 // a route that has been retracted must be offered again
	}
	switch {
	case n == r.parent && ok && r.sources.feasible(now, n.Beacon.Route):
		r.follow(n, offer)
	case n == r.parent:
		r.lose()
	case !ok || !r.wants(n, offer):
	case now >= n.offerEnds:
		r.solicit(n)
	case r.sources.feasible(now, n.Beacon.Route):
		r.follow(n, offer)
	default:
		// Wait for the other answers: one of them may need no new number.
		r.seqTimer.Within(max(gatherTime, r.seqPace().Next().Sub(now)))
	}
}

// wants reports whether to take the route that n offers. A link of known cost is given up for a
// guess only if lengths promise a far cheaper route, or ours is about to end or leads to no database.
func (r *Router) wants(n *Neighbour, offer Route) bool {
	now := r.clock.Now()
	switch {
	case !r.connected:
		return true
	case now.Sub(r.parentChangedAt) < r.holdDown() || !offer.beats(now, r.route):
		return false
	case r.route.left(now) <= searchLead || r.route.OriginDown:
		return r.Cost(n).Cost <= r.Cost(r.parent).Cost+airtime.EdgeCost || r.route.OriginDown
	}
	// Where links differ, a new one starts at the lowest rate. So a longer life is not worth a
	// change, and after one change a modest saving is worth another only in time.
	if r.meter.Varied() && (!offer.clearlyCheaper(r.route) || now < r.changes.Next() && 3*offer.Cost > 2*r.route.Cost && !r.meter.InDoubt(r.parent.Addr)) {
		return false
	}
	farCheaper := r.meter.Varied() && r.metresTo(n) > 0 && 2*offer.Cost < r.route.Cost
	return r.isKnown(n) || farCheaper || r.Cost(r.parent).Basis == airtime.Guessed
}

// holdDown is how long to stand by a choice. Noisy positions make routes look
// better and worse by turns, so the noisier they are, the longer it is.
func (r *Router) holdDown() time.Duration {
	m, _ := r.tracker.Motion(r.clock.Now())
	return min(time.Duration(max(m.Error-goodError, 0)*float64(holdDownPerMetre)), slowHello)
}

// solicit finds out whether a neighbour that we overheard can hear us too.
func (r *Router) solicit(n *Neighbour) {
	if !r.connected && r.crowded() && !r.hurried() {
		r.approachSoon(n)
		return
	}
	now := r.clock.Now()
	next, gap := &n.nextSolicit, solicitGap
	if !r.connected {
		next, gap = &r.nextSolicit, max(answerTime, r.retry/4)
	}
	if now < *next {
		return
	}
	if r.pressed() {
		// Traffic over a poor route drowns many frames, and is the very reason to hurry.
		n.solicits.Use(now)
		gap = n.solicits.Next().Sub(now)
		r.solicitTimer.Within(gap)
	}
	*next = now.Add(gap)
	r.clock.After(r.upTo(gatherTime), func() { r.host.SendOnce(n.Addr, &wire.Hello{Beacon: r.beacon(), Direct: true}) })
	if !r.connected && !r.crowded() {
		r.retry = min(r.retry, 2*slowRetry)
		r.beaconTimer.Within(slowRetry)
	}
}

// solicitBest asks the neighbour whose last beacon most beats our route, if any does.
func (r *Router) solicitBest() {
	if r.parent == nil {
		return
	}
	if n := r.bestCandidate(); n != nil {
		r.solicit(n)
	}
}

// follow makes route, which leads through n, ours.
func (r *Router) follow(n *Neighbour, route Route) {
	old, was := r.route, r.connected
	r.sources.use(r.clock.Now(), n.Beacon.Route)
	r.parent, r.route, r.connected = n, route, true
	r.costAtSearch = min(r.costAtSearch, route.Cost)
	changed := !was || old.Via != route.Via || old.Epoch != route.Epoch
	switch {
	case !was:
		r.foundAt = r.clock.Now()
		r.beaconTimer.After(gatherTime + r.upTo(gatherTime+r.perNode(announceSpread)))
	case changed || old.Hops != route.Hops || old.OriginDown != route.OriginDown:
		r.beaconTimer.Within(gatherTime + r.upTo(gatherTime))
	case r.lifetimeOutdated() || r.costOutdated():
		r.announceSoon()
	}
	if route.left(r.clock.Now()) > searchLead {
		r.searchedEarly = false
	}
	if _, far := r.outOfRange(n); far != r.far {
		// A jump, as when a laptop wakes elsewhere, comes with no prediction.
		r.far, r.parentJumped = far, far && !changed
	}
	r.watchTimer.At(min(r.searchDue(), r.checkDue()))
	if changed {
		r.parentChangedAt = r.clock.Now()
		r.changes.Use(r.parentChangedAt)
		r.surveySoon()
		r.host.RouteChanged()
	}
}

// Review weighs the route again.
func (r *Router) Review() {
	if r.parent != nil {
		r.consider(r.parent)
	}
}

// lose gives up the route. The hello that follows also retracts it.
func (r *Router) lose() {
	r.lost, r.repairEnds = r.route, r.clock.Now().Add(repairTime)
	r.parent, r.route, r.connected, r.retry = nil, Route{}, false, firstRetry
	if r.clock.Since(r.foundAt) < searchLead {
		r.retry = slowRetry // routes that flap are a sign of a jammed channel
	}
	r.watchTimer.Stop()
	r.seqTimer.Stop()
	r.parentJumped = false
	r.beaconTimer.Within(r.upTo(5 * time.Millisecond))
	r.host.RouteChanged()
}

// bestOffer returns the eligible neighbour that we would most like for a parent, or nil.
func (r *Router) bestOffer(eligible func(*Neighbour) bool) (through *Neighbour, best Route) {
	for _, n := range r.neighbours {
		if n == r.parent || !eligible(n) {
			continue
		}
		if offer, ok := r.offer(n); ok && r.wants(n, offer) && (through == nil || offer.beats(r.clock.Now(), best)) {
			through, best = n, offer
		}
	}
	return through, best
}
