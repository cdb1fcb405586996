package link

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// sender numbers packets for one neighbour, and keeps them until they arrive.
//
// A hop does not reorder, so a packet is lost exactly when the neighbour has
// heard a later transmission without it. Nothing large is repeated on a timeout alone.
type sender struct {
	queue    queue
	inFlight []*sent // by Seq
	large    int     // how many of those are large
	nextSeq  uint16
	txNum    uint16
	txAt     clock.Time

	window          int
	sinceAckRequest int           // packets since a receipt was last asked for
	rtt             time.Duration // of a packet that waits behind no others
	perPacket       time.Duration // what each large packet ahead of it adds
	progress        clock.Time    // when the neighbour was last known to hear us
	probes          int           // since then
	timer           *clock.Timer

	lossyUntil clock.Time // a packet was lost not long before
}

type sent struct {
	seq, txNum uint16
	kind       wire.Kind
	data       []byte
	at         clock.Time
	behind     int // large packets in flight when it went, itself included
	tries      int
	lost       bool
	parts      []part
}

// part says whose bytes a packet carries.
type part struct {
	of      *outgoing
	attempt int
}

func (p *sent) add(w *outgoing, data []byte) {
	if p.data == nil {
		p.data = data
	} else {
		p.data = append(p.data, data...)
	}
	p.kind, p.parts = w.kind, append(p.parts, part{w, w.attempt})
}

func (p *sent) frameLen() int { return wire.Overhead + wire.PacketLen + len(p.data) }

// after compares numbers that wrap around.
func after(a, b uint16) bool { return int16(a-b) > 0 }

func (s *sender) nextTx(now clock.Time) { s.txNum, s.txAt = s.txNum+1, now }

// hasNumbers reports whether a receipt could cover one more packet.
func (s *sender) hasNumbers() bool {
	return len(s.inFlight) == 0 || s.nextSeq-s.inFlight[0].seq < wire.Span-1
}

// transmit sends repairs, and then new packets while there is room.
func (l *Links) transmit(n *peer) {
	s := &n.out
	for _, p := range s.inFlight {
		if p.lost {
			l.repeat(n, p)
		}
	}
	if s.queue.bytes > 0 {
		l.searchMTU(n)
	}
	for s.queue.bytes > 0 && s.hasNumbers() {
		p := l.pack(&s.queue, roomIn(l.mtuTo(n)), len(s.inFlight) < s.window)
		if p == nil {
			break
		}
		l.sendNew(n, p)
	}
}

func (l *Links) sendNew(n *peer, p *sent) {
	s := &n.out
	if len(s.inFlight) == 0 {
		s.progress, s.probes = l.clock.Now(), 0
	}
	p.seq = s.nextSeq
	s.nextSeq++
	s.inFlight = append(s.inFlight, p)
	s.sinceAckRequest++
	if len(p.data) >= largePacket {
		s.large++
	}
	l.sendPacket(n, p, p.kind == wire.KindPadding || s.sinceAckRequest >= max(s.window/2, minWindow*3/4))
}

func (l *Links) repeat(n *peer, p *sent) {
	if p.kind == wire.KindPadding || p.frameLen() > l.mtuTo(n) {
		l.unpack(n, p)
	}
	l.sendPacket(n, p, true)
}

func (l *Links) sendPacket(n *peer, p *sent, ackNow bool) {
	s := &n.out
	s.nextTx(l.clock.Now())
	p.txNum, p.at, p.lost = s.txNum, l.clock.Now(), false
	p.tries, p.behind = p.tries+1, s.large
	if ackNow {
		s.sinceAckRequest = 0
	}
	packet := wire.Packet{Reliable: true, AckNow: ackNow, TxNum: s.txNum, Seq: p.seq, Back: uint8(p.seq - s.inFlight[0].seq), Messages: p.data}
	l.attachReceipt(n, &packet)
	l.host.SendPacket(n.addr, p.kind, &packet)
	if s.probes == 0 {
		s.timer.At(min(l.clock.Now().Add(s.probeTimeout(l.clock.Now(), ackNow)), s.progress.Add(lastProbeStart)))
	}
}

// expected returns how long the latest packet should take to be answered.
func (s *sender) expected() time.Duration {
	return s.rtt + time.Duration(s.large)*cmp.Or(s.perPacket, firstPerPacket)
}

// probeTimeout is how long a receipt may take before we ask for it.
//
// Nothing follows a last packet to show that it was lost. Where losses get past
// the radio's retries, a probe costs less than sitting out a delayed receipt.
func (s *sender) probeTimeout(now clock.Time, askedFor bool) time.Duration {
	d := max(minProbeGap, s.expected()*3/2)
	if !askedFor && now >= s.lossyUntil {
		d += holdTime(s.inFlight[len(s.inFlight)-1].data)
	}
	return min(d, minSilence/2)
}

