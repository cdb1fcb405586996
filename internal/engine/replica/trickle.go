package replica

import (
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/trickle"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/wire"
)

// The constants of Trickle (RFC 6206): Imin, Imax and k.
const (
	leastInterval = 500 * time.Millisecond
	mostInterval  = 64 * time.Second
	redundancy    = 1
)

const (
	// longestSilence bounds how long offers like our own keep us quiet, since a liar could send those.
	longestSilence = 3 * mostInterval
	// listenTime is long enough to make an offer twice, and to hear a better one.
	listenTime = 5 * leastInterval
)

// offering times the offers of a pin.
type offering struct {
	*trickle.Timer
	spoke clock.Time
	owed  int // offers that are made whatever is heard
}

func (p *pin) startOffering() {
	cfg := trickle.Config{Least: leastInterval, Most: mostInterval, Begin: p.beginInterval, Speak: p.speak}
	p.trickle.Timer = trickle.New(cfg, p.set.Clock, p.set.Rand)
	p.trickle.Reset()
}

// passOn offers what a neighbour has brought. That one's own offers must not keep us quiet,
// since those who are beyond us cannot hear them.
func (p *pin) passOn() {
	p.trickle.owed = 2
	p.trickle.Reset()
}

func (p *pin) beginInterval() {
	for _, r := range p.replicas {
		r.heard = 0
	}
}

func (p *pin) speak() {
	t, s := &p.trickle, p.set
	now := s.Clock.Now()
	if s.NoOffers || t.Slowest() && now.Sub(s.lastMet) > longestSilence {
		return
	}
	if len(p.replicas)+len(p.sites) == 0 {
		s.host.Broadcast(&wire.Offer{Stem: p.Stem, Partial: p.Pick != nil})
	}
	// A site has no snapshots to offer, but a new node must learn that it is one.
	for _, mount := range p.sites {
		if !t.Slowest() {
			s.host.Broadcast(&wire.Offer{Stem: p.Stem, Partial: true, Lineage: new(s.lineage(mount))})
		}
	}
	overdue := now.Sub(t.spoke) > longestSilence || t.owed > 0
	t.owed = max(t.owed-1, 0)
	for _, r := range p.replicas {
		if r.heard < redundancy || overdue {
			t.spoke = now
			s.host.Broadcast(r.ownOffer())
		}
	}
}

// offered returns the view that the replica can supply, or nil.
func (r *replica) offered() *view {
	if v := r.whole(); v != nil && r.follows(v.Signed()) {
		return v
	}
	return nil
}

func (r *replica) ownOffer() *wire.Offer {
	m := &wire.Offer{Stem: r.stem, Partial: r.pin.Pick != nil}
	if v := r.offered(); v != nil {
		m.Snapshot, m.Name = v.Signed(), r.Name
	}
	if l := r.lineage(r.mount); l.Known() {
		m.Lineage = &l
	}
	return m
}

// Heard takes word of a neighbour's beacon, and whether that begins a meeting out of coverage. It reports whether a pin cares.
func (s *Set) Heard(meeting bool) bool {
	s.lastMet = s.Clock.Now()
	if !meeting || len(s.pins) == 0 {
		return false
	}
	for _, p := range s.pins {
		p.trickle.Reset()
	}
	return true
}

// Silent takes word that a neighbour no longer answers. If it comes back, the next offers will show that.
func (s *Set) Silent(neighbour wire.Addr) {
	for _, r := range s.replicas() {
		if r.withdraw(neighbour) {
			r.pin.trickle.Reset()
		}
	}
	s.abandon(neighbour)
}

func (s *Set) handleOffer(from wire.Addr, m *wire.Offer) {
	related := func(p *pin) bool { return strings.HasPrefix(p.Stem, m.Stem) || strings.HasPrefix(m.Stem, p.Stem) }
	if from == route || !slices.ContainsFunc(s.pins, related) {
		return
	}
	s.host.Hear(m.Lineage)
	for _, p := range s.pins {
		if m.Lineage == nil && len(p.sites) > 0 && related(p) {
			p.trickle.Reset()
		}
	}
	var verified *cache.Snapshot
	for _, r := range s.replicas() {
		if m.Lineage != nil && m.Lineage.Prefix != r.mount {
			continue
		}
		r.compare(m)
		if !r.canUse(m) {
			continue
		}
		if verified == nil {
			verified = s.host.Verify(m.Snapshot)
		}
		if verified == nil {
			return
		}
		r.takeOffer(from, m.Name, verified)
	}
}

// canUse reports whether an offer covers the replica's keys, and would bring it further.
func (r *replica) canUse(m *wire.Offer) bool {
	covers := strings.HasPrefix(r.stem, m.Stem) && (!m.Partial || r.pin.Pick != nil)
	return covers && m.Snapshot != nil && m.Snapshot.Mount == r.mount && r.wants(m.Snapshot)
}

// compare is Trickle's test of consistency. The offer is unchecked, but it only decides when we speak.
// An unchanged root that has been signed again is consistent.
func (r *replica) compare(m *wire.Offer) {
	ours, theirs := r.offered(), m.Snapshot
	covers := strings.HasPrefix(m.Stem, r.stem) || m.Lineage == nil && strings.HasPrefix(r.stem, m.Stem)
	switch {
	case !covers || r.pin.Pick != nil && !m.Partial:
	case ours == nil && theirs == nil, ours != nil && theirs != nil && ours.Root == theirs.Root:
		if m.Stem == r.stem && m.Partial == (r.pin.Pick != nil) {
			r.heard++
		}
	case ours == nil:
	case theirs == nil, ours.Number > theirs.Number,
		ours.Generation == theirs.Generation && ours.Compare(theirs) == history.Later:
		r.heard = 0
		r.pin.trickle.Reset()
	}
}
