// Package agenda is the lab's clock: a queue of things to do, in time order. It touches
// nothing outside itself.
//
// The simulator runs it as fast as it can, and the testbed runs it up to the
// real clock. One goroutine owns an Agenda and everything scheduled on it.
package agenda

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// Agenda runs events in time order, and ties in the order they were added.
// The zero value is empty, at time zero.
type Agenda struct {
	now   clock.Time
	added uint64
	// A binary heap, written out because container/heap allocates for each event.
	heap []event
}

type event struct {
	at    clock.Time
	order uint64
	run   func()
}

func (e event) before(f event) bool {
	return e.at < f.at || e.at == f.at && e.order < f.order
}

// Now returns the present time. It never goes back.
func (a *Agenda) Now() clock.Time { return a.now }

// At schedules f for time t. A time in the past means now, and clock.Never
// means not at all.
func (a *Agenda) At(t clock.Time, f func()) {
	if t == clock.Never {
		return
	}
	a.added++
	e := event{max(t, a.now), a.added, f}
	a.heap = append(a.heap, e)
	i := len(a.heap) - 1
	for i > 0 && e.before(a.heap[(i-1)/2]) {
		a.heap[i] = a.heap[(i-1)/2]
		i = (i - 1) / 2
	}
	a.heap[i] = e
}

// After schedules f for d from now.
func (a *Agenda) After(d time.Duration, f func()) { a.At(a.now.Add(d), f) }

// Next returns the time of the earliest event, or clock.Never if there is none.
func (a *Agenda) Next() clock.Time {
	if len(a.heap) == 0 {
		return clock.Never
	}
	return a.heap[0].at
}

// Step runs the earliest event, and reports whether there was one.
func (a *Agenda) Step() bool {
	if len(a.heap) == 0 {
		return false
	}
	e := a.pop()
	a.now = e.at
	e.run()
	return true
}

// RunUntil runs every event due by t, including those that events add, and
// then moves the clock on to t.
func (a *Agenda) RunUntil(t clock.Time) {
	for a.Next() <= t && a.Step() {
		continue
	}
	a.now = max(a.now, t)
}

func (a *Agenda) pop() event {
	n := len(a.heap) - 1
	first, last := a.heap[0], a.heap[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && a.heap[child+1].before(a.heap[child]) {
			child++
		}
		if !a.heap[child].before(last) {
			break
		}
		a.heap[i] = a.heap[child]
		i = child
	}
	a.heap[i] = last
	a.heap[n] = event{} // let go of the closure
	a.heap = a.heap[:n]
	return first
}
