package clock

import (
	"cmp"
	"container/heap"
	"slices"
	"time"
)

// Clock is the only time that protocol code sees. Its owner sets it and fires
// its timers, so the same code runs in real and in virtual time.
type Clock struct {
	now    Time
	timers timerHeap
	armed  uint64
	held   Time // see Hold
}

// Now returns the time last set.
func (c *Clock) Now() Time { return c.now }

// Since returns the time that has passed since t.
func (c *Clock) Since(t Time) time.Duration { return c.now.Sub(t) }

// Set moves the clock forward to t. It fires nothing.
func (c *Clock) Set(t Time) { c.now = max(c.now, t) }

// Next returns when the earliest timer is due.
func (c *Clock) Next() Time {
	if len(c.timers) == 0 {
		return Never
	}
	return c.timers[0].due
}

// Fire runs the timers that are due, earliest first.
func (c *Clock) Fire() {
	for len(c.timers) > 0 && c.Next() <= c.now {
		t := c.timers[0]
		t.Stop()
		t.run()
	}
}

// Hold has timers wait until t, but for alarms and those that are set for the present.
// They then run in the order in which they were due. An earlier t frees only those that are set later.
func (c *Clock) Hold(t Time) {
	c.held = t
	due := slices.DeleteFunc(slices.Clone(c.timers), func(timer *Timer) bool { return timer.due >= t })
	slices.SortFunc(due, (*Timer).compare)
	for _, timer := range due {
		timer.At(timer.due)
	}
}

// Alarm returns a stopped timer that Hold does not delay.
func (c *Clock) Alarm(run func()) *Timer { return &Timer{clock: c, run: run, slot: -1, alarm: true} }

// Timer returns a stopped timer that calls run.
func (c *Clock) Timer(run func()) *Timer { return &Timer{clock: c, run: run, slot: -1} }

// After calls run once, after d.
func (c *Clock) After(d time.Duration, run func()) { c.Timer(run).After(d) }

// Timer is a call that can be set, moved and cancelled.
type Timer struct {
	clock *Clock
	run   func()
	due   Time
	order uint64 // breaks ties, so that a run repeats exactly
	slot  int
	alarm bool
}

// At sets the timer for due, replacing any earlier setting.
func (t *Timer) At(due Time) {
	if due == Never {
		t.Stop()
		return
	}
	if due > t.clock.now && !t.alarm {
		due = max(due, t.clock.held)
	}
	t.clock.armed++
	t.due, t.order = due, t.clock.armed
	if t.Pending() {
		heap.Fix(&t.clock.timers, t.slot)
	} else {
		heap.Push(&t.clock.timers, t)
	}
}

// After sets the timer for d from now.
func (t *Timer) After(d time.Duration) { t.At(t.clock.now.Add(d)) }

// Within sets the timer for d from now, unless it is due sooner.
func (t *Timer) Within(d time.Duration) {
	if due := t.clock.now.Add(d); !t.Pending() || due < t.due {
		t.At(due)
	}
}

// Stop cancels the timer.
func (t *Timer) Stop() {
	if t.Pending() {
		heap.Remove(&t.clock.timers, t.slot)
	}
}

// Pending reports whether the timer is set.
func (t *Timer) Pending() bool { return t.slot >= 0 }

func (t *Timer) compare(u *Timer) int {
	if t.due != u.due {
		return cmp.Compare(t.due, u.due)
	}
	return cmp.Compare(t.order, u.order)
}

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool { return h[i].compare(h[j]) < 0 }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.slot = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last] = nil
	*h, t.slot = (*h)[:last], -1
	return t
}
