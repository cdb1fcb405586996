// Package airtime estimates what each link costs: the airtime of a full frame from a
// neighbour to this node. It touches nothing outside itself.
//
// A packet socket hides the radio's rate and retries, and many drivers report neither.
// Both show in the spacing of frames that were sent back to back. So a node asks a
// neighbour for a few such trains (survey.go), watches the bodies that come anyway
// (traffic.go), and predicts the other links from their length (model.go) where the
// terrain allows (terrain.go).
package airtime

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// FullFrame is the size, in bytes, for which costs are given.
	FullFrame = 1500
	// MinCost is the least that a link counts for. Below it a hop's own delay and small frames matter more.
	MinCost = time.Millisecond
	// EdgeCost is the cost at the end of the range. A little further, frames begin to be lost.
	EdgeCost = 20 * time.Millisecond
	// MaxCost is that of a link which carries no full frame.
	MaxCost = 250 * time.Millisecond
	// basicAirtime is a full frame at 1 Mbit/s, where rate control starts with a new neighbour.
	basicAirtime = 13 * time.Millisecond
	nearlyBasic  = basicAirtime * 3 / 4

	// MaxLinks bounds the links that are remembered.
	MaxLinks = 256
)

// Host is the node that a Meter serves.
type Host interface {
	SendOnce(to wire.Addr, m wire.Message)
	// MTU returns that of the interface.
	MTU() int
	// Range returns the metres at which a link is expected to cost EdgeCost.
	Range() float64
	// Peer describes a neighbour.
	Peer(wire.Addr) Peer
	// Needed says that bodies are coming, while no link has been measured.
	Needed()
	// Measured says that an estimate has changed, or that a link wants a survey, or that one has ended.
	Measured(wire.Addr)
}

// Peer is what routing knows of a neighbour.
type Peer struct {
	Metres float64       // to it; zero if unknown
	Cost   time.Duration // of its own route, which sets the pace of what it relays
	Routed bool          // it has a route, and so is worth a survey
}

// Basis is what an estimate rests on.
type Basis uint8

// The bases, weakest first.
const (
	Guessed   Basis = iota
	Predicted       // from other links like it
	Measured
)

func (b Basis) String() string { return [...]string{"guessed", "predicted", "measured"}[b] }

// Estimate is what a link is believed to cost.
type Estimate struct {
	Cost    time.Duration // Airtime, raised for Loss
	Airtime time.Duration // of a full frame, with the radio's retries
	Loss    float64       // the share of frames lost after those retries, in either direction
	Basis   Basis
	Doubt   time.Duration // the part of Cost that rests only on an alarm
}

// Meter keeps the estimates of one node's links.
type Meter struct {
	host  Host
	clock *clock.Clock
	rand  *rand.Rand

	links   []*link // outlive their neighbours, so that a bad link is not tried again at each hello
	model   model
	terrain terrain
	alarms  clock.Backoff // of all links together, in the open

	survey      *survey // nil if none is under way
	timer       *clock.Timer
	trainID     uint8
	paidUntil   clock.Time // when the airtime that surveys have used will have been earned
	lastSpent   time.Duration
	nextTrainAt clock.Time    // when we will again send a train to another node
	carried     time.Duration // the airtime of bodies since a measurement was last retired
}

type link struct {
	addr wire.Addr
	used clock.Time

	last     measurement   // its airtime is zero if there is none
	quickest time.Duration // the least that any survey has seen a full frame take
	down     lossRate
	up       lossRate
	traffic  traffic
	beacons  beacons

	// suspicion is how many times worse than its estimate its traffic has been, until a survey
	// has judged that; otherwise zero. lastAlarm is what it was at the latest alarm.
	suspicion, lastAlarm float64

	doubted    bool // it fell silent, so that its estimate no longer holds
	nextSurvey clock.Time
	alarms     clock.Backoff
	retries    clock.Backoff // of surveys that got no answer
}

type measurement struct {
	airtime time.Duration
	loss    float64
	metres  float64 // zero if unknown
	at      clock.Time
	surveys int // that it rests on; traffic counts as enoughSurveys
}

// cost counts a loss twice: its repair takes a probe and a receipt as well as the frame.
func (s measurement) cost() time.Duration {
	delivered := max(1-s.loss, 0.01)
	return min(scale(max(s.airtime, MinCost), 1/(delivered*delivered)), MaxCost)
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }

// New returns a meter that knows nothing.
func New(host Host, clk *clock.Clock, rng *rand.Rand) *Meter {
	m := &Meter{host: host, clock: clk, rand: rng}
	m.alarms = clock.Backoff{Least: time.Minute, Most: 2 * time.Minute, Quiet: 2 * time.Minute}
	m.timer = clk.Timer(m.step)
	return m
}

// Stop ends a survey that is under way.
func (m *Meter) Stop() {
	m.timer.Stop()
	m.survey = nil
}

// Len returns the number of links that are remembered.
func (m *Meter) Len() int { return len(m.links) }

// Silent notes that a neighbour has stopped answering. Where all links are alike it has simply gone.
func (m *Meter) Silent(addr wire.Addr) {
	if m.Varied() {
		l := m.link(addr)
		l.doubted, l.suspicion, l.last, l.nextSurvey = true, 0, measurement{}, 0
		m.fit()
	}
}

func (m *Meter) find(addr wire.Addr) *link {
	for _, l := range m.links {
		if l.addr == addr {
			return l
		}
	}
	return nil
}

// link returns the link from addr. The one longest unused makes room for it.
func (m *Meter) link(addr wire.Addr) *link {
	l := m.find(addr)
	if l == nil {
		if len(m.links) == MaxLinks {
			idlest := slices.MinFunc(m.links, func(a, b *link) int { return cmp.Compare(a.used, b.used) })
			m.links = slices.DeleteFunc(m.links, func(other *link) bool { return other == idlest })
		}
		l = &link{
			addr:    addr,
			alarms:  clock.Backoff{Least: time.Second, Most: time.Minute, Quiet: 10 * time.Second},
			retries: clock.Backoff{Least: 2 * time.Second, Most: 10 * time.Minute, Quiet: 2 * time.Minute},
		}
		m.links = append(m.links, l)
	}
	l.used = m.clock.Now()
	return l
}

// record makes a measurement of l, at its present length.
func (m *Meter) record(l *link, airtime time.Duration, loss float64) {
	l.last = measurement{airtime: max(airtime, time.Microsecond), loss: loss, metres: m.host.Peer(l.addr).Metres, at: m.clock.Now(), surveys: enoughSurveys}
	l.doubted, l.suspicion = false, 0
	m.fit()
	m.model.cover(l.last, m.host.Range())
}

// lossRate follows the share of the latest frames that were lost.
type lossRate struct{ frames, lost float64 }

const (
	lossMemory  = 48 // frames
	leastFrames = 8  // a share of fewer says little
)

func (r *lossRate) add(arrived, lost int) {
	r.frames, r.lost = r.frames+float64(arrived+lost), r.lost+float64(lost)
	if r.frames > lossMemory {
		r.frames, r.lost = lossMemory, r.lost*lossMemory/r.frames
	}
}

// share leaves out one loss, which may be mere chance.
func (r lossRate) share() float64 { return max(r.lost-1, 0) / max(r.frames, leastFrames) }

func (l *link) loss() float64 { return 1 - (1-l.down.share())*(1-l.up.share()) }
