package fleet

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	// period is the time from one pulse to the next.
	period = 45 * time.Second
	// LostAfter lets one go missing.
	LostAfter = 2*period + 10*time.Second

	// Each period is a wave toward the AP, with a slot for each distance up to maxSlots hops.
	// A relay sends what has come from below along with its own, so each link carries about one frame.
	slot     = 2 * time.Second
	maxSlots = 8
	// MaxHeld bounds what a relay holds for its slot.
	MaxHeld = 1024

	// statusLife is how long pulses may stand in for a status, and so how old the figures of the disk and the battery get.
	statusLife = 15 * time.Minute
	// moved is how many metres make a position news.
	moved = 50

	// News does not wait for the slot. It is spread over newsSpread for each device, as all may have the same.
	newsSpread        = 300 * time.Millisecond
	leastGap, mostGap = time.Second, 16 * time.Second
)

// reporter tells the APs of its device: by a status when there is news, and otherwise by a pulse.
type reporter struct {
	*Device
	name string

	session wire.Session
	key     wire.SessionKey
	serial  wire.Serial // of the last status
	pulses  uint32
	told    wire.Condition // by that status
	toldAt  clock.Time
	toldTo  wire.Epoch // zero if it was left for a courier
	settled bool       // that AP has it, or it was left

	epoch     wire.Epoch // of the route; zero if there is none
	wave      clock.Time // when one ended at that AP
	held      []wire.Routed
	slotAt    clock.Time
	slotTimer *clock.Timer
	gap       clock.Backoff
	newsTimer *clock.Timer
	knocking  clock.Backoff
}

func newReporter(d *Device, name string, starts uint32) *reporter {
	r := &reporter{Device: d, name: name, serial: wire.FirstSerial(starts), gap: clock.Backoff{Least: leastGap, Most: mostGap}}
	r.knocking = clock.Backoff{Least: 2 * leastGap, Most: period / 2, Quiet: period}
	r.slotTimer, r.newsTimer = d.clock.Timer(r.takeSlot), d.clock.Timer(r.review)
	r.wave = d.clock.Now().Add(-upTo(d.rand, period))
	r.awaitSlot()
	r.beginSession()
	return r
}

func (r *reporter) beginSession() {
	r.session, r.settled = wire.Session(r.rand.Uint64()), false
	fill(r.rand, r.key[:])
}

func (r *reporter) routeChanged(epoch wire.Epoch) {
	r.epoch = epoch
	r.reviewSoon()
}

// awaitSlot sets the timer for the next slot to begin.
func (r *reporter) awaitSlot() {
	_, hops := r.host.Route()
	since := r.clock.Since(r.wave) + time.Duration(min(hops, maxSlots))*slot
	r.slotAt = r.clock.Now().Add(period - since%period + upTo(r.rand, slot*3/4))
	r.slotTimer.At(r.slotAt)
}

func (r *reporter) takeSlot() {
	held := r.held
	r.held = nil
	r.awaitSlot()
	switch {
	case r.epoch == 0:
		r.review()
	case r.hasNews() || r.clock.Since(r.toldAt) >= statusLife:
		r.newsTimer.Stop()
		r.tell()
	default:
		r.pulses++
		m := &wire.Pulse{Session: r.session, Count: r.pulses}
		m.Code = seal.CodeOf(r.key, m)
		r.host.SendUp(m)
	}
	for _, m := range held {
		r.host.SendUp(m)
	}
}

// relay holds only what is part of the wave, so nothing waits long.
func (r *reporter) relay(m wire.Routed) {
	if r.epoch != 0 && r.slotAt.Sub(r.clock.Now()) < 2*slot && len(r.held) < MaxHeld {
		r.held = append(r.held, m)
	} else {
		r.host.SendUp(m)
	}
}

// renewSoon has a status made whether or not anything has changed.
func (r *reporter) renewSoon() {
	r.settled = false
	r.reviewSoon()
}

