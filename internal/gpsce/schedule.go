package gpsce

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func (r *Router) beacon() wire.Beacon {
	b := wire.Beacon{Name: r.cfg.Name, Schedule: r.host.Schedule()}
	if m, ok := r.tracker.Motion(r.clock.Now()); ok {
		b.Motion = &m
	}
	if r.connected && r.host.Relays() {
		b.Route = r.route.encode(r.clock.Now())
		b.Route.Cost, b.Route.Broadcasts = r.costToTell(), r.broadcasts
		if r.parent != nil && r.estimator.Calibrated() {
			b.Route.LinkCost = r.Cost(r.parent).Cost
		}
	}
	return b
}

// announce is the broadcast that is due: a hello if we need a route, and
// otherwise a loc_update.
func (r *Router) announce() {
	r.prune()
	r.Review()
	if _, hopeful := r.prospectOf(r.crowd.prospect); hopeful && !r.connected && r.advertised.Route == nil {
		r.beaconTimer.After(r.cfg.HelloInterval) // there is no need to ask, and nothing to retract
		return
	}
	r.broadcast(!r.connected)
	r.improveSoon()
}

// bestCandidate returns the neighbour whose last beacon most beats our route, or nil.
func (r *Router) bestCandidate() *Neighbour {
	n, _ := r.bestOffer(r.isWorthAsking)
	return n
}

func (r *Router) broadcast(hello bool) {
	r.advertised, r.advertisedAt = r.beacon(), r.clock.Now()
	if r.advertised.Route != nil {
		r.broadcasts++
		r.advertised.Route.Broadcasts = r.broadcasts
	}
	if hello {
		r.host.SendOnce(wire.Broadcast, &wire.Hello{Beacon: r.advertised})
	} else {
		r.host.SendOnce(wire.Broadcast, &wire.LocUpdate{Beacon: r.advertised})
	}
	gap := max(slowHello, r.cfg.HelloInterval)
	switch {
	case !r.connected:
		gap = min(r.retry, max(r.cfg.HelloInterval*time.Duration(max(crowdSize, r.host.Crowd()))/crowdSize, r.lonelyGap()))
		r.retry = 2 * gap
		if r.crowded() && !r.hurried() {
			gap = max(gap, r.perNode(helloSpread))
			r.beaconTimer.After(gap/2 + r.upTo(gap))
			return
		}
	case r.advertised.Motion == nil:
		gap = r.cfg.HelloInterval
	}
	// Jitter keeps neighbours from falling into step and colliding every time.
	r.beaconTimer.After(gap - gap/10 + r.upTo(gap/5))
}

// lonelyGap spaces the hellos of a node that stands alone, the more the longer it has. Whoever
// passes at passingSpeed still hears one, and if that has no route either it is calling out itself.
func (r *Router) lonelyGap() time.Duration {
	if m, _ := r.tracker.Motion(r.clock.Now()); m.Velocity.Len() > standingSpeed || r.host.Crowd() > 0 {
		return 0
	}
	return min(r.clock.Since(r.metAt)/lonelyHellos, time.Duration(r.Range()/passingSpeed*float64(time.Second)), slowHello)
}

// announceSoon schedules a loc_update that changes only predictions.
func (r *Router) announceSoon() {
	r.beaconTimer.Within(max(r.advertisedAt.Add(announceGap).Sub(r.clock.Now()), 0) + r.upTo(gatherTime))
}

// lifetimeOutdated reports whether the lifetime that our children know is wrong
// enough to matter: much too long, or about to send them searching for nothing.
func (r *Router) lifetimeOutdated() bool {
	if r.advertised.Route == nil {
		return false
	}
	now := r.clock.Now()
	advertised, left := decodeRoute(r.advertisedAt, r.advertised.Route).left(now), r.route.left(now)
	tooLong := left < advertised-advertised/4-searchLead && left < 2*slowHello || advertised == wire.Forever && left != wire.Forever
	tooShort := advertised <= searchLead+announceGap && left > advertised+2*searchLead
	return (tooLong || tooShort) && now.Sub(r.advertisedAt) >= r.holdDown() && r.HasChildren()
}

// watch looks for another route before ours breaks, and checks on a parent
// that has been silent for too long.
func (r *Router) watch() {
	r.Review()
	if r.parent == nil {
		return
	}
	now := r.clock.Now()
	if now >= r.searchDue() {
		r.search()
	}
	switch beyond, _ := r.outOfRange(r.parent); {
	case now < r.checkDue():
	case beyond && r.searchedAt > r.parent.Heard:
		r.Silent(r.parent.Addr) // out of range and silent: there is no need to insist
		return
	default:
		r.CheckParent()
	}
	r.watchTimer.At(min(r.searchDue(), r.checkDue()))
}

// CheckParent asks the parent for its route. If that is never acknowledged, the host will have us forget the parent.
func (r *Router) CheckParent() {
	if r.parent != nil {
		r.checkedAt = r.clock.Now()
		r.host.Send(r.parent.Addr, &wire.Hello{Beacon: r.beacon(), Direct: true})
	}
}

// search sends a hello although we have a route. The first goes only to the
// neighbour that looks best, which spares the others an answer. Only the node
// next to the weak link goes on to ask them all.
func (r *Router) search() {
	now := r.clock.Now()
	if !r.searchedEarly && !r.parentJumped {
		r.searchedEarly = true
		if n := r.bestCandidate(); n != nil {
			r.holdSearch = now.Add(answerTime)
			r.host.SendOnce(n.Addr, &wire.Hello{Beacon: r.beacon(), Direct: true})
		}
		if now < r.searchDue() {
			return
		}
	}
	r.searchedAt, r.parentJumped = now, false
	r.broadcast(true)
}

// searchDue returns when to broadcast a hello although we have a route.
func (r *Router) searchDue() clock.Time {
	if r.parentJumped {
		return r.clock.Now()
	}
	due := max(r.Link(r.parent).Expires.Add(-searchLead), r.searchedAt.Add(r.pollGap()), r.holdSearch)
	if !r.searchedEarly {
		// The node next to the weak link goes first; it usually saves us the trouble.
		due = min(due, r.route.Expires.Add(-searchLead/2))
	}
	return due
}

// pollGap spaces the hellos on a link that may break at any moment. The slower
// the two ends cross their position error, the less often they need to look.
func (r *Router) pollGap() time.Duration {
	ours, _ := r.tracker.Motion(r.clock.Now())
	theirs := r.parent.Beacon.Motion
	if theirs == nil || theirs.Velocity == ours.Velocity {
		return r.cfg.HelloInterval
	}
	crossing := math.Hypot(ours.Error, theirs.Error) / theirs.Velocity.Sub(ours.Velocity).Len()
	return max(r.cfg.HelloInterval, time.Duration(min(crossing, slowHello.Seconds())/2*float64(time.Second)))
}

// checkDue returns when the parent's silence will call for a check.
func (r *Router) checkDue() clock.Time {
	due := r.silenceEnds()
	if wakes := r.host.Wakes(r.parent.Addr); wakes > r.clock.Now() {
		return max(due, wakes.Add(answerTime))
	}
	return due
}

func (r *Router) silenceEnds() clock.Time {
	last := max(r.parent.Heard, r.checkedAt)
	switch {
	case r.searchedAt > last:
		return r.searchedAt.Add(answerTime)
	case r.Link(r.parent).Blind:
		return last.Add(r.cfg.HelloInterval * 3 / 2)
	case r.monitorsParent():
		return last.Add(maxCourseAge / 2)
	}
	return last.Add(max(slowHello, r.cfg.HelloInterval) * 5 / 4)
}
