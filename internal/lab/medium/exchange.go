package medium

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// exchange is the sending of one frame, through all its attempts. On 802.11n
// other frames for the same neighbour may join it.
type exchange struct {
	open      bool
	frame     Frame
	attempts  int        // on 802.11n, since the last one that was answered
	start     clock.Time // of the latest attempt
	acked     bool
	delivered bool // stands in for the receiver's cache of sequence numbers
	abandoned bool // the station was switched off
	ackTime   time.Duration
	ackBytes  int

	// For unicast on 802.11g:
	rates *minstrel
	chain chain

	block *block // for unicast on 802.11n
}

func (x *exchange) broadcast() bool { return x.frame.To == wire.Broadcast }

// nextFrame closes the exchange, and opens another if a frame is waiting.
func (s *Station) nextFrame() {
	first, ok := s.takeWaiting()
	if !ok {
		s.exchange = exchange{}
		return
	}
	m, x := s.medium, &s.exchange
	*x = exchange{open: true, frame: first.Frame, ackBytes: ackBytes}
	switch {
	case x.broadcast():
	case m.cfg.aggregates():
		x.block = newBlock(entry(&s.sessions, first.To), first)
	case m.cfg.fades():
		x.rates = entry(&s.rates, first.To)
		x.chain = x.rates.nextChain(m.agenda.Now(), m.rng)
	}
	s.tryToSend()
}

// takeWaiting returns the next frame that is not too old to send.
func (s *Station) takeWaiting() (queued, bool) {
	for s.waiting.len() > 0 {
		if f := s.waiting.next(s.medium.agenda.Now()); !s.medium.expired(f) {
			return f, true
		}
	}
	return queued{}, false
}

// entry returns what is kept for a neighbour, which starts from zero.
func entry[T minstrel | session](all *map[wire.Addr]*T, neighbour wire.Addr) *T {
	if *all == nil {
		*all = map[wire.Addr]*T{}
	}
	if (*all)[neighbour] == nil {
		(*all)[neighbour] = new(T)
	}
	return (*all)[neighbour]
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
	data := &s.signal
	data.control, data.bytes = false, headerBytes+len(x.frame.Payload)
	var lasts time.Duration
	switch {
	case x.block != nil:
		lasts = s.composeBlock()
	case x.rates != nil:
		data.rate = &gRates[x.chain.rateOf(x.attempts)]
		lasts, x.ackTime = data.rate.duration(data.bytes), data.rate.ackRate().duration(ackBytes)
	default:
		data.rate = m.basicRate
		lasts, x.ackTime = m.timing.data(len(x.frame.Payload), x.broadcast()), m.timing.ack
	}
	s.radiate()
	m.agenda.After(lasts, s.events.endData)
}

func (s *Station) endData() {
	m, x := s.medium, &s.exchange
	if x.broadcast() {
		s.deliver(s.describe(s.fallSilent(0)))
		s.conclude()
		return
	}
	wait := m.timing.sifs + x.ackTime
	t := s.describe(s.fallSilent(wait))
	if t.Addressee != nil {
		t.Airtime += wait
		t.Addressee.ackTo = s
		m.agenda.After(m.timing.sifs, t.Addressee.events.startAck)
	} else {
		m.agenda.After(wait, s.events.conclude)
	}
	if x.block != nil {
		s.deliverBlock(t)
		return
	}
	s.deliver(t)
}

// startAck does not sense the channel: the data frame reserved it.
func (s *Station) startAck() {
	m, lasts := s.medium, s.ackTo.exchange.ackTime
	if !s.on {
		m.agenda.After(lasts, s.ackTo.events.conclude)
		return
	}
	s.signal.control, s.signal.bytes = true, s.ackTo.exchange.ackBytes
	if m.cfg.fades() {
		s.signal.rate = s.ackTo.signal.rate.ackRate()
	}
	s.radiate()
	m.agenda.After(lasts, s.events.endAck)
}

func (s *Station) endAck() {
	s.ackTo.exchange.acked = slices.Contains(s.fallSilent(0), s.ackTo)
	s.ackTo.conclude()
}

// conclude follows every attempt, with another or with the next frame.
func (s *Station) conclude() {
	x, limit := &s.exchange, s.medium.cfg.Retries
	if x.block != nil {
		s.concludeBlock()
		return
	}
	if x.rates != nil {
		x.rates.record(x.chain.rateOf(x.attempts), x.acked)
		limit = min(limit, x.chain.attempts())
	}
	if x.acked || x.abandoned || x.broadcast() || x.attempts >= limit {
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
			if !s.lostTo(l.to, x.frame) {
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
		Frame: x.frame, Sender: s, Start: x.start, Attempt: x.attempts, Among: 1,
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
			r.handUp(s, t.Frame)
		}
	case t.Addressee != nil && !x.delivered:
		x.delivered = true
		t.Addressee.handUp(s, t.Frame)
	}
}
