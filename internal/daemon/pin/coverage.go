package pin

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// longAbsence is a time out of coverage that is not taken for a flapping route.
const longAbsence = 5 * time.Minute

// recheck is what a return to coverage asks of an area. Pinner.mu guards it.
type recheck struct {
	wanted    bool       // the next round is to reopen the sweep
	since     clock.Time // the return
	heldUntil clock.Time // before this, only a return from a long absence counts
}

// RouteChanged tells the Pinner whether an AP is in reach. A return to coverage brings the next
// rounds forward, and ends the rest of each area that has not lately had it ended. It never waits.
func (p *Pinner) RouteChanged(connected bool) {
	returned := false
	p.locked(func() {
		if connected == p.connected {
			return
		}
		now := p.Now()
		away := now.Sub(p.routeChanged)
		p.connected, p.routeChanged, returned = connected, now, connected
		for _, n := range p.pins {
			if returned && n.sweep != nil && (away >= longAbsence || now >= n.recheck.heldUntil) {
				n.recheck.wanted, n.recheck.since = true, now
			}
		}
	})
	if returned {
		p.Hurry()
	}
}

// reopenAfterReturn has n's sweep go back over the tiles that it checked before a return to
// coverage, and reports whether there was such a return.
func (p *Pinner) reopenAfterReturn(n *pin) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !n.recheck.wanted {
		return false
	}
	n.recheck.wanted = false
	// Holding off for the rest of a whole sweep means that flapping at most doubles the area's
	// airtime. A return that repeats no work, such as the first after a start, holds off nothing.
	if repeats := n.sweep.reopen(n.recheck.since); repeats {
		n.recheck.heldUntil = p.Now().Add(restAfter(len(n.sweep.states), p.Interval))
	}
	return true
}

func (p *Pinner) isConnected() (connected bool) {
	p.locked(func() { connected = p.connected })
	return connected
}
