package fleet

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/engine/trickle"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The intervals between offers. A device that has missed a change of key has no route, and
	// cannot tell the others' frames from noise. So those without a route never slow down far.
	leastInterval  = 200 * time.Millisecond
	cutOffInterval = 8 * time.Second
	routedInterval = 2 * time.Minute
	// owedOffers follow a change, since those beyond us may hear nobody else.
	owedOffers = 3
	// speakers is about how many of the nodes in earshot make an offer, whatever they have heard.
	speakers = 3

	// All who have heard one offer must not ask at once. So they spread over askSpread for each node
	// in earshot, and as much again for each stepsPerSpread of the roster, which they would all be sent.
	askSpread      = 12 * time.Millisecond
	stepsPerSpread = 100
	// parentWait is how long another's offer waits for the parent's, since a broadcast is heard from further off than a roster will come.
	parentWait = time.Second
	// parentTries is how often the parent is asked with no new offer.
	parentTries = 4
	// The wait for an answer doubles with each that does not come.
	leastAskWait, mostAskWait = 250 * time.Millisecond, 8 * time.Second

	// A neighbour that never comes to agree with us is heeded ever more seldom.
	leastHeed, mostHeed = 100 * time.Millisecond, 16 * time.Second
	maxHeeded           = 256

	// maxGuests bounds the statuses that are let in each period, since whoever has taken a node can make them up.
	maxGuests = 32
)

// Door is the radio, under the key that every holder of mesh.key has for good.
type Door interface {
	// Send sends m once, in frames of up to mtu bytes.
	Send(to wire.Addr, m wire.Message, mtu int)
	MTU() int
	Uplink() (wire.Addr, bool)
	Children() []wire.Addr
	Crowd() int
}

// knocker is a device that may have to tell of itself through the door.
type knocker interface {
	knocks() bool
	knock() *wire.Status
}

// Exchange keeps a keyring level with those of the neighbours. Each offers its edition, timed by
// Trickle, and whoever may be behind asks.
type Exchange struct {
	ring    *Keyring
	door    Door
	clock   *clock.Clock
	rand    *rand.Rand
	guest   func(*wire.Status) // takes one of a device that has no key
	knocker knocker            // nil at an AP

	trickle *trickle.Timer
	heard   int // offers like our own, in this interval
	owed    int // offers that are made whatever is heard
	heeded  *lru.Table[request, *clock.Backoff]

	source   wire.Addr // whom to ask next
	steps    int       // of its roster
	tried    wire.Addr // who was asked last, in vain
	asked    int       // times since the keyring last changed
	askTimer *clock.Timer

	guests      int
	guestsUntil clock.Time
}

// request is one kind of message from one neighbour.
type request struct {
	from wire.Addr
	kind wire.Kind
}

// NewExchange starts one. Call Changed whenever the keyring does.
func NewExchange(ring *Keyring, door Door, clk *clock.Clock, rng *rand.Rand, guest func(*wire.Status)) *Exchange {
	x := &Exchange{ring: ring, door: door, clock: clk, rand: rng, guest: guest}
	x.heeded, x.askTimer = lru.New[request, *clock.Backoff](maxHeeded, nil), clk.Timer(x.ask)
	x.trickle = trickle.New(trickle.Config{Least: leastInterval, Most: routedInterval, Begin: func() { x.heard = 0 }, Speak: x.speak}, clk, rng)
	x.trickle.Reset()
	return x
}

// Changed passes a change of the keyring on.
func (x *Exchange) Changed() {
	x.askTimer.Stop()
	x.heeded.Purge()
	x.source, x.tried, x.asked, x.owed = wire.Addr{}, wire.Addr{}, 0, owedOffers
	x.trickle.Reset()
}

// Restart is for when the radio has come up.
func (x *Exchange) Restart() { x.trickle.Reset() }

// Waking makes an offer. A device that lacks the key cannot tell when the others wake, and listens only now and then.
func (x *Exchange) Waking() { x.speak() }

func (x *Exchange) routeChanged(connected bool) {
	if connected {
		x.trickle.Most = routedInterval
	} else {
		x.trickle.Limit(cutOffInterval)
	}
}

// Receive takes a message that has come by the door, and passes over any that has no business there.
func (x *Exchange) Receive(from wire.Addr, msg wire.Message) {
	switch m := msg.(type) {
	case *wire.RosterOffer:
		x.handleOffer(from, m)
	case *wire.Join:
		if x.heeds(from, m) {
			x.door.Send(from, x.ring.Answer(m), m.MTU)
		}
	case *wire.JoinReply:
		x.ring.Take(m)
	case *wire.Status:
		x.admit(m)
	}
}

