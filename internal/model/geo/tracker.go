package geo

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// A receiver at rest wanders up to 30 m at up to 0.65 m/s. Only speed or
// distance beyond that is evidence of movement.
const (
	stillSpeed = 0.1 // m/s: a stop that needs no second opinion
	creepSpeed = 0.2 // m/s: slower progress is followed in steps, with no velocity
	restSpeed  = 0.7 // m/s: two fixes below it are a stop
	walkSpeed  = 0.8 // m/s: two fixes above it are a start
	briskSpeed = 1.5 // m/s: a start that needs no second opinion

	wanderRadius = 35.0            // metres
	recentreGap  = 10.0            // metres between the held and the mean position
	recentreTime = 3 * time.Minute // how long that mean is taken over
	driftTime    = 15.0            // seconds over which a creep's velocity is averaged

	defaultError = 5.0 // metres
	minLifetime  = 5 * time.Second
	maxLifetime  = 10 * time.Second
)

type gait uint8

const (
	resting  gait = iota
	creeping      // too slow to tell from wander, but it has gone too far for wander
	moving
)

// Tracker turns fixes into a motion that changes only when the receiver really
// moves. The zero value is ready for use.
type Tracker struct {
	seen, fixed bool
	at          clock.Time    // of the last fix
	interval    time.Duration // between the last two fixes
	filter      filter
	motion      Motion // as of at

	gait  gait
	doubt int // consecutive fixes whose speed contradicts the gait
	drift Vec // mean velocity of late
	hold  hold

	latest extrapolation
}

// extrapolation is what Motion last returned. A router asks once for each of its neighbours.
type extrapolation struct {
	valid  bool
	at     clock.Time
	motion Motion
}

// hold gathers the evidence against the position that is held at rest.
type hold struct {
	since   clock.Time
	sum     Vec     // of offsets from the held position
	squares float64 // of their lengths
	n       float64
	outside int // consecutive fixes beyond wander
}

// Observe takes in a fix that arrived at now. It ignores an impossible one.
func (t *Tracker) Observe(now clock.Time, f Fix) {
	if !f.Valid() {
		return
	}
	if f.Fixed {
		*t = Tracker{seen: true, fixed: true, motion: Motion{Point: f.Point}}
		return
	}
	if !t.seen || t.fixed {
		*t = Tracker{seen: true, at: now, motion: Motion{Point: f.Point}, hold: hold{since: now}}
	}
	gap := now.Sub(t.at)
	first := !t.filter.started || gap > maxLifetime
	t.at, t.interval, t.latest = now, gap, extrapolation{}
	// Fixes that were queued arrive together, and must not divide by zero.
	dt := max(gap.Seconds(), 1e-3)
	if first {
		t.interval, t.doubt, t.drift = 0, 0, Vec{}
		if t.gait != resting {
			t.stop(f.Point)
		}
		t.filter.start(f)
	} else {
		t.filter.update(f, dt)
	}

	if t.filter.settled() {
		if v := t.filter.vel; v.Len() < briskSpeed { // a jump is no part of a creep
			t.drift = t.drift.Add(v.Sub(t.drift).Scale(dt / (dt + driftTime)))
		}
		t.judgeSpeed(first)
	}
	if t.gait == resting {
		t.judgeDistance()
	} else {
		t.motion.Point = t.filter.pos
	}

	hint := f.Error
	if !(hint > 0 && hint < math.MaxFloat32) {
		hint = defaultError
	}
	t.motion.Error = max(hint, t.filter.scatter(), t.motion.To(t.filter.pos).Len())
}

// judgeSpeed starts, steers and stops.
func (t *Tracker) judgeSpeed(first bool) {
	v, measured := t.filter.vel, t.filter.measured()
	speed := v.Len()
	contradicts := speed < restSpeed
	if t.gait != moving {
		contradicts = speed >= max(walkSpeed, restSpeed+t.filter.speedError())
	}
	if contradicts {
		t.doubt++
	} else {
		t.doubt = 0
	}
	plain := measured && contradicts && (first || speed >= briskSpeed || speed < stillSpeed)

	switch change := t.doubt >= 2 || plain; {
	case change && t.gait == moving:
		t.stop(t.filter.pos)
	case change:
		t.gait, t.doubt, t.motion.Velocity = moving, 0, v
	case t.gait == moving && !contradicts:
		// Small changes are mostly noise, and are eased in. A turn is not.
		if d := v.Sub(t.motion.Velocity); d.Len() < max(0.7, speed/10) {
			v = v.Sub(d.Scale(0.6))
		}
		t.motion.Velocity = v
	case t.gait == creeping && t.drift.Len() < creepSpeed*3/4:
		t.stop(t.filter.pos)
	case t.gait == creeping:
		t.motion.Velocity = t.drift
	}
}

// judgeDistance gives up the held position once wander cannot explain the fixes.
func (t *Tracker) judgeDistance() {
	h := &t.hold
	offset := t.motion.To(t.filter.pos)
	radius := wanderRadius + 3*t.filter.positionError()
	distance := offset.Len()
	if distance > radius {
		h.outside++
	} else {
		h.outside = 0
	}
	h.sum, h.squares, h.n = h.sum.Add(offset), h.squares+distance*distance, h.n+1

	switch {
	case h.outside >= 2 && t.drift.Len() >= creepSpeed && t.drift.Dot(offset) > 0:
		t.gait, t.motion.Point, t.motion.Velocity = creeping, t.filter.pos, t.drift
	case h.outside >= 2 || distance > 3*radius:
		t.motion.Point, *h = t.filter.pos, hold{since: t.at}
	case t.at.Sub(h.since) >= recentreTime:
		// The fix that we came to rest on may have been a poor one. But a mean
		// that lies within the spread of its fixes is no better.
		mean := h.sum.Scale(1 / h.n)
		spread := math.Sqrt(max(0, h.squares/h.n-mean.Dot(mean)))
		if mean.Len() > max(recentreGap, 2*spread) {
			t.motion.Point = t.motion.Move(mean)
		}
		*h = hold{since: t.at}
	}
}

func (t *Tracker) stop(p Point) {
	t.gait, t.doubt, t.drift, t.hold = resting, 0, Vec{}, hold{since: t.at}
	t.motion.Point, t.motion.Velocity = p, Vec{}
}

// Motion returns the motion at now. It reports false when there is no recent
// fix: none for 5 s, or for longer from a slow receiver, which may miss one.
func (t *Tracker) Motion(now clock.Time) (Motion, bool) {
	if t.fixed {
		return t.motion, true
	}
	age := now.Sub(t.at)
	if !t.seen || age > min(max(minLifetime, t.interval*5/2), maxLifetime) {
		return Motion{}, false
	}
	if !t.latest.valid || t.latest.at != now {
		t.latest = extrapolation{true, now, t.motion.After(max(age, 0))}
	}
	return t.latest.motion, true
}

// Strays reports whether m has departed far enough from the motion last
// announced, extrapolated to the same instant, to be worth announcing.
func (m Motion) Strays(from Motion) bool {
	return m.Velocity.Sub(from.Velocity).Len() > max(0.5, m.Velocity.Len()/4) ||
		from.To(m.Point).Len() > max(15, 2*m.Error)
}

// Valid reports whether p is a place on the globe. NaN is not.
func (p Point) Valid() bool { return math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180 }
