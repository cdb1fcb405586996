package engine

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A request reserves what bodies have lately taken, and at least this part of the budget.
	leastShare = 16
	firstShare = 5 * wire.PieceLen
	// One that the AP says is slow to look up takes no air, and keeps only this part.
	pendingShare = 48
	// nearbySearch is how many of the newest reads are looked over for a body that a neighbour holds.
	nearbySearch = 64
	// Once a read has waited patientWait for its turn, the newest go first. The reader
	// of an old one is the likeliest to leave before its body has come.
	patientWait = time.Second
)

// admission has reads wait until the node's budget has room for the bodies that they will bring.
type admission struct {
	clock     *clock.Clock
	transfers *transfer.Manager
	budget    *transfer.Budget
	typical   int     // bytes of the bodies that have followed their proofs, smoothed
	waiting   []*read // oldest first
}

// turn is a read's standing with the admission.
type turn struct {
	admitted bool
	reserved transfer.Claim // from then until its fetch takes over
}

// share returns the bytes that a request reserves. If a neighbour holds its body, only the proof
// crosses the route. So such reads ask together, and do not each wait out a round trip.
func (a *admission) share(p transfer.Priority) int {
	if p == transfer.Nearby {
		return a.budget.Size() / leastShare
	}
	return max(a.typical, a.budget.Size()/leastShare)
}

func (a *admission) admits(p transfer.Priority) bool { return a.transfers.Admits(p, a.share(p)) }

// learn takes the size of a body's root.
func (a *admission) learn(bytes int) { a.typical += (min(bytes, wire.MaxChunk) - a.typical) / 4 }

// admit reports whether r may ask now. If not, it waits for its turn.
func (a *admission) admit(r *read) bool {
	p := r.priority()
	if (len(a.waiting) == 0 || p == transfer.Nearby) && a.reserve(r, p) {
		return true
	}
	a.waiting = append(a.waiting, r)
	r.waitFor(forTurn, func() { a.waiting = slices.DeleteFunc(a.waiting, func(other *read) bool { return other == r }) })
	a.budget.Review()
	return false
}

func (a *admission) reserve(r *read, p transfer.Priority) bool {
	if !a.admits(p) {
		return false
	}
	a.budget.Reserve(&r.reserved, p, a.share(p))
	r.admitted = true
	return true
}

// yield lets others go while the AP's origin is slow with r's item.
func (a *admission) yield(r *read) {
	if r.reserved.Held() {
		a.budget.Reserve(&r.reserved, r.priority(), a.budget.Size()/pendingShare)
	}
}

// admitWaiting starts the reads for which there is room.
func (a *admission) admitWaiting() {
	for i := len(a.waiting) - 1; i >= max(len(a.waiting)-nearbySearch, 0) && a.admits(transfer.Nearby); i-- {
		if r := a.waiting[i]; r.priority() == transfer.Nearby {
			a.start(r)
			i = min(i, len(a.waiting))
		}
	}
	for started := true; started; {
		started = a.start(a.next(false)) || a.start(a.next(true))
	}
}

// next returns the read whose turn it is, among those in the background or the others, or nil.
func (a *admission) next(background bool) (chosen *read) {
	for _, r := range a.waiting {
		if r.Background != background {
			continue
		}
		if chosen == nil && (background || a.clock.Since(r.began) < patientWait) {
			return r
		}
		chosen = r
	}
	return chosen
}

// start reports whether there was room for r, which may be nil.
func (a *admission) start(r *read) bool {
	if r == nil || !a.reserve(r, r.priority()) {
		return false
	}
	r.stopWaiting()
	r.progress = max(r.progress, r.progressAt())
	r.advance()
	return true
}

func (r *read) priority() transfer.Priority {
	switch {
	case r.Background:
		return transfer.Unattended
	case !r.onlyAP && r.policy.scheme.HeldNearby(r.Key):
		return transfer.Nearby
	}
	return transfer.Prompt
}