// speak is never held back at a relay, whose children may hear nobody else, nor at a device that seeks the key. Others often ignore
// what they have heard, or one neighbour, perhaps a revoked one, could keep them from all the rest with offers like their own.
func (x *Exchange) speak() {
	m := x.ring.Offer()
	m.Seeking = x.ring.awaitsKey() || x.knocks()
	children := x.door.Children()
	if x.heard == 0 || x.owed > 0 || m.Seeking || len(children) > 0 || x.rand.IntN(x.door.Crowd()+1) < speakers {
		x.door.Send(wire.Broadcast, m, link.MinMTU)
	}
	if x.owed == owedOffers {
		for _, child := range children {
			x.door.Send(child, m, link.MinMTU) // the radio repeats a unicast, and a child that is left behind loses its route
		}
	}
	x.owed = max(x.owed-1, 0)
}

func (x *Exchange) handleOffer(from wire.Addr, theirs *wire.RosterOffer) {
	ours := x.ring.Offer()
	differs := theirs.Tag != ours.Tag
	hasNews := differs && theirs.Tag != 0 && (theirs.Steps >= ours.Steps || theirs.Edited > ours.Edited)
	hasKey := theirs.Keyed && x.ring.awaitsKey()
	switch {
	case hasNews || hasKey:
		if x.heeds(from, theirs) {
			x.steps = theirs.Steps
			x.askSoon(from)
		}
	case differs || theirs.Seeking && ours.Keyed:
		if x.heeds(from, theirs) {
			x.trickle.Reset()
		}
	case theirs.Keyed == ours.Keyed:
		x.heard++
	case theirs.Keyed && x.knocks():
		x.door.Send(wire.Broadcast, x.knocker.knock(), link.MinMTU) // the first to speak may have no route
	}
}

func (x *Exchange) knocks() bool { return x.knocker != nil && x.knocker.knocks() }

func (x *Exchange) heeds(from wire.Addr, m wire.Message) bool {
	r := request{from, wire.KindOf(m)}
	b, known := x.heeded.Get(r)
	if !known {
		b = &clock.Backoff{Least: leastHeed, Most: mostHeed}
		x.heeded.Add(r, b)
	}
	if x.clock.Now() < b.Next() {
		return false
	}
	b.Use(x.clock.Now())
	return true
}

func (x *Exchange) askSoon(neighbour wire.Addr) {
	parent, routed := x.door.Uplink()
	if routed && x.source == parent || neighbour == x.tried && !x.source.IsZero() {
		return
	}
	x.source = neighbour
	wait := x.spread()
	if routed && neighbour != parent {
		wait += parentWait
	}
	if !x.askTimer.Pending() || neighbour == parent && x.asked == 0 {
		x.askTimer.Within(wait)
	}
}

func (x *Exchange) spread() time.Duration {
	each := askSpread + askSpread*time.Duration(min(x.steps, roster.MaxDevices))/stepsPerSpread
	return upTo(x.rand, time.Duration(x.door.Crowd())*each)
}

func (x *Exchange) ask() {
	if x.source.IsZero() { // nothing came of the last time
		x.trickle.Reset()
		if x.asked > parentTries {
			return
		}
		x.source, _ = x.door.Uplink()
	}
	if x.source.IsZero() {
		return
	}
	m := x.ring.Join()
	m.MTU = x.door.MTU()
	if x.asked%2 == 1 {
		m.MTU = link.MinMTU // in case the link drops long frames
	}
	x.door.Send(x.source, m, link.MinMTU)
	x.askTimer.After(min(leastAskWait<<min(x.asked, 8), mostAskWait) + x.spread())
	x.source, x.tried, x.asked = wire.Addr{}, x.source, x.asked+1
}

func (x *Exchange) admit(m *wire.Status) {
	if now := x.clock.Now(); now >= x.guestsUntil {
		x.guests, x.guestsUntil = 0, now.Add(period)
	}
	if x.guests < maxGuests {
		x.guests++
		m.Trail, m.Carried, m.Age = wire.Trail{}, true, 0
		x.guest(m)
	}
}

func upTo(rng *rand.Rand, d time.Duration) time.Duration {
	return time.Duration(rng.Int64N(int64(d) + 1))
}
