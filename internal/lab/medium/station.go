package medium

import (
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/wire"
)

// Station is one radio on the medium.
type Station struct {
	medium  *Medium
	index   int
	addr    wire.Addr
	track   mobility.Track
	receive func(Frame)
	on      bool

	carrier  carrier
	backoff  backoff
	signal   signal
	exchange exchange
	waiting  backlog  // behind the frame in exchange
	ackTo    *Station // whose frame it last had to acknowledge
	place    surveyed

	rates       map[wire.Addr]*minstrel // by neighbour, on the fading radio
	impairments map[*Station]Impairment // by receiver

	// Method values allocate, so the agenda is given these instead.
	events struct{ wake, endData, startAck, endAck, conclude, sendIdeally func() }
}

func (s *Station) bindEvents() {
	e := &s.events
	e.wake, e.endData, e.conclude = s.wake, s.endData, s.conclude
	e.startAck, e.endAck, e.sendIdeally = s.startAck, s.endAck, s.sendIdeally
}

// Send queues a frame, and reports false if the queue is full or the station is
// off. The payload is not copied, and must never change afterwards.
func (s *Station) Send(to wire.Addr, payload []byte, tag int) bool {
	if !s.on || s.Queued() >= s.medium.cfg.Queue {
		return false
	}
	s.waiting.add(Frame{From: s.addr, To: to, Payload: payload, Tag: tag}, s.medium.agenda.Now())
	if !s.exchange.open {
		s.nextFrame()
	}
	return true
}

// Queued returns how many frames the station has yet to finish sending.
func (s *Station) Queued() int {
	if s.exchange.open && !s.exchange.abandoned {
		return s.waiting.len() + 1
	}
	return s.waiting.len()
}

// SetOn switches the radio. Off, it is deaf and mute and its queue is emptied.
// What it was sending at that instant ends as noise. It forgets the rates it had learnt.
func (s *Station) SetOn(on bool) {
	s.on = on
	if on {
		return
	}
	s.waiting, s.rates = newBacklog(s.medium.cfg.Discipline), nil
	s.carrier.decoding = nil
	s.signal.cut = true
	s.exchange.abandoned = true
	if s.backoff.pending {
		s.backoff.pending, s.backoff.counting = false, false
		s.exchange = exchange{}
	}
}

// On reports whether the radio is switched on.
func (s *Station) On() bool { return s.on }

// Index returns how many stations joined before s, for tables kept beside the medium.
func (s *Station) Index() int { return s.index }

// Addr returns the station's address.
func (s *Station) Addr() wire.Addr { return s.addr }

// Track returns the station's movement.
func (s *Station) Track() mobility.Track { return s.track }

// SetTrack puts the station on another track at once, however far away that is.
func (s *Station) SetTrack(track mobility.Track) {
	s.track = track
	s.medium.grid.invalidate()
}
