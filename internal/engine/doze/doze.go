// Package doze switches a radio off between wakings that the whole mesh shares, and tells the
// layers above when a neighbour can be reached. It touches nothing outside itself.
//
// A node with a route keeps its parent's schedule, and so its AP's. Any other keeps the best that
// it hears (schedule.go). While the radio is off, the engine's timers wait for the waking (power.go),
// so nothing above need know of sleep to keep from timing out.
package doze

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Neighbours rely on these.
const (
	// window is how long every radio is on at a waking. It holds all of a link's probes.
	window = time.Second
	// answerTime is how long a radio stays on after a question. An AP that is slow to answer says so sooner.
	answerTime = wire.PendingGap + window/2
)

const (
	// Nodes begin to speak at a waking between these two, which leaves an AP's report the first word.
	leastTurn, mostTurn = 20 * time.Millisecond, 120 * time.Millisecond
	// MaxRepeats bounds the broadcasts that wait for a waking.
	MaxRepeats = 64
)

// Host is the node that dozes, or that has neighbours who do.
type Host interface {
	// Power switches the radio. Call Awake once it is on again.
	Power(on bool)
	// OnAir reports whether the radio is of use. One that is not stays on, to find out when it is.
	OnAir() bool
	// Waking says that it is our turn to speak, now that the nodes which doze have woken.
	Waking()
	Router() *gpsce.Router
	Crowd() int
}

// Doze is one host's part in the schedule.
type Doze struct {
	host  Host
	clock *clock.Clock
	rand  *rand.Rand

	schedule schedule
	isAP     bool
	syncedAt clock.Time // with the parent
	inUse    bool       // some node dozes. Until then, beacons say nothing of a schedule
	turn     *clock.Timer
	repeats  []func()

	power
}

// New returns the part of a node that does not doze, until SetLimit is called.
func New(host Host, clk *clock.Clock, rng *rand.Rand) *Doze {
	d := &Doze{host: host, clock: clk, rand: rng, schedule: schedule{clk.Now(), ownRound, clock.Never}}
	d.turn, d.power = clk.Timer(d.takeTurn), power{started: clk.Now(), alarm: clk.Alarm(d.review)}
	return d
}

// Lead makes the host an AP, whose schedule has a waking for each report that it makes from now on, if it makes any.
func (d *Doze) Lead(reportInterval time.Duration) {
	d.isAP, d.schedule = true, schedule{origin: d.clock.Now(), round: roundFor(cmp.Or(reportInterval, ownRound))}
}

// Schedule returns what a beacon is to say, which may be nil.
func (d *Doze) Schedule() *wire.Schedule {
	if !d.inUse {
		return nil
	}
	if d.isAP {
		d.schedule.vouched = d.clock.Now()
	}
	s := d.schedule.encode(d.clock.Now())
	s.Limit, s.RouteLimit = d.limit, d.routeLimit()
	return s
}

// Hear takes a beacon that a neighbour has only just made. asks says that it is a hello.
func (d *Doze) Hear(from wire.Addr, b *wire.Beacon, asks bool) {
	router := d.host.Router()
	parent, connected := router.Uplink()
	if b.Schedule == nil {
		if d.inUse && connected && from == parent {
			router.Announce() // so that it hears of the schedule, and finds out its AP's
		}
		return
	}
	now := d.clock.Now()
	theirs := decode(now, b.Schedule)
	if !d.inUse {
		d.inUse = true
		router.Announce()
	}
	switch {
	case connected && from == parent:
		if !theirs.differs(d.schedule) {
			// The beacon may have been delayed, so it makes us later only as fast as clocks drift.
			theirs.origin = min(theirs.origin, d.schedule.origin.Add(time.Duration(maxDrift*float64(now.Sub(d.syncedAt)))))
		}
		d.syncedAt = now
		d.adopt(theirs)
	case !connected && !d.isAP && theirs.outranks(d.schedule):
		if d.schedule.vouched != clock.Never {
			theirs.vouched = max(theirs.vouched, d.schedule.vouched)
		}
		d.adopt(theirs)
	case theirs.differs(d.schedule) && (asks || router.IsChild(from)):
		router.Announce()
	}
	if b.Schedule.Limit > 0 {
		d.awaitTurn()
	}
}

