package gpsce

import (
	"cmp"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/wire"
)

// Meter returns the estimates of the links' costs. The host feeds it what the links see.
func (r *Router) Meter() *airtime.Meter { return r.meter }

// Cost estimates the link from n.
func (r *Router) Cost(n *Neighbour) airtime.Estimate { return r.meter.Estimate(n.Addr, r.metresTo(n)) }

// metresTo returns zero if either end has no position.
func (r *Router) metresTo(n *Neighbour) float64 {
	ours, haveOurs := r.tracker.Motion(r.clock.Now())
	theirs, haveTheirs := n.Motion(r.clock.Now())
	if !haveOurs || !haveTheirs {
		return 0
	}
	return max(ours.To(theirs.Point).Len(), 1)
}

// RouteOf returns a neighbour's own route, if it has one. Where either of us does
// not know its cost, each hop counts as a typical link.
func (r *Router) RouteOf(n *Neighbour) (Route, bool) {
	if n.Beacon.Route == nil {
		return Route{}, false
	}
	route := decodeRoute(n.BeaconAt, n.Beacon.Route)
	route.OriginDown = route.OriginDown || r.host.Refuses(route.Epoch)
	if route.Cost == 0 || !r.meter.Calibrated() {
		route.Cost = time.Duration(route.Hops) * r.meter.Typical()
	}
	return route, true
}

// CostOfCopy returns the cost of the link from n, which holds a copy that is wanted.
// If there is nothing to go by, the link is surveyed for next time.
func (r *Router) CostOfCopy(n *Neighbour) time.Duration {
	if r.meter.Varied() && r.metresTo(n) == 0 && !r.isKnown(n) && r.meter.Hope(n.Addr, 0) < r.route.Cost {
		n.wanted = true
		r.surveySoon()
	}
	return r.Cost(n).Cost
}