func (r *reporter) reviewSoon() {
	wait := max(r.gap.Next().Sub(r.clock.Now()), leastGap/4)
	if r.epoch == 0 {
		wait *= time.Duration(r.carrier.scale())
	}
	if !r.newsTimer.Pending() {
		r.newsTimer.After(wait + upTo(r.rand, time.Duration(r.size())*newsSpread))
	}
}

func (r *reporter) review() {
	if !r.hasNews() || !r.tell() {
		return
	}
	r.gap.Use(r.clock.Now())
	if !r.settled && r.gap.Next().Sub(r.clock.Now()) < mostGap {
		r.reviewSoon() // unless an ack comes first. In the end the slots will do
	}
}

func (r *reporter) condition() wire.Condition {
	c := r.host.Condition()
	c.Key, c.Edition, c.Keyed, c.Member = r.key, r.edition, r.keyed, r.state() == roster.Member
	return c
}

func (r *reporter) hasNews() bool {
	was, is := r.told, r.condition()
	switch {
	case !r.settled, r.toldTo != r.epoch, is.Address != was.Address, is.Outbox != was.Outbox:
		return true
	case is.Edition.Revoked != was.Edition.Revoked, is.Edition.Edited != was.Edition.Edited, is.Keyed != was.Keyed, is.Member != was.Member:
		return true
	case r.epoch == 0 && r.door.Crowd() > 0 && r.clock.Since(r.toldAt) >= r.carrier.renewal():
		return true
	case is.Position != nil && (was.Position == nil || was.Position.To(*is.Position).Len() > moved):
		return true
	}
	// A pin syncs for a moment at each snapshot, and most of those change nothing for it.
	return !slices.EqualFunc(was.Pins, is.Pins, func(was, is wire.PinCondition) bool {
		return was.Name == is.Name && was.Sum == is.Sum && (was.State == is.State || is.State == status.PinSyncing)
	})
}

// tell makes a status and sends it, and reports false if there is nobody to take it.
func (r *reporter) tell() bool {
	switch {
	case len(r.rosters) == 0 || r.isRevoked(r.device.ID) || r.epoch == 0 && !r.keyed:
		return false
	case r.epoch == 0:
		r.carrier.begin(r.status())
	default:
		r.host.SendUp(r.status())
	}
	return true
}

// knocks reports whether there is a status for a neighbour to let in at the door.
func (r *reporter) knocks() bool {
	return !r.keyed && r.epoch == 0 && r.state() == roster.Pending && r.clock.Now() >= r.knocking.Next()
}

// knock returns that status. Nothing answers it, so it is repeated for an operator who waits to approve the device.
func (r *reporter) knock() *wire.Status {
	r.knocking.Use(r.clock.Now())
	return r.status()
}

func (r *reporter) status() *wire.Status {
	r.advance(r.serial + 1)
	r.told, r.toldAt, r.toldTo, r.settled = r.condition(), r.clock.Now(), r.epoch, r.epoch == 0
	m := &wire.Status{Name: r.name, Serial: r.serial, Session: r.session}
	r.device.Complete(m, r.told, &r.rosters[0])
	return m
}

func (r *reporter) advance(to wire.Serial) {
	saved := r.serial.Starts()
	r.serial = to
	if to.Starts() != saved {
		r.host.Changed()
	}
}

func (r *reporter) handleAck(m *wire.StatusAck) {
	switch {
	case m.Code != seal.CodeOf(r.key, m):
	case m.Verdict == wire.Cloned:
		r.renew()
	case m.Serial < r.serial: // a later status is on its way
	case m.Verdict == wire.Taken && m.Epoch != r.toldTo: // it will be told again
	case m.Verdict == wire.Behind:
		r.advance(wire.FirstSerial(m.Serial.Starts() + 1))
		r.renewSoon()
	default:
		r.settled, r.wave = true, r.clock.Now().Add(-m.Phase%period)
		if len(r.held) == 0 {
			r.awaitSlot()
		}
	}
}
