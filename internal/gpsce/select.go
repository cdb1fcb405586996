package gpsce

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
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

// wants reports whether to take the route that n offers. Unless ours is about to end or leads to no
// database, it must have been the cheaper for a while too, as in Babel (RFC 8966, appendix A.3).
func (r *Router) wants(n *Neighbour, offer Route) bool {
	now := r.clock.Now()
	switch {
	case !r.connected:
		return true
	case r.standsByParent() || !offer.beats(now, r.route):
		return false
	case r.route.left(now) <= searchLead || r.route.OriginDown:
		return r.Cost(n).Cost <= r.Cost(r.parent).Cost+airtime.EdgeCost || r.route.OriginDown
	}
	if !offer.clearlyCheaper(r.route) {
		// Where links differ, a new one starts at the lowest rate, so a longer life is not worth a change.
		return !r.estimator.Fades()
	}
	return r.staysCheaper(n, offer)
}

// staysCheaper compares the smoothed costs of our route and of the one that n offers.
func (r *Router) staysCheaper(n *Neighbour, offer Route) bool {
	ours := r.route
	offer.Cost, ours.Cost = n.smoothed.cost, r.parent.smoothed.cost
	return offer.clearlyCheaper(ours)
}

// smoothed is a cost that follows another with a lag.
type smoothed struct {
	cost, toward time.Duration
	at           clock.Time
}

func (s *smoothed) follow(now clock.Time, cost time.Duration) {
	if s.cost == 0 {
		s.cost, s.toward = cost, cost
	}
	left := math.Exp2(-float64(now.Sub(s.at)) / float64(smoothing))
	s.cost, s.toward, s.at = s.toward+time.Duration(float64(s.cost-s.toward)*left), cost, now
}

// standsByParent reports whether it is too soon to change again. Lost frames are no noise of positions.
func (r *Router) standsByParent() bool {
	return r.clock.Since(r.parentChangedAt) < r.holdDown() && r.Cost(r.parent).Loss == 0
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
	switch {
	case r.connected && now >= n.solicits.Next():
		n.solicits.Use(now)
	case !r.connected && now >= r.nextSolicit:
		r.nextSolicit = now.Add(max(answerTime, r.retry/4))
	default:
		return
	}
	r.clock.After(r.upTo(gatherTime), func() { r.host.SendOnce(n.Addr, &wire.Hello{Beacon: r.beacon(), Direct: true}) })
	if !r.connected && !r.crowded() {
		r.retry = min(r.retry, 2*slowRetry)
		r.beaconTimer.Within(slowRetry)
	}
}

// follow makes route, which leads through n, ours.
func (r *Router) follow(n *Neighbour, route Route) {
	old, was := r.route, r.connected
	r.sources.use(r.clock.Now(), n.Beacon.Route)
	r.parent, r.route, r.connected = n, route, true
	r.improvement.costAtSearch = min(r.improvement.costAtSearch, r.Cost(n).Cost)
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
		r.improveSoon()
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
	r.parentJumped, r.improvement.costAtSearch = false, 0 // the first offer may be a poor one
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
