package gps

import (
	"time"

	"github.com/adrianmo/go-nmea"
)

// gstEpochs is how many fixes a GST's error serves. It usually comes after its
// own fix has gone out.
const gstEpochs = 10

// merger makes one reading of the sentences that describe one instant.
type merger struct {
	epoch, previous epoch
	dated           time.Time // the last instant whose date is known
	gstError        float64
	gstLeft         int
}

type epoch struct {
	clock   nmea.Time
	talkers [kinds]string // who first sent each kind
	reading Reading
	located bool
	sent    bool
}

func (e *epoch) has(k kind) bool  { return e.talkers[k] != "" }
func (e *epoch) hasQuality() bool { return e.has(gga) || e.has(gns) }
func (e *epoch) begun() bool      { return e.talkers != [kinds]string{} }

// excludes reports whether s belongs to a later epoch. Times can be absent or
// too coarse to tell, but a talker sends each kind only once.
func (e *epoch) excludes(s sentence) bool {
	return e.talkers[s.kind] == s.Talker || e.clock.Valid && s.clock.Valid && e.clock != s.clock
}

func (m *merger) add(s sentence, emit func(Reading)) {
	if s.kind == gst {
		if s.fix.Error > 0 {
			m.gstError, m.gstLeft = s.fix.Error, gstEpochs
		}
		return
	}
	e := &m.epoch
	if e.excludes(s) {
		m.flush(emit)
		m.previous, *e = *e, epoch{}
	}
	if !e.has(s.kind) {
		e.talkers[s.kind] = s.Talker
	}
	if s.clock.Valid {
		e.clock = s.clock
	}
	if !s.located {
		return // without a fix, even the date is a guess
	}
	if !s.date.IsZero() && s.clock.Valid {
		m.dated = s.date.Add(sinceMidnight(s.clock))
	}

	r := &e.reading
	if !e.located {
		r.Point, e.located = s.fix.Point, true
	}
	if s.kind == rmc {
		r.Speed, r.HasSpeed = s.fix.Speed, s.fix.HasSpeed
		r.Course, r.HasCourse = s.fix.Course, s.fix.HasCourse
	}
	if s.fix.Error > 0 {
		r.Error = s.fix.Error
	}
	r.Satellites = max(r.Satellites, s.satellites)

	// RMC gives the velocity, and GGA or GNS the quality. Nothing adds to those.
	if e.has(rmc) && (e.hasQuality() || m.previous.begun() && !m.previous.hasQuality()) {
		m.flush(emit)
	}
}

// pause sends an incomplete epoch, unless its velocity is probably yet to come.
func (m *merger) pause(emit func(Reading)) {
	if m.epoch.has(rmc) || !m.previous.has(rmc) {
		m.flush(emit)
	}
}

func (m *merger) flush(emit func(Reading)) {
	e := &m.epoch
	if !e.located || e.sent {
		return
	}
	e.sent = true
	r := e.reading
	if m.gstLeft > 0 {
		r.Error = m.gstError
		m.gstLeft--
	}
	if e.clock.Valid && !m.dated.IsZero() {
		const day = 24 * time.Hour
		r.Time = m.dated.Truncate(day).Add(sinceMidnight(e.clock))
		// Only RMC has a date, so midnight may lie between it and this epoch.
		r.Time = r.Time.Add(m.dated.Sub(r.Time).Round(day))
		m.dated = r.Time
	}
	emit(r)
}

func sinceMidnight(t nmea.Time) time.Duration {
	return time.Duration((t.Hour*60+t.Minute)*60+t.Second)*time.Second + time.Duration(t.Millisecond)*time.Millisecond
}