// WorthAnswering reports whether to take part in a search that came from addr by
// broadcast. A broadcast carries further than a body does, and the body would have to
// go back over the same link. With toAP, the link is to be part of a path to the AP.
func (r *Router) WorthAnswering(addr wire.Addr, toAP bool) bool {
	n := r.find(addr)
	if n == nil || !r.connected || !r.meter.Varied() {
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

// VariedCost returns the cost of the route, or zero on a radio whose links are all alike.
func (r *Router) VariedCost() time.Duration {
	if !r.meter.Varied() {
		return 0
	}
	return r.route.Cost
}

// IsPoor reports whether the link from addr is in doubt, or costs more than the whole of our route.
func (r *Router) IsPoor(addr wire.Addr) bool {
	n := r.find(addr)
	return n != nil && (r.Cost(n).Doubt > 0 || r.meter.Varied() && r.Cost(n).Cost > r.route.Cost)
}

// pressed reports whether a better route may be far better, and so is worth hurrying for.
func (r *Router) pressed() bool {
	return r.parent != nil && (r.meter.Varied() || r.Cost(r.parent).Doubt > 0)
}

// isKnown reports whether the cost of the link from n is as well known as it need be, or can be.
func (r *Router) isKnown(n *Neighbour) bool {
	return !n.routed() || r.Cost(n).Basis != airtime.Guessed
}

// isSettled reports whether the link from n is known to be like all the others, so that no survey could matter.
func (r *Router) isSettled(n *Neighbour) bool {
	return !r.meter.Varied() && !r.meter.WantsSecond() && r.isKnown(n)
}

func (n *Neighbour) routed() bool { return n.Beacon.Route != nil }

// surveySoon has the links looked over. Surveys that overlap spoil each other,
// so the more neighbours there are, the further they spread out.
func (r *Router) surveySoon() {
	if r.parent == nil || r.surveyTimer.Pending() || r.meter.Busy() {
		return
	}
	spread := surveySpread
	if !r.meter.Calibrated() {
		// Until a body passes, there is no hurry.
		crowd := time.Duration(r.host.Crowd())
		spread = spread*(1+crowd) + min(crowd*crowd*firstSurveySpread, 2*slowHello)
		r.surveyTimer.After(gatherTime + spread/4 + r.upTo(spread))
		return
	}
	if r.meter.WantsSecond() {
		spread += r.perNode(4 * surveySpread)
	}
	if r.meter.Varied() {
		spread += r.meter.LastSpent() * time.Duration(len(r.neighbours))
	}
	r.surveyTimer.After(gatherTime + r.upTo(spread))
}

// survey measures the link that most needs it, if any does.
func (r *Router) survey() {
	if r.parent == nil || r.meter.Busy() {
		return
	}
	if n := r.nextToSurvey(); n != nil {
		n.wanted = false
		r.meter.Survey(n.Addr)
		return
	}
	if !r.meter.Varied() {
		return
	}
	if n := r.bestCandidate(); n != nil {
		r.solicit(n)
	} else if r.route.Cost > 2*r.costAtSearch && r.route.Cost > 2*airtime.MinCost {
		// A better parent may be one whose rare beacons we have missed.
		r.costAtSearch = r.route.Cost
		r.broadcast(true)
	}
}

// nextToSurvey returns the parent if it carries traffic badly; or else the uncertain link
// that could give the best route; or else one that could supply a copy, or tell what kind of radio this is.
func (r *Router) nextToSurvey() *Neighbour {
	if r.parent.routed() && r.meter.Suspect(r.parent.Addr) {
		return r.parent
	}
	var promising, wanted *Neighbour
	best, waiting := time.Duration(math.MaxInt64), time.Duration(math.MaxInt64)
	for _, n := range r.neighbours {
		if !n.routed() || n != r.parent && (!r.meter.Calibrated() || r.isSettled(n) || !r.InReach(n.Addr)) {
			continue
		}
		cost, ok := r.promise(n)
		switch may := r.meter.MaySurvey(n.Addr); {
		case ok && !may:
			waiting = min(waiting, cost)
		case ok && cost < best:
			promising, best = n, cost
		case may && n.wanted && !r.isKnown(n):
			wanted = n
		case may && r.meter.WantsSecond() && !r.meter.Surveyed(n.Addr) && (wanted == nil || r.metresTo(n) < r.metresTo(wanted)):
			wanted = n
		}
	}
	// Poor links take long to survey, and a far better one may soon make that needless.
	if best/2 > waiting {
		return wanted
	}
	return cmp.Or(promising, wanted)
}

// promise returns the least that the route through n may turn out to cost, and whether a survey could matter.
func (r *Router) promise(n *Neighbour) (time.Duration, bool) {
	hoped, ok := r.offer(n)
	metres := r.metresTo(n)
	link := r.meter.Estimate(n.Addr, metres)
	gain, known := link.Cost-r.meter.Hope(n.Addr, metres), link.Basis != airtime.Guessed
	hoped.Cost -= gain
	return hoped.Cost, ok && (n == r.parent && !known || (gain > 0 || !known) && hoped.beats(r.clock.Now(), r.route))
}

// costToTell returns the cost of the route for beacons, which leave doubts out: most pass within a second.
func (r *Router) costToTell() time.Duration {
	switch {
	case !r.meter.Calibrated():
		return 0
	case r.parent == nil:
		return r.route.Cost
	}
	return max(r.route.Cost-r.Cost(r.parent).Doubt, airtime.MinCost)
}

// costOutdated reports whether the cost that the neighbours know is wrong enough to mislead them.
func (r *Router) costOutdated() bool {
	if r.advertised.Route == nil || !r.meter.Calibrated() {
		return false
	}
	told, cost := r.advertised.Route.Cost, r.costToTell()
	return max(told, cost)-min(told, cost) > max(min(told, cost)/3, airtime.MinCost/2)
}

// meterHost is a router as its meter sees it.
type meterHost struct{ *Router }

func (h meterHost) SendOnce(to wire.Addr, m wire.Message) { h.host.SendOnce(to, m) }
func (h meterHost) MTU() int                              { return h.host.MTU() }

func (h meterHost) Peer(addr wire.Addr) airtime.Peer {
	n := h.find(addr)
	if n == nil {
		return airtime.Peer{}
	}
	route, _ := h.RouteOf(n)
	return airtime.Peer{Metres: h.metresTo(n), Cost: route.Cost, Routed: n.routed()}
}

func (h meterHost) Needed() {
	if h.parent != nil {
		h.surveyTimer.Within(answerTime + h.upTo(surveySpread*time.Duration(1+h.host.Crowd())))
	}
}

func (h meterHost) Measured(addr wire.Addr) {
	h.Review()
	if n := h.find(addr); n != nil {
		h.learnFromCost(n)
		n.nextSolicit = 0
		h.consider(n)
		if h.parent != nil && n != h.parent && h.meter.Varied() && h.Cost(n).Cost > h.route.Cost {
			h.host.PoorLink(addr)
		}
	}
	if h.parent == nil || h.parent.Addr != addr {
		h.surveySoon()
		return
	}
	// The parent's link may have turned bad. Another parent makes a survey of it needless.
	n := h.bestCandidate()
	if n != nil && h.pressed() {
		h.solicit(n)
	}
	switch {
	case !h.meter.Suspect(addr):
		h.surveySoon()
	case n != nil:
		h.surveyTimer.After(2 * answerTime)
	default:
		h.survey()
	}
}
