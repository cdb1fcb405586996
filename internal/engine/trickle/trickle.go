// Package trickle is the timer of RFC 6206. It has a node speak often while a neighbour may be
// behind, and seldom while all agree. It touches nothing outside itself.
package trickle

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// Config describes a Timer.
type Config struct {
	Least, Most time.Duration // Imin and Imax
	// Begin is called as each interval begins, and Speak once in its second half. Its owner
	// counts what it hears between the two, and so decides whether to keep quiet.
	Begin, Speak func()
}

// Timer does nothing until it is reset.
type Timer struct {
	Config
	clock *clock.Clock
	rand  *rand.Rand

	interval time.Duration
	ends     clock.Time
	timer    *clock.Timer // for the moment to speak, and then for the end
}

// New returns a timer.
func New(cfg Config, clk *clock.Clock, rng *rand.Rand) *Timer {
	t := &Timer{Config: cfg, clock: clk, rand: rng}
	t.timer = clk.Timer(t.tick)
	return t
}

// Reset goes back to the shortest interval, unless that is under way.
func (t *Timer) Reset() {
	if t.interval != t.Least || !t.timer.Pending() {
		t.begin(t.Least)
	}
}

// Limit sets Most, and cuts short an interval that is longer.
func (t *Timer) Limit(most time.Duration) {
	t.Most = most
	if t.interval > most {
		t.begin(most)
	}
}

// Stop lasts until the next Reset.
func (t *Timer) Stop() { t.timer.Stop() }

// Slowest reports whether the intervals have stopped growing.
func (t *Timer) Slowest() bool { return t.interval >= t.Most }

func (t *Timer) begin(d time.Duration) {
	t.interval, t.ends = d, t.clock.Now().Add(d)
	t.timer.After(d/2 + time.Duration(t.rand.Int64N(int64(d/2))))
	t.Begin()
}

func (t *Timer) tick() {
	if t.clock.Now() >= t.ends {
		t.begin(min(2*t.interval, t.Most))
		return
	}
	t.timer.At(t.ends)
	t.Speak()
}
