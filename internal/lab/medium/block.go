package medium

import (
	"slices"
	"time"
)

// The limits of 802.11n.
const (
	blockAckWindow = 64 // frames, from the oldest that is not acknowledged
	maxAggregate   = 5484 * time.Microsecond
	// lifetime is ns-3's limit on a frame's wait. Nothing else ends the requests for a block ack.
	lifetime      = 500 * time.Millisecond
	maxHTAttempts = 30

	delimiterBytes       = 4 // before each frame of an aggregate, which is padded to a multiple of it
	blockAckBytes        = 32
	blockAckRequestBytes = 24
)

// A session is what an 802.11n station keeps for one neighbour.
type session struct {
	rates  minstrelHT
	agreed bool // on block acks, as the first aggregate needs
	behind bool // since then a frame has been given up, and the neighbour has not been told
}

// A step is what the next attempt of a block is for.
type step uint8

const (
	// sendData sends a lone frame, which is retried, or an aggregate.
	sendData step = iota
	// askForAck follows an aggregate that drew no block ack, until a request draws one.
	askForAck
	// moveWindow holds data back until a neighbour that is behind answers a request.
	// As in ns-3, these requests do not widen the backoff.
	moveWindow
)

func (n *session) firstStep() step {
	if n.behind {
		return moveWindow
	}
	return sendData
}

// A block is the frames for one neighbour that an 802.11n exchange has taken from the queue.
// It stands in for the receiver's reorder buffer too. The exchange ends when the block is empty.
type block struct {
	*session
	step     step
	frames   []subframe // in order, from the oldest that is unsettled
	sending  []int      // indexes of those in the latest attempt that carried any
	receiver *Station   // once it has received anything
	begun    bool       // data has been sent
}

// A subframe is a frame of a block.
type subframe struct {
	queued
	attempts int
	arrived  bool // in the latest attempt at it
	held     holding
	settled  bool // the sender has had its ack, or has given up
}

// holding is what the receiver has of a frame.
type holding uint8

const (
	missing holding = iota
	buffered
	handedUp
)

func newBlock(n *session, first queued) *block {
	return &block{session: n, step: n.firstStep(), frames: []subframe{{queued: first}}}
}

func (m *Medium) expired(f queued) bool {
	return m.cfg.aggregates() && m.agenda.Now().Sub(f.at) >= lifetime
}

func (b *block) unsettled() int {
	n := 0
	for i := range b.frames {
		if !b.frames[i].settled {
			n++
		}
	}
	return n
}

// concludeBlock follows every attempt, with another or with the next exchange.
func (s *Station) concludeBlock() {
	x, b := &s.exchange, s.exchange.block
	if x.abandoned {
		s.nextFrame()
		return
	}
	spent := b.step == sendData && s.reportToRates()
	lone := b.step == sendData && len(b.sending) == 1
	if x.acked || lone && spent || b.step == moveWindow {
		x.attempts = 0
	}
	if x.acked && b.step != sendData {
		b.behind = false
	}
	inDoubt := !x.acked && !lone && b.step != moveWindow
	for i := range b.frames {
		f := &b.frames[i]
		outOfTries := !inDoubt && f.attempts >= s.medium.cfg.Retries || lone && spent && i == b.sending[0]
		switch {
		case f.settled:
		case x.acked && f.held != missing:
			f.settled = true
		case outOfTries || s.medium.expired(f.queued):
			f.settled, b.behind = true, b.agreed
		}
	}
	x.acked, b.step = false, b.firstStep()
	if inDoubt {
		b.step = askForAck
	}
	s.releaseInOrder()
	if first := slices.IndexFunc(b.frames, func(f subframe) bool { return !f.settled }); first >= 0 && !x.abandoned {
		b.frames = b.frames[first:]
		s.tryToSend()
		return
	}
	s.nextFrame()
}

// reportToRates tells the rate control how an attempt with data went, and reports whether its retry chain is spent.
func (s *Station) reportToRates() (spent bool) {
	m, x, b := s.medium, &s.exchange, s.exchange.block
	acked := 0
	for _, i := range b.sending {
		if x.acked && b.frames[i].held != missing {
			acked++
		}
	}
	return b.rates.record(len(b.sending), acked, m.agenda.Now(), m.rng)
}

// releaseInOrder hands up the frames that have no gap before them. One that the sender
// has given up leaves no gap: the receiver is taken to learn of that at once.
func (s *Station) releaseInOrder() {
	b := s.exchange.block
	for i := range b.frames {
		switch f := &b.frames[i]; {
		case f.held == buffered:
			f.held = handedUp
			b.receiver.handUp(s, f.Frame)
		case f.held == missing && !f.settled:
			return
		}
	}
}
