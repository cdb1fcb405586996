package medium

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// backoff is a station's wait for its turn: a number of idle slots.
type backoff struct {
	pending  bool // an attempt waits for it
	slots    int  // still to count
	counting bool
	due      clock.Time // when the count will end, if counting
	alarm    clock.Time // when the agenda will call wake; 0 if it will not
}

// contend draws a backoff for the next attempt. The window doubles with each failure.
func (s *Station) contend() {
	m := s.medium
	window := min(maxWindow+1, (m.timing.minWindow+1)<<min(s.exchange.attempts, 10))
	s.backoff.pending, s.backoff.slots = true, m.rng.IntN(window)
	s.holdOff(m.timing.difs)
	s.resume()
}

// holdOff keeps the count from running for d.
func (s *Station) holdOff(d time.Duration) {
	s.carrier.clearAt = max(s.carrier.clearAt, s.medium.agenda.Now().Add(d))
}

// resume starts the count if there is one and the channel is idle.
func (s *Station) resume() {
	b := &s.backoff
	if !b.pending || b.counting || s.carrier.signals > 0 {
		return
	}
	b.counting = true
	b.due = s.carrier.clearAt.Add(time.Duration(b.slots) * s.medium.timing.slot)
	s.setAlarm()
}

// freeze stops the count because the channel has become busy.
func (s *Station) freeze() {
	b := &s.backoff
	if !b.counting {
		return
	}
	slot := s.medium.timing.slot
	// A slot is the time it takes to notice a signal and hold back. A station due
	// sooner than that goes ahead, and collides.
	if left := b.due.Sub(s.medium.agenda.Now()); left >= slot {
		b.counting, b.slots = false, min(b.slots, int(left/slot))
	}
}

// setAlarm leaves an earlier alarm be, so that a count which is frozen again and
// again does not litter the agenda.
func (s *Station) setAlarm() {
	if b := &s.backoff; b.alarm == 0 || b.due < b.alarm {
		b.alarm = b.due
		s.medium.agenda.At(b.due, s.events.wake)
	}
}

func (s *Station) wake() {
	b, now := &s.backoff, s.medium.agenda.Now()
	if now != b.alarm {
		return
	}
	b.alarm = 0
	switch {
	case !b.counting:
	case now < b.due:
		s.setAlarm()
	default:
		b.pending, b.counting = false, false
		s.startData()
	}
}
