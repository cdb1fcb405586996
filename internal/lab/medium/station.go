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
	waiting  queue    // behind the frame in exchange
	ackTo    *Station // whose frame it last had to acknowledge
	place    surveyed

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
	s.waiting.push(Frame{From: s.addr, To: to, Payload: payload, Tag: tag})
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
// What it was sending at that instant ends as noise.
func (s *Station) SetOn(on bool) {
	s.on = on
	if on {
		return
	}
	s.waiting = queue{}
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

// A queue is first in, first out, and reuses its memory.
type queue struct {
	frames []Frame
	head   int
}

func (q *queue) len() int { return len(q.frames) - q.head }

func (q *queue) push(f Frame) { q.frames = append(q.frames, f) }

func (q *queue) pop() Frame {
	f := q.frames[q.head]
	q.head++
	if q.head >= q.len() {
		n := copy(q.frames, q.frames[q.head:])
		clear(q.frames[n:])
		q.frames, q.head = q.frames[:n], 0
	}
	return f
}
