// Package medium is a shared 802.11 channel between moving stations. It touches nothing
// outside itself.
//
// It models the distributed coordination function (DCF) without RTS/CTS, on a sharp
// disc or on a fading radio; docs/research/radio-model.md gives the rules. All its time comes
// from an agenda and all its chance from one generator, so a seed replays exactly.
// The agenda's goroutine owns the medium and its stations.
package medium

import (
	"math/rand/v2"
	"time"

	"github.com/meshcache/meshcache/internal/lab/agenda"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Frame is what one station sends to another, or to wire.Broadcast.
type Frame struct {
	From, To wire.Addr
	Payload  []byte // no Ethernet header; shared between receivers, so read-only
	Tag      int    // the sender's, for observers
}

// Transmission is one attempt to send a frame. On 802.11n each frame of an aggregate is
// one, with its share of the airtime. So is a request for a block ack, which has the
// addresses and Tag of the oldest frame that it asks about, no Payload, and an Attempt of 0.
type Transmission struct {
	Frame
	Sender  *Station
	Start   clock.Time
	Attempt int           // from 1
	Airtime time.Duration // with the SIFS and the ack, if there is an Addressee to send one
	Among   int           // how many frames went on the air together, this one included

	// Receivers decoded the attempt, whether or not it was meant for them, and
	// before Drop has its say. The slice is reused after Observe returns.
	Receivers []*Station
	// Addressee is the receiver that a unicast frame was meant for. It is nil for
	// a broadcast, and for an attempt that did not get there.
	Addressee *Station
}

// Medium is one channel.
type Medium struct {
	// Filter, if set, says whether from's signal gets to a station that is near
	// enough. One that does not is not sensed either. It must not call the medium.
	Filter func(from, to *Station) bool
	// Observe, if set, is called as each attempt ends, before it is delivered.
	Observe func(Transmission)

	cfg      Config
	timing   timing
	agenda   *agenda.Agenda
	rng      *rand.Rand
	stations []*Station
	grid     grid
	decoded  []*Station // scratch for the signal that is ending

	// On the fading radio:
	basicRate *fadingRate
	usableSNR float64
	terrain   uint64 // seeds the shadowing
}

// New returns an empty channel.
func New(cfg Config, a *agenda.Agenda, rng *rand.Rand) *Medium {
	cfg = cfg.filled()
	m := &Medium{cfg: cfg, timing: cfg.timing(), agenda: a, rng: rng, grid: newGrid(cfg.Space, cfg.SenseRange)}
	if cfg.fades() {
		m.basicRate, m.usableSNR, m.terrain = findGRate(cfg.BasicRate), cfg.usableSNR(), rng.Uint64()
	}
	return m
}

// Config returns the settings in force, with the defaults filled in.
func (m *Medium) Config() Config { return m.cfg }

// SetLoss changes Config.Loss.
func (m *Medium) SetLoss(p float64) { m.cfg.Loss = p }

// SetDrop changes Config.Drop.
func (m *Medium) SetDrop(p float64) { m.cfg.Drop = p }

// Join adds a station, switched on. The agenda calls receive, never from within
// Send, for each frame sent to addr or to all; receive may use the medium freely.
func (m *Medium) Join(addr wire.Addr, track mobility.Track, receive func(Frame)) *Station {
	s := &Station{medium: m, index: len(m.stations), addr: addr, receive: receive, on: true, waiting: newBacklog(m.cfg.Discipline)}
	s.bindEvents()
	s.SetTrack(track)
	m.stations = append(m.stations, s)
	return s
}

// Neighbours returns the stations that s could send to now on a quiet channel, in
// the order they joined: those within UsableRange, switched on, and let through by Filter.
// A station that is off has none.
func (m *Medium) Neighbours(s *Station) []*Station {
	if !s.on {
		return nil
	}
	reach := m.cfg.Range
	if m.cfg.fades() {
		reach = m.cfg.SenseRange
	}
	var found []*Station
	for _, l := range m.linksFrom(s, reach, nil) {
		usable := m.UsableRange(s, l.to)
		if l.squared <= usable*usable {
			found = append(found, l.to)
		}
	}
	return found
}

// A link leads to a station that a signal reaches.
type link struct {
	to      *Station
	squared float64 // the distance, squared
}

// linksFrom appends the links from s that are no longer than reach.
func (m *Medium) linksFrom(s *Station, reach float64, links []link) []link {
	now := m.agenda.Now()
	here, _ := s.track.At(now)
	for _, to := range m.grid.near(s, m.stations, now) {
		if !to.on {
			continue
		}
		there, _ := to.track.At(now)
		d := m.cfg.Space.Between(here, there)
		if squared := d.Dot(d); squared <= reach*reach && m.passes(s, to) {
			links = append(links, link{to, squared})
		}
	}
	return links
}

func (m *Medium) passes(from, to *Station) bool { return m.Filter == nil || m.Filter(from, to) }

func (m *Medium) chance(p float64) bool { return p > 0 && m.rng.Float64() < p }
