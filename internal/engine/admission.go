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
// A read holds a slot from its first request until it is answered, or its body proves to be large.
type admission struct {
	core        *Core
	bodyTime    time.Duration // smoothed
	pausedUntil clock.Time
	dither      float64 // from 0 to 1, so that a part of a slot is a whole one for that part of the time
	holders     []*ticket
	aside       int
	overdue     int
	waiting     []*ticket // oldest first
	timer       *clock.Timer
}

// ticket is a read as the admission sees it.
type ticket struct {
	holder     ticketHolder
	began      clock.Time
	background bool

	slot      slot
	seated    clock.Time // when it got that
	expected  clock.Time // when its body, if that is not large, was first expected; or zero
	bodyBegan clock.Time // when that began to come
}

type ticketHolder interface {
	// heldNearby reports whether a neighbour seems to hold its body.
	heldNearby() bool
	// admitted says that its wait has ended with a slot.
	admitted()
}

// slot is a ticket's standing with the admission.
type slot uint8

const (
	noSlot slot = iota
	holdsSlot
	holdsSideSlot
	overdue  // it gave its slot up with its request unanswered
	usedSlot // it needs none any more
)

func (s slot) held() bool { return s == holdsSlot || s == holdsSideSlot }

func newAdmission(core *Core) *admission {
	a := &admission{core: core, bodyTime: slotBudget / firstSlots}
	a.timer = core.clock.Timer(a.admitWaiting)
	return a
}

func (a *admission) slots() int {
	return int(min(max(float64(slotBudget)/float64(max(a.bodyTime, 1))+a.dither, 1), maxSlots))
}

func (a *admission) table() Table {
	return Table{"slots", len(a.holders) + a.aside + a.overdue, 2*maxSlots + sideSlots + maxOverdue, true}
}

// admit gives t a slot, or else has it wait for one and reports false.
func (a *admission) admit(t *ticket) bool {
	switch {
	case a.seatAside(t):
	case len(a.waiting) == 0 && a.hasRoom(t):
		a.seat(t)
	default:
		a.waiting = append(a.waiting, t)
		a.timer.Within(0)
		return false
	}
	return true
}

// withdraw ends the wait of t.
func (a *admission) withdraw(t *ticket) {
	a.waiting = slices.DeleteFunc(a.waiting, func(other *ticket) bool { return other == t })
}

// seatAside gives t a side slot if a neighbour seems to hold its body, and reports whether it did.
func (a *admission) seatAside(t *ticket) bool {
	if a.aside == sideSlots || t.background || !t.holder.heldNearby() {
		return false
	}
	a.aside, t.slot = a.aside+1, holdsSideSlot
	return true
}

func (a *admission) seat(t *ticket) {
	a.holders, t.slot, t.seated = append(a.holders, t), holdsSlot, a.core.clock.Now()
}

// hasRoom reports whether t may have a slot. Reads in the background never keep a person
// waiting, and have only one slot while any person does.
func (a *admission) hasRoom(t *ticket) bool {
	people := 0
	for _, holder := range a.holders {
		if !holder.background {
			people++
		}
	}
	switch {
	case !t.background:
		return people < a.slots()
	case people > 0:
		return len(a.holders) == people
	}
	return len(a.holders) < a.slots()
}

// next returns the ticket whose turn it is, or nil.
func (a *admission) next() *ticket {
	var oldest, person, background *ticket
	for _, t := range a.waiting {
		if t.background {
			background = cmp.Or(background, t)
		} else {
			oldest, person = cmp.Or(oldest, t), t
		}
	}
	if oldest != nil && a.core.clock.Since(oldest.began) < patientWait {
		person = oldest
	}
	for _, t := range []*ticket{person, background} {
		if t != nil && a.hasRoom(t) {
			return t
		}
	}
	return nil
}

// free takes back the slot of t, whose standing becomes then.
func (a *admission) free(t *ticket, then slot) {
	switch t.slot {
	case holdsSlot:
		a.holders = slices.DeleteFunc(a.holders, func(other *ticket) bool { return other == t })
	case holdsSideSlot:
		a.aside--
	case overdue:
		a.overdue--
	}
	if t.slot.held() && len(a.waiting) > 0 {
		a.timer.Within(0)
	}
	if then == overdue {
		a.overdue++
	}
	t.slot = then
}

// yield lets others go while the AP's origin is slow with t's item, which takes no air.
func (a *admission) yield(t *ticket) {
	if t.slot.held() && a.overdue < maxOverdue {
		a.free(t, overdue)
	}
}

// learn takes how long the body of t has taken, whether it is complete or not. asking says that it has no proof yet.
func (a *admission) learn(t *ticket, complete, asking bool) {
	now, since := a.core.clock.Now(), t.expected
	answeredAt := t.expected
	if asking && answeredAt == 0 {
		answeredAt = now
	}
	// An answer that is very late, with no word of a slow origin, has been in a queue too.
	if t.slot == holdsSlot && answeredAt.Sub(t.seated) > unicastWait {
		since = t.seated
	}
	took := now.Sub(since)
	if since == 0 || t.background || t.slot == holdsSideSlot || !complete && took < a.bodyTime {
		return
	}
	a.bodyTime, a.dither = a.bodyTime+(took-a.bodyTime)/3, a.core.rand.Float64()
	// Less than one slot is one that is sometimes left empty. That helps only if the body was behind others.
	if a.bodyTime > slotBudget && len(a.waiting) > 0 {
		idle := time.Duration(float64(took) * float64(a.bodyTime-slotBudget) / float64(slotBudget))
		queued := cmp.Or(t.bodyBegan, now).Sub(since)
		a.pausedUntil = now.Add(min(idle, 2*queued, readTimeout/2))
	}
}

// admitWaiting starts the reads for which there are slots.
func (a *admission) admitWaiting() {
	for _, t := range slices.Clone(a.waiting[max(len(a.waiting)-sideSearch, 0):]) {
		if slices.Contains(a.waiting, t) && a.seatAside(t) {
			t.holder.admitted()
		}
	}
	if a.core.clock.Now() < a.pausedUntil {
		a.timer.At(a.pausedUntil)
		return
	}
	for t := a.next(); t != nil; t = a.next() {
		a.seat(t)
		t.holder.admitted()
	}
}
