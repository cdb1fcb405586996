package medium

import (
	"slices"
	"time"
)

// composeBlock sets up an attempt on 802.11n, and returns how long it lasts. It is a lone
// frame, an aggregate, or a request for a block ack.
func (s *Station) composeBlock() time.Duration {
	x, b, air := &s.exchange, s.exchange.block, &s.signal
	bytes := blockAckRequestBytes
	x.ackBytes = blockAckBytes
	if b.step != sendData {
		air.control, air.rate, air.bytes = true, slowestOFDM, bytes
	} else {
		air.rate = b.rates.current()
		bytes = s.gather()
		// The first frame is enough to tell a bystander how long to keep off.
		air.bytes = b.frames[b.sending[0]].bytes()
		if len(b.sending) == 1 {
			bytes, x.ackBytes = air.bytes, ackBytes
		} else {
			b.agreed = true
		}
	}
	x.ackTime = air.rate.ackRate().duration(x.ackBytes)
	return air.rate.duration(bytes)
}

// gather chooses the frames for an attempt, oldest first, and returns their length as an aggregate.
func (s *Station) gather() (bytes int) {
	m, b, to := s.medium, s.exchange.block, s.exchange.frame.To
	fits := func(f Frame) bool {
		return len(b.sending) == 0 ||
			len(b.sending) < m.cfg.Aggregate && s.signal.rate.duration(bytes+f.aggregatedBytes()) <= maxAggregate
	}
	// If retries always took on new frames, one lossy link could keep the radio for ever.
	mayGrow := !b.begun || s.waiting.allTo(to)
	b.begun, b.sending = true, b.sending[:0]
	for i := 0; i < len(b.frames) || mayGrow && s.growBlock(fits); i++ {
		f := &b.frames[i]
		if f.settled {
			continue
		}
		if !fits(f.Frame) {
			break
		}
		f.attempts++
		f.arrived = false
		b.sending, bytes = append(b.sending, i), bytes+f.aggregatedBytes()
	}
	return bytes
}

// growBlock moves the neighbour's next frame from the queue to the block, if it fits.
func (s *Station) growBlock(fits func(Frame) bool) bool {
	m, b, to := s.medium, s.exchange.block, s.exchange.frame.To
	for len(b.frames) < blockAckWindow {
		if f, waiting := s.waiting.firstTo(to); !waiting || !fits(f) {
			break
		}
		if f := s.waiting.nextTo(to, m.agenda.Now()); !m.expired(f) {
			b.frames = append(b.frames, subframe{queued: f})
			return true
		}
	}
	return false
}

// bytes is the frame's length on 802.11n.
func (f Frame) bytes() int { return headerBytes + qosBytes + len(f.Payload) }

func (f Frame) aggregatedBytes() int {
	return delimiterBytes + (f.bytes()+delimiterBytes-1)/delimiterBytes*delimiterBytes
}

// shares calls visit for each frame on the air, with its part of a span: from start to end.
func (b *block) shares(span time.Duration, visit func(f *subframe, start, end time.Duration)) {
	var all, before time.Duration // in bytes
	for _, i := range b.sending {
		all += time.Duration(b.frames[i].aggregatedBytes())
	}
	for _, i := range b.sending {
		through := before + time.Duration(b.frames[i].aggregatedBytes())
		visit(&b.frames[i], span*before/all, span*through/all)
		before = through
	}
}

// subframesReach draws which frames get to their addressee, and reports whether any did.
// They share one fade, but each meets only the interference of its own moment.
func (s *Station) subframesReach(to *Station) (some bool) {
	m, x, c := s.medium, &s.exchange, &to.carrier
	x.block.shares(m.agenda.Now().Sub(x.start), func(f *subframe, start, end time.Duration) {
		sinr := c.wanted / (1 + c.worstBetween(x.start.Add(start), x.start.Add(end)))
		f.arrived = !s.signal.cut && m.chance(s.signal.rate.survival(8*f.bytes(), sinr)) && !s.lostTo(to, f.Frame)
		if f.arrived && f.held == missing {
			f.held, x.block.receiver = buffered, to
		}
		some = some || f.arrived
	})
	return some
}

// deliverBlock shows an attempt to the observer, then to the reorder buffer.
func (s *Station) deliverBlock(whole Transmission) {
	if s.medium.Observe != nil {
		s.observeBlock(whole)
	}
	s.releaseInOrder()
}

func (s *Station) observeBlock(whole Transmission) {
	b, observe := s.exchange.block, s.medium.Observe
	if b.step != sendData {
		whole.Frame, whole.Attempt, whole.Among = Frame{From: s.addr, To: whole.To, Tag: b.frames[0].Tag}, 0, 0
		observe(whole)
		return
	}
	bystanders := whole.Receivers
	if i, last := slices.Index(bystanders, whole.Addressee), len(bystanders)-1; i >= 0 {
		bystanders[i], bystanders[last] = bystanders[last], bystanders[i]
		bystanders = bystanders[:last]
	}
	b.shares(whole.Airtime, func(f *subframe, start, end time.Duration) {
		t := whole
		t.Frame, t.Attempt, t.Among, t.Airtime = f.Frame, f.attempts, len(b.sending), end-start
		if !f.arrived {
			t.Addressee, t.Receivers = nil, bystanders
		}
		observe(t)
	})
}
