package gps

import "cmp"

// sameFix is the metres by which two sentences of one fix may differ, as they round differently.
const sameFix = 2

// gpsdMerger makes one reading of the reports that describe one instant. gpsd sends
// one for each sentence that adds anything, and the first may lack the velocity.
type gpsdMerger struct {
	current, previous Reading
	waiting           bool // current has not been sent
}

func (m *gpsdMerger) add(r Reading, emit func(Reading)) {
	fix := &m.current
	if r.Time.IsZero() || !r.Time.Equal(fix.Time) || fix.To(r.Point).Len() > sameFix {
		m.flush(emit)
		m.previous, *fix, m.waiting = *fix, r, true
	}
	if r.HasSpeed {
		fix.Speed, fix.HasSpeed = r.Speed, true
	}
	if r.HasCourse {
		fix.Course, fix.HasCourse = r.Course, true
	}
	fix.Error = cmp.Or(r.Error, fix.Error)

	// What the last fix had is probably yet to come.
	if r.Time.IsZero() || (fix.HasSpeed || !m.previous.HasSpeed) && (fix.HasCourse || !m.previous.HasCourse) {
		m.flush(emit)
	}
}

// pause sends an incomplete fix, unless its speed is probably yet to come: on a slow port, sentences are far apart.
func (m *gpsdMerger) pause(emit func(Reading)) {
	if m.current.HasSpeed || !m.previous.HasSpeed {
		m.flush(emit)
	}
}

func (m *gpsdMerger) flush(emit func(Reading)) {
	if !m.waiting {
		return
	}
	m.waiting = false
	r := m.current
	r.Error = cmp.Or(r.Error, m.previous.Error) // it may come after its own fix has gone out
	emit(r)
}