func (l *Links) handleReceipt(n *peer, r wire.Receipt) {
	s := &n.out
	l.refillProbeTokens(s, r)
	if len(s.inFlight) == 0 || after(r.TxNum, s.txNum) || after(r.Next, s.nextSeq) {
		return
	}
	arrived, lost, exhausted, blackHole := 0, 0, false, false
	var rtt time.Duration
	var behind int
	s.inFlight = slices.DeleteFunc(s.inFlight, func(p *sent) bool {
		if i := int(p.seq - r.Next - 1); after(r.Next, p.seq) || i/8 < len(r.Bitmap) && r.Bitmap[i/8]>>(i%8)&1 != 0 {
			if p.txNum == r.TxNum {
				behind = p.behind
				rtt = max(time.Microsecond, l.clock.Since(p.at)-time.Duration(r.Held)*time.Millisecond)
			}
			arrived++
			n.mtu.arrived(p)
			if len(p.data) >= largePacket {
				s.large--
			}
			return true
		}
		if after(r.TxNum, p.txNum) && !p.lost {
			p.lost, s.lossyUntil = true, l.clock.Now().Add(lossMemory)
			lost++
			blackHole = n.mtu.lost(p) || blackHole
			exhausted = exhausted || p.tries >= maxTries
		}
		return false
	})
	l.host.Receipted(n.addr, arrived, lost)
	if blackHole && n.mtu.run > 0 {
		n.mtu = pathMTU{limit: MinMTU}
	}
	switch {
	case exhausted:
		l.giveUp(n)
		return
	case arrived == 0 && lost == 0:
		return
	case rtt > 0:
		s.measure(rtt, behind, arrived)
	}
	s.progress, s.probes = l.clock.Now(), 0
	if len(s.inFlight) == 0 {
		s.sinceAckRequest = 0
		s.timer.Stop()
	} else {
		s.timer.After(s.probeTimeout(l.clock.Now(), false))
	}
	l.mark(n)
}

// measure sizes the window by delay. Loss on a radio says nothing about queues.
func (s *sender) measure(rtt time.Duration, behind, arrived int) {
	estimate, sample := &s.rtt, rtt
	if behind > 0 {
		estimate, sample = &s.perPacket, rtt/time.Duration(behind)+1
	}
	// Rising fast and falling slowly keeps probes rare when bursts come and go.
	*estimate = max(sample, *estimate-(*estimate-sample)/4)
	switch {
	case rtt > 2*targetDelay:
		s.window = max(minWindow, s.window-arrived/2)
	case rtt < targetDelay && len(s.queue.bodies) > 0:
		s.window = min(maxWindow, s.window+arrived/2)
	}
}

// probe asks for a receipt that has not come, and in the end gives up.
func (l *Links) probe(n *peer) {
	s := &n.out
	if s.probes >= silentProbes && l.clock.Since(s.progress) >= min(max(minSilence, 4*s.expected()), maxSilence) {
		// A neighbour that is still heard is more likely busy than deaf.
		if l.clock.Since(n.heard) >= minSilence || l.clock.Since(s.progress) >= 2*maxSilence {
			l.giveUp(n)
			return
		}
	}
	if !l.takeProbeToken() {
		if l.clock.Since(s.progress) < longestSilence {
			s.timer.After(probeRefill)
		} else {
			l.giveUp(n)
		}
		return
	}
	s.probes++
	if last := s.inFlight[len(s.inFlight)-1]; len(last.data) < roomIn(l.mtuTo(n))/4 {
		l.sendPacket(n, last, true) // as cheap as a probe, and a round trip sooner
	} else {
		s.nextTx(l.clock.Now())
		probe := wire.Packet{AckNow: true, TxNum: s.txNum, Seq: s.inFlight[0].seq}
		l.attachReceipt(n, &probe)
		l.host.SendPacket(n.addr, wire.KindProbe, &probe)
	}
	if l.clock.Now() < l.jammedUntil {
		s.timer.After(jamGap)
		return
	}
	s.timer.After(min(max(s.expected()/2, minProbeGap*time.Duration(s.probes)), maxProbeGap))
}

func (l *Links) giveUp(n *peer) {
	s := &n.out
	l.queued -= s.queue.bytes
	s.timer.Stop()
	*s = sender{nextSeq: s.nextSeq, txNum: s.txNum, window: minWindow, timer: s.timer}
	l.host.Silent(n.addr)
}

// takeProbeToken takes one probe from the node's allowance, if there is one.
//
// Silence on a jammed channel looks like silence from a dead neighbour, and
// probes would jam it further. So a node may probe fast only in a burst, or for
// as long as answers show that the channel is clear.
func (l *Links) takeProbeToken() bool {
	now := l.clock.Now()
	if l.tokensFullAt.Sub(now) > (probeBurst-1)*probeRefill {
		return false
	}
	l.tokensFullAt = max(l.tokensFullAt, now).Add(probeRefill)
	return true
}

// refillProbeTokens restores the allowance if r answers our latest transmission promptly. If it
// answers one from several probes ago, those were sent into a jam.
func (l *Links) refillProbeTokens(s *sender, r wire.Receipt) {
	now := l.clock.Now()
	switch late := int(int16(s.txNum - r.TxNum)); {
	case late >= jamProbes && (s.probes >= late || len(s.inFlight) == 0):
		l.jammedUntil = now.Add(jamMemory)
	case late == 0 && now.Sub(s.txAt) <= maxProbeGap:
		l.tokensFullAt = 0
	}
}
