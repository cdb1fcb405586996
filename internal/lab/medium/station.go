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
	batch    batch

	rates       map[wire.Addr]*minstrel // by neighbour, on 802.11g
	sessions    map[wire.Addr]*session  // and on 802.11n
	impairments map[*Station]Impairment // by receiver

	// Method values allocate, so the agenda is given these instead.
	events struct{ wake, endData, startAck, endAck, conclude, sendIdeally, batchDue func() }
}

func (s *Station) bindEvents() {
	e := &s.events
	e.wake, e.endData, e.conclude = s.wake, s.endData, s.conclude
	e.startAck, e.endAck, e.sendIdeally = s.startAck, s.endAck, s.sendIdeally
	e.batchDue = s.batchDue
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
	switch x := &s.exchange; {
	case !x.open || x.abandoned:
		return s.waiting.len()
	case x.block != nil:
		return s.waiting.len() + x.block.unsettled()
	default:
		return s.waiting.len() + 1
	}
}

// ExpectedThroughput returns the bit/s that the rate control expects of the link to a
// neighbour, as nl80211 does. The figure leaves out backoff and other senders, and
// changes only while frames go to that neighbour. There is none on the disc, before the
// first statistics are in, or if even the best rate nearly always fails.
func (s *Station) ExpectedThroughput(neighbour wire.Addr) (bits float64, known bool) {
	if r := s.rates[neighbour]; r != nil {
		bits = r.expected()
	}
	if n := s.sessions[neighbour]; n != nil {
		bits = n.rates.expected()
	}
	return bits, bits > 0
}

// SetOn switches the radio. Off, it is deaf and mute and its queue is emptied.
// What it was sending at that instant ends as noise. It forgets the rates it had learnt.
func (s *Station) SetOn(on bool) {
	s.on = on
	if on {
		return
	}
	s.waiting, s.batch = newBacklog(s.medium.cfg.Discipline), batch{}
	s.rates, s.sessions = nil, nil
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
