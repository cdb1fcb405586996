package gpsce

import (
	"github.com/meshcache/meshcache/internal/gpsce/airtime"
	"github.com/meshcache/meshcache/internal/wire"
)

// fadingCost is how many times dearer than the best a link must be for its length to be the cause.
const fadingCost = 3

// Range returns the metres from which links are predicted.
func (r *Router) Range() float64 {
	if r.cfg.RangeEstimator != nil {
		return r.cfg.RangeEstimator.Metres()
	}
	return r.cfg.Range
}

// Silent drops a neighbour that has stopped answering, and learns from where that was.
func (r *Router) Silent(addr wire.Addr) {
	n := r.find(addr)
	if s, ok := r.linkSample(n); ok {
		r.cfg.RangeEstimator.lost(s, r.clock.Since(n.Heard))
	}
	if r.parent != nil && r.parent.Addr == addr {
		r.host.ParentSilent(r.parent)
	}
	r.Forget(addr)
}

// Signal takes the strength at which the radio has just heard a neighbour.
func (r *Router) Signal(addr wire.Addr, dBm int) {
	n := r.find(addr)
	if s, ok := r.linkSample(n); ok && r.clock.Since(n.BeaconAt) < slowHello*5/4 {
		r.cfg.RangeEstimator.signal(s, dBm)
	}
}

// learn takes the beacon that n has just sent, after a silence or not.
func (r *Router) learn(n *Neighbour, wasSilent bool) {
	s, ok := r.linkSample(n)
	// Where links differ, a beacon is heard far beyond the last that is of use.
	if !ok || r.estimator.Fades() {
		return
	}
	r.cfg.RangeEstimator.heard(s)
	// Only a node that has been calling out knows that the link was not there before.
	calling := !r.connected && r.retry <= 2*r.cfg.HelloInterval && r.clock.Since(max(r.started, r.repairEnds)) > 2*r.cfg.HelloInterval
	if wasSilent && calling && len(r.neighbours) <= crowdSize {
		r.cfg.RangeEstimator.made(s, r.cfg.HelloInterval)
	}
}

// learnFromCost takes a new measurement of the link from n. One that has begun to
// fade shows where it will end, and a good one that the range is at least that.
func (r *Router) learnFromCost(n *Neighbour) {
	s, ok := r.linkSample(n)
	e := r.Cost(n)
	switch {
	case !ok || !r.estimator.Fades() || e.Basis != airtime.Measured || !s.credible():
	case e.Cost >= fadingCost*r.estimator.Floor() && e.Cost < airtime.MaxCost:
		r.cfg.RangeEstimator.addVote(s, airtime.Edge(s.length(), e.Cost))
	case e.Cost < airtime.EdgeCost:
		r.cfg.RangeEstimator.heard(s)
	}
}

// monitorsParent reports whether to watch the parent closely, so as to learn from its
// loss. That is worth a few frames only until the start has been outvoted.
func (r *Router) monitorsParent() bool {
	s, ok := r.linkSample(r.parent)
	return ok && len(r.cfg.RangeEstimator.votes) <= priorVotes && s.separationSpeed() >= edgeSpeed
}

// linkSample returns the link to n, if there is anything to learn from it.
func (r *Router) linkSample(n *Neighbour) (linkSample, bool) {
	if r.cfg.RangeEstimator == nil || n == nil {
		return linkSample{}, false
	}
	now := r.clock.Now()
	here, haveOurs := r.tracker.Motion(now)
	there, haveTheirs := n.Motion(now)
	return linkSample{n.Addr, now, here, there}, haveOurs && haveTheirs
}
