package gpsce

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// improvement is a router's search for a cheaper route than the one that it has.
type improvement struct {
	timer *clock.Timer

	probedAt  clock.Time
	awaited   *Neighbour // whose link that was, until the result comes
	probeDraw float64    // the share of its spread that the next probe waits

	costAtSearch time.Duration // of the link to the parent, when that last made us ask all round
	searchGap    time.Duration // before the next time
}

// improveSoon has the neighbours looked over. Those that heard one beacon must not all act at once.
func (r *Router) improveSoon() {
	if r.parent != nil {
		r.improvement.timer.Within(gatherTime + r.upTo(lookSpread))
	}
}

// improve probes a link if the result could change the parent, or else asks the best neighbour for its route.
func (r *Router) improve() {
	if r.parent == nil {
		return
	}
	now, timer, best := r.clock.Now(), r.improvement.timer, r.bestCandidate()
	if n := r.linkToProbe(best); n != nil {
		due := max(r.probeDue(), r.estimator.NextProbe(n.Addr))
		if n == r.parent || n != best && r.Cost(n).Hope == r.Cost(n).Cost {
			due = max(due, r.parent.Heard.Add(answerTime)) // while it sends, its frames are timed anyway
		}
		if now >= due {
			r.probe(n)
			return
		}
		timer.At(due)
	}
	switch {
	case best != nil && best == r.improvement.awaited && now < r.improvement.probedAt.Add(probeTime):
		timer.Within(answerTime)
	case best != nil:
		r.solicit(best)
		timer.Within(max(best.solicits.Next().Sub(now), answerTime))
	case slices.ContainsFunc(r.neighbours, r.isGaining):
		timer.Within(answerTime)
	default:
		r.searchIfDear()
	}
}

// isGaining reports whether the route through n is cheaper than ours, but has not been so for long enough.
func (r *Router) isGaining(n *Neighbour) bool {
	if !r.isNearerAP(n) {
		return false
	}
	offer, ok := r.offer(n)
	return ok && r.isCheaper(n, offer) && !r.staysCheaper(n, offer)
}

// isNearerAP reports whether any link to n could make a cheaper route. Most cannot, and need no estimate.
func (r *Router) isNearerAP(n *Neighbour) bool {
	return n == r.parent || n.Beacon.Route != nil && n.Beacon.Route.Cost+r.estimator.Floor() < r.route.Cost
}

func (r *Router) isCheaper(n *Neighbour, offer Route) bool {
	return n != r.parent && offer.clearlyCheaper(r.route) && offer.beats(r.clock.Now(), r.route) && r.isWorthAsking(n)
}

// linkToProbe returns the neighbour whose link matters most and is known least, or nil. best may be nil.
func (r *Router) linkToProbe(best *Neighbour) *Neighbour {
	switch {
	case !r.estimator.Calibrated():
		return r.parent
	case best != nil && r.estimator.Doubts(best.Addr):
		return best
	case best != nil:
		return nil
	}
	if n := r.mostPromising(); n != nil || !r.estimator.WouldTeach(airtime.Link{}) {
		return n
	}
	if n := r.shortestLink(); n != nil && r.estimator.WouldTeach(r.linkFrom(n)) {
		return n
	}
	return nil
}

// mostPromising returns the neighbour through which the route may be cheapest, if that would clearly beat ours.
func (r *Router) mostPromising() (chosen *Neighbour) {
	var least time.Duration
	for _, n := range r.neighbours {
		if !r.isNearerAP(n) {
			continue
		}
		hoped, ok := r.offer(n)
		if !ok || r.isCheaper(n, hoped) {
			continue
		}
		link := r.Cost(n)
		hoped.Cost -= link.Cost - link.Hope
		// The parent's link decides what our children choose.
		if (r.isCheaper(n, hoped) || n == r.parent && 2*link.Hope < link.Cost) && (chosen == nil || hoped.Cost < least) {
			chosen, least = n, hoped.Cost
		}
	}
	return chosen
}

// shortestLink returns the nearest of the possible parents, whose link best shows what the radio can do.
// It returns nil if there is no choice of parent, and no child to mislead.
func (r *Router) shortestLink() *Neighbour {
	possible := slices.DeleteFunc(slices.Clone(r.neighbours), func(n *Neighbour) bool {
		_, ok := r.offer(n)
		return !ok || n != r.parent && !r.isWorthAsking(n)
	})
	if len(possible) < 2 && !r.HasChildren() || len(possible) == 0 {
		return nil
	}
	return slices.MinFunc(possible, func(a, b *Neighbour) int {
		return cmp.Or(cmp.Compare(r.linkFrom(a).Metres, r.linkFrom(b).Metres), cmp.Compare(r.Cost(a).Cost, r.Cost(b).Cost))
	})
}

// probeDue returns when the next probe may go. In a crowd, they must be few enough to leave each other alone.
func (r *Router) probeDue() clock.Time {
	crowd, last := time.Duration(r.host.Crowd()), r.improvement.probedAt
	spread := time.Duration(r.improvement.probeDraw * float64(crowd*crowd*probeSpread))
	if last == 0 {
		return r.foundAt.Add(spread)
	}
	return max(last.Add(probeTime), max(last, r.foundAt).Add(spread))
}

func (r *Router) probe(n *Neighbour) {
	i := &r.improvement
	i.probedAt, i.probeDraw, i.awaited = r.clock.Now(), r.drawSpread(), n
	i.timer.After(probeTime)
	r.estimator.Probing(n.Addr)
	r.host.Probe(n.Addr)
}

func (r *Router) drawSpread() float64 { return 0.25 + r.rand.Float64() }

// searchIfDear asks all round for a route, at growing gaps, when the parent's link has come to cost twice what it did, and
// is most of the route or at the edge. A better parent may be one whose rare beacons we have missed, or that is itself still mending.
func (r *Router) searchIfDear() {
	i, link := &r.improvement, r.Cost(r.parent).Cost
	if link <= 4*r.estimator.Floor() || 2*link <= r.route.Cost && link < airtime.EdgeCost {
		return
	}
	if link > 2*i.costAtSearch {
		i.costAtSearch, i.searchGap = link, answerTime
	}
	if i.searchGap > longestSearchGap {
		return
	}
	if r.clock.Since(r.advertisedAt) >= i.searchGap {
		i.searchGap *= 2
		r.broadcast(true)
	}
	i.timer.Within(r.advertisedAt.Add(i.searchGap).Sub(r.clock.Now()) + r.upTo(answerTime))
}
