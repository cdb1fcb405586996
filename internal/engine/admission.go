package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

const (
	// A node has as many slots as its latest bodies' time goes into slotBudget, up to maxSlots.
	// Nodes that share a queue see the same time, and so have equal shares of it.
	slotBudget = 1500 * time.Millisecond
	firstSlots = 8
	maxSlots   = 16
	// sideSlots more are for bodies that a neighbour holds. Those need not queue for a
	// full route, since only their proofs cross it. The newest sideSearch reads are looked at.
	sideSlots  = 4
	sideSearch = 64
	// maxOverdue bounds the reads that have given up their slots while the AP looks their keys up.
	maxOverdue = 32
	// Once a read has waited patientWait for a slot, the newest go first. The reader
	// of an old one is the likeliest to leave before its body has come.
	patientWait = time.Second
)

// admission limits the reads for which this node has asked the mesh for a body. The others
// wait here, where they cost no air and can be cancelled for nothing.
//
// A read holds a slot from its first request until it ends, or its body proves to be large.
type admission struct {
	bodyTime    time.Duration // smoothed
	pausedUntil clock.Time
	dither      float64 // from 0 to 1, so that a part of a slot is a whole one for that part of the time
	holders     []*read
	aside       int
	overdue     int
	waiting     []*read    // oldest first
	progressAt  clock.Time // when any read last got further
	timer       *clock.Timer
}

// slot is a read's standing with the admission.
type slot uint8

const (
	noSlot slot = iota
	holdsSlot
	holdsSideSlot
	overdue  // it gave its slot up with its request unanswered
	usedSlot // it needs none any more
)

func (s slot) held() bool { return s == holdsSlot || s == holdsSideSlot }

func (a *admission) slots() int {
	return int(min(max(float64(slotBudget)/float64(max(a.bodyTime, 1))+a.dither, 1), maxSlots))
}

func (a *admission) release(r *read) {
	a.waiting = slices.DeleteFunc(a.waiting, func(other *read) bool { return other == r })
}

// admit gives r a slot, or else has it wait for one and reports false.
func (a *admission) admit(r *read, now clock.Time) bool {
	if len(a.waiting) == 0 && a.hasRoom(r) {
		a.seat(r, now)
		return true
	}
	a.waiting, r.waitingOn = append(a.waiting, r), a
	a.timer.Within(0)
	return false
}

// seatAside gives r a side slot if a neighbour seems to hold its body, and reports whether it did.
func (n *Node) seatAside(r *read) bool {
	a := &n.admission
	if a.aside == sideSlots || r.background || r.onlyAP || !n.scheme.HeldNearby(r.key) {
		return false
	}
	a.aside, r.slot = a.aside+1, holdsSideSlot
	return true
}

func (a *admission) seat(r *read, now clock.Time) {
	a.holders, r.slot, r.seated = append(a.holders, r), holdsSlot, now
}

// hasRoom reports whether r may have a slot. Reads in the background never keep a person
// waiting, and have only one slot while any person does.
func (a *admission) hasRoom(r *read) bool {
	people := 0
	for _, holder := range a.holders {
		if !holder.background {
			people++
		}
	}
	switch {
	case !r.background:
		return people < a.slots()
	case people > 0:
		return len(a.holders) == people
	}
	return len(a.holders) < a.slots()
}

// next returns the read whose turn it is, or nil.
func (a *admission) next(now clock.Time) *read {
	var oldest, person, background *read
	for _, r := range a.waiting {
		if r.background {
			background = cmp.Or(background, r)
		} else {
			oldest, person = cmp.Or(oldest, r), r
		}
	}
	if oldest != nil && now.Sub(oldest.began) < patientWait {
		person = oldest
	}
	for _, r := range []*read{person, background} {
		if r != nil && a.hasRoom(r) {
			return r
		}
	}
	return nil
}

// free takes back the slot of r, whose standing becomes then.
func (a *admission) free(r *read, then slot) {
	switch r.slot {
	case holdsSlot:
		a.holders = slices.DeleteFunc(a.holders, func(other *read) bool { return other == r })
	case holdsSideSlot:
		a.aside--
	case overdue:
		a.overdue--
	}
	if r.slot.held() && len(a.waiting) > 0 {
		a.timer.Within(0)
	}
	if then == overdue {
		a.overdue++
	}
	r.slot = then
}

// adaptSlots learns from how long the body of a read has taken, whether it is complete or not.
func (n *Node) adaptSlots(r *read, complete bool) {
	a, now := &n.admission, n.clock.Now()
	// An answer that is very late, with no word of a slow origin, has been in a queue too.
	since := r.expected
	if r.slot == holdsSlot && cmp.Or(r.expected, now).Sub(r.seated) > unicastWait && (r.expected != 0 || r.waitingOn == n.queries[r.key]) {
		since = r.seated
	}
	took := now.Sub(since)
	if since == 0 || r.background || r.slot == holdsSideSlot || !complete && took < a.bodyTime {
		return
	}
	a.bodyTime, a.dither = a.bodyTime+(took-a.bodyTime)/3, n.core.rand.Float64()
	// Less than one slot is one that is sometimes left empty. That helps only if the body was behind others.
	if a.bodyTime > slotBudget && len(a.waiting) > 0 {
		idle := time.Duration(float64(took) * float64(a.bodyTime-slotBudget) / float64(slotBudget))
		queued := cmp.Or(r.bodyBegan, now).Sub(since)
		a.pausedUntil = now.Add(min(idle, 2*queued, readTimeout/2))
	}
}

// admitWaiting starts the reads for which there are slots.
func (n *Node) admitWaiting() {
	a := &n.admission
	for _, r := range slices.Clone(a.waiting[max(len(a.waiting)-sideSearch, 0):]) {
		if r.waitingOn == a && n.seatAside(r) {
			n.startSeated(r)
		}
	}
	if n.clock.Now() < a.pausedUntil {
		a.timer.At(a.pausedUntil)
		return
	}
	for r := a.next(n.clock.Now()); r != nil; r = a.next(n.clock.Now()) {
		a.seat(r, n.clock.Now())
		n.startSeated(r)
	}
}

func (n *Node) startSeated(r *read) {
	r.stopWaiting()
	r.progress = max(r.progress, n.progressAt())
	n.advance(r)
}

// progressAt returns when the mesh last brought this node anything that a read wanted.
func (n *Node) progressAt() clock.Time {
	return max(n.admission.progressAt, n.net.transfers.ProgressAt())
}
