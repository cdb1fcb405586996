package doze

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// linger is how long a radio stays on after a frame. It is longer than the gap between a link's probes.
	linger = 700 * time.Millisecond
	// guard is how much early a radio is on, for the error of clocks.
	guard = 100 * time.Millisecond
	// perNode lengthens a waking, so that each node in earshot has its say.
	perNode = 10 * time.Millisecond
	// LongestRejoin is the most that is allowed for.
	LongestRejoin = 2 * time.Second
	// A node with no route listens through a round now and then. The gaps double, and each is drawn from
	// some rounds to twice as many, so that neighbours take turns.
	firstListenGap, lastListenGap = 2, 8
	// LongestUnmet is how long a node with no route may miss a neighbour on another schedule.
	LongestUnmet = (2*lastListenGap + 2) * wire.MaxRound
)

type state uint8

const (
	on state = iota
	off
	rejoining
)

// power is the switch of the radio.
type power struct {
	limit time.Duration // of a sleep; zero if it does not doze
	state state
	since clock.Time // of that state
	due   clock.Time // when the timers that wait for the waking run
	alarm *clock.Timer

	busyUntil  clock.Time
	nextListen clock.Time
	listenGap  int           // rounds
	rejoin     time.Duration // about the longest that one has lately taken

	started clock.Time
	slept   time.Duration
}

// SetLimit says how long the radio may be off at a stretch. Zero keeps it on.
func (d *Doze) SetLimit(limit time.Duration) {
	limit = min(limit, wire.MaxRound)
	if limit == d.limit {
		return
	}
	d.limit, d.inUse = limit, true
	d.host.Router().Announce()
	d.Listen()
	d.awaitTurn()
	d.review()
}

// Asleep reports whether the radio is off, or has yet to rejoin.
func (d *Doze) Asleep() bool { return d.state != on }

// Period returns the time between our wakings, or zero if we do not doze.
func (d *Doze) Period() time.Duration {
	if d.limit == 0 {
		return 0
	}
	return d.schedule.period(d.limit)
}

// OnShare returns how much of the time the radio has been on.
func (d *Doze) OnShare() float64 {
	slept := d.slept
	if d.state == off {
		slept += d.clock.Since(d.since)
	}
	return 1 - float64(slept)/float64(max(d.clock.Since(d.started), 1))
}

// Used keeps the radio on after a unicast.
func (d *Doze) Used() { d.stay(linger) }

// Await keeps it on for an answer, which may be for another node.
func (d *Doze) Await() { d.stay(answerTime) }

// Listen keeps it on through a whole round, so as to meet nodes on any schedule.
func (d *Doze) Listen() { d.listen(firstListenGap) }

// listen does so again after a number of rounds, if there is then no route.
func (d *Doze) listen(rounds int) {
	if round := d.schedule.round; d.limit > 0 {
		d.stay(round + window)
		gap := time.Duration(rounds) * round
		d.listenGap, d.nextListen = rounds, d.clock.Now().Add(d.between(gap, 2*gap))
	}
}

func (d *Doze) stay(span time.Duration) { d.busyUntil = max(d.busyUntil, d.clock.Now().Add(span)) }

// Awake says that the radio has rejoined.
func (d *Doze) Awake() {
	if d.state != rejoining {
		return
	}
	d.rejoin = min(max(d.clock.Since(d.since), d.rejoin), LongestRejoin)
	d.state = on
	d.clock.Hold(0)
	d.host.Router().Slept()
	if d.clock.Now() > d.due {
		d.turn.After(0) // our turn has gone by
	}
	d.Used()
	d.review()
}

func (d *Doze) review() {
	now := d.clock.Now()
	switch {
	case d.state == off:
		d.slept += now.Sub(d.since)
		d.state, d.since = rejoining, now
		d.alarm.Stop()
		d.host.Power(true)
	case d.state == on && d.limit > 0:
		d.sleepIfIdle()
	}
}

func (d *Doze) sleepIfIdle() {
	now, waking := d.clock.Now(), window+guard+time.Duration(d.host.Crowd())*perNode
	last, next := d.schedule.wakings(now, d.limit)
	if idle := max(d.busyUntil, last.Add(waking)); now < idle {
		d.alarm.At(idle)
		return
	}
	rise := next.Add(-guard - d.rejoin*3/2)
	d.rejoin -= d.rejoin / 8 // even if it leaves no time to sleep, and so is never measured again
	if rise.Sub(now) < window || !d.host.OnAir() {
		d.alarm.At(next.Add(waking))
		return
	}
	d.state, d.since, d.due = off, now, next.Add(d.drawTurn())
	d.clock.Hold(d.due)
	d.turn.At(d.due)
	d.alarm.At(rise)
	d.host.Power(false)
}