// Overhear takes the schedule of a stranger, which may be a replay. So it only keeps the radio on, for the two to meet.
func (d *Doze) Overhear(s *wire.Schedule) {
	if _, connected := d.host.Router().Uplink(); !connected && s != nil && decode(d.clock.Now(), s).differs(d.schedule) {
		d.Listen()
	}
}

func (d *Doze) adopt(s schedule) {
	differs := s.differs(d.schedule)
	d.schedule = s
	if differs {
		d.Listen() // those who keep the old one have yet to be told
		d.host.Router().Announce()
		d.turn.Stop()
		d.awaitTurn()
	}
}

func limitOf(n *gpsce.Neighbour) time.Duration {
	if n == nil || n.Beacon.Schedule == nil {
		return 0
	}
	return n.Beacon.Schedule.Limit
}

// limits returns the least and the most of our own and the neighbours', or zeros if none dozes.
func (d *Doze) limits() (least, most time.Duration) {
	least, most = d.limit, d.limit
	for _, n := range d.host.Router().Neighbours() {
		if limit := limitOf(n); limit > 0 && (least == 0 || limit < least) {
			least = limit
		}
		most = max(most, limitOf(n))
	}
	return least, most
}

func (d *Doze) routeLimit() time.Duration {
	parent, _ := d.host.Router().Uplink()
	if n := d.host.Router().Neighbour(parent); n != nil && n.Beacon.Schedule != nil {
		return max(d.limit, n.Beacon.Schedule.RouteLimit)
	}
	return d.limit
}

// RouteSleep returns the longest that a message may wait for a waking, on its way to an AP.
func (d *Doze) RouteSleep() time.Duration {
	if !d.inUse || d.routeLimit() == 0 {
		return 0
	}
	return d.schedule.period(d.routeLimit())
}

// Wakes returns when both we and a neighbour are sure to be awake, which may be now. wire.Broadcast stands for all of them.
func (d *Doze) Wakes(addr wire.Addr) clock.Time {
	now := d.clock.Now()
	if !d.inUse {
		return now
	}
	limit := limitOf(d.host.Router().Neighbour(addr))
	if addr == wire.Broadcast {
		_, limit = d.limits()
	}
	if d.Asleep() {
		limit = max(limit, d.limit)
	}
	last, next := d.schedule.wakings(now, limit)
	if !d.Asleep() && (limit == 0 || now.Sub(last) < window) {
		return now
	}
	return next.Add(leastTurn)
}

// WorthTrying is Wakes, but returns now too if the neighbour may still be up for other work.
func (d *Doze) WorthTrying(addr wire.Addr) clock.Time {
	wakes, now := d.Wakes(addr), d.clock.Now()
	if wakes == now || d.Asleep() {
		return wakes
	}
	if n := d.host.Router().Neighbour(addr); n != nil && now.Sub(n.Heard) < answerTime {
		return now
	}
	return wakes
}

// Missed reports whether a neighbour may sleep through a broadcast that is made now.
func (d *Doze) Missed() bool { return d.Wakes(wire.Broadcast) > d.clock.Now() }

// Repeat has a broadcast made again at the next waking of all the neighbours.
func (d *Doze) Repeat(send func()) {
	d.repeats = append(slices.Delete(d.repeats, 0, max(len(d.repeats)+1-MaxRepeats, 0)), send)
}

// Repeats returns how many wait for that.
func (d *Doze) Repeats() int { return len(d.repeats) }

// awaitTurn sets when to speak at the next waking, unless nobody dozes.
func (d *Doze) awaitTurn() {
	if least, _ := d.limits(); least > 0 {
		_, next := d.schedule.wakings(d.clock.Now(), least)
		d.turn.Within(next.Sub(d.clock.Now()) + d.drawTurn())
	}
}

func (d *Doze) drawTurn() time.Duration { return d.between(leastTurn, mostTurn) }

func (d *Doze) between(least, most time.Duration) time.Duration {
	return least + time.Duration(d.rand.Int64N(int64(most-least)))
}

func (d *Doze) takeTurn() {
	d.awaitTurn()
	if d.Asleep() {
		return
	}
	d.host.Waking()
	if _, connected := d.host.Router().Uplink(); !connected && d.clock.Now() >= d.nextListen {
		d.listen(min(2*d.listenGap, lastListenGap))
	}
	if !d.Missed() {
		for _, send := range d.repeats {
			send()
		}
		d.repeats = nil
	}
}
