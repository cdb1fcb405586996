package medium

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// exchange is the sending of one frame, through all its attempts.
type exchange struct {
	open      bool
	frame     Frame
	attempts  int
	start     clock.Time // of the latest attempt
	acked     bool
	delivered bool // stands in for the receiver's cache of sequence numbers
	abandoned bool // the station was switched off
}

func (x *exchange) broadcast() bool { return x.frame.To == wire.Broadcast }

// nextFrame closes the exchange, and opens another if a frame is waiting.
func (s *Station) nextFrame() {
	if s.waiting.len() == 0 {
		s.exchange = exchange{}
		return
	}
	s.exchange = exchange{open: true, frame: s.waiting.pop()}
	s.tryToSend()
}

func (s *Station) tryToSend() {
	if m := s.medium; m.cfg.ideal() {
		m.agenda.After(0, s.events.sendIdeally)
		return
	}
	s.contend()
}

func (s *Station) startData() {
	m, x := s.medium, &s.exchange
	x.attempts++
	x.start = m.agenda.Now()
	s.radiate()
	m.agenda.After(m.timing.data(len(x.frame.Payload), x.broadcast()), s.events.endData)
}

func (s *Station) endData() {
	m, x := s.medium, &s.exchange
	if x.broadcast() {
		s.deliver(s.describe(s.fallSilent(m.cfg.Loss, 0)))
		s.conclude()
		return
	}
	wait := m.timing.sifs + m.timing.ack
	t := s.describe(s.fallSilent(m.cfg.Loss, wait))
	if t.Addressee != nil {
		t.Airtime += wait
		t.Addressee.ackTo = s
		m.agenda.After(m.timing.sifs, t.Addressee.events.startAck)
	} else {
		m.agenda.After(wait, s.events.conclude)
	}
	s.deliver(t)
}

// startAck does not sense the channel: the data frame reserved it.
func (s *Station) startAck() {
	m := s.medium
	if !s.on {
		m.agenda.After(m.timing.ack, s.ackTo.events.conclude)
		return
	}
	s.radiate()
	m.agenda.After(m.timing.ack, s.events.endAck)
}

func (s *Station) endAck() {
	s.ackTo.exchange.acked = slices.Contains(s.fallSilent(0, 0), s.ackTo)
	s.ackTo.conclude()
}

// conclude follows every attempt, with another or with the next frame.
func (s *Station) conclude() {
	if x := &s.exchange; x.acked || x.abandoned || x.broadcast() || x.attempts >= s.medium.cfg.Retries {
		s.nextFrame()
		return
	}
	s.tryToSend()
}

// sendIdeally makes an attempt that takes no time and meets no other.
func (s *Station) sendIdeally() {
	m, x := s.medium, &s.exchange
	if !x.abandoned {
		x.attempts++
		x.start = m.agenda.Now()
		s.signal.links = m.linksFrom(s, m.cfg.Range, s.signal.links[:0])
		m.decoded = m.decoded[:0]
		for _, l := range s.signal.links {
			if !m.chance(m.cfg.Loss) {
				m.decoded = append(m.decoded, l.to)
			}
		}
		t := s.describe(m.decoded)
		x.acked = t.Addressee != nil && m.passes(t.Addressee, s)
		s.deliver(t)
	}
	s.conclude()
}

// describe returns the attempt that has just ended, so far without an ack.
func (s *Station) describe(receivers []*Station) Transmission {
	x := &s.exchange
	t := Transmission{
		Frame: x.frame, Sender: s, Start: x.start, Attempt: x.attempts,
		Airtime: s.medium.agenda.Now().Sub(x.start), Receivers: receivers,
	}
	if i := slices.IndexFunc(receivers, func(r *Station) bool { return r.addr == t.To }); i >= 0 && !x.broadcast() {
		t.Addressee = receivers[i]
	}
	return t
}

// deliver shows an attempt to the observer, then to those it was meant for.
func (s *Station) deliver(t Transmission) {
	if observe := s.medium.Observe; observe != nil {
		observe(t)
	}
	switch x := &s.exchange; {
	case x.broadcast():
		for _, r := range t.Receivers {
			r.handUp(t.Frame)
		}
	case t.Addressee != nil && !x.delivered:
		x.delivered = true
		t.Addressee.handUp(t.Frame)
	}
}

func (s *Station) handUp(f Frame) {
	if m := s.medium; s.on && s.receive != nil && !m.chance(m.cfg.Drop) {
		s.receive(f)
	}
}
