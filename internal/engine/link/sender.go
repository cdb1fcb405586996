package link

import (
	"math"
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
	small  []*outgoing // messages that wait, other than pieces
	bodies []*body

	inFlight   []*sent // by Seq
	nextSeq    uint16
	txNum      uint16
	passages   []passage // of the latest transmissions, up to txNum, that no receipt has named
	mark       float64   // of the last of them in the window,
	othersMark float64   // and of the last before it that was for another neighbour

	progress clock.Time // when the neighbour was last known to hear us
	probes   int        // since then
	excused  int        // of those, how many the neighbour may have slept through
	timer    *clock.Timer
	waking   *clock.Timer // pending while all waits for that

	lossyUntil clock.Time // a packet was lost not long before
}

type sent struct {
	seq, txNum uint16
	kind       wire.Kind
	data       []byte
	tries      int
	since      clock.Time
	lost       bool
	class      wire.Class
	body       *body       // of its pieces, or nil
	timing     wire.Timing // that it tells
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

// number gives a transmission of so many bytes its number, and its place in the window.
func (l *Links) number(n *peer, bytes int, class wire.Class) {
	longest := longQueue
	if class >= wire.Large && !l.fullDuplex {
		longest = bulkQueue
	}
	s := &n.out
	if s.mark != l.window.sent && l.window.sent-l.window.left >= 1.0/block {
		s.othersMark = l.window.sent
	}
	p := l.window.add(l.clock.Now(), bytes, n.pace, longest)
	p.alone = s.othersMark <= l.window.left
	if len(s.passages) == 2*wire.Span {
		s.passages = s.passages[1:]
	}
	s.txNum, s.passages, s.mark = s.txNum+1, append(s.passages, p), p.mark
}

// hasNumbers reports whether a receipt could cover one more packet.
func (s *sender) hasNumbers() bool {
	return len(s.inFlight) == 0 || s.nextSeq-s.inFlight[0].seq < wire.Span-1
}

// sendUrgent sends n one repair, or else one packet of small messages. It reports false if it has neither.
func (l *Links) sendUrgent(n *peer) bool {
	s := &n.out
	if len(s.small)+len(s.inFlight) == 0 || l.sleeps(n) {
		return false
	}
	if i := slices.IndexFunc(s.inFlight, func(p *sent) bool { return p.lost }); i >= 0 {
		l.repeat(n, s.inFlight[i])
		return true
	}
	if len(s.small) == 0 || !l.searchMTU(n) {
		return false
	}
	p := l.packSmall(n)
	l.sendNew(n, p, false)
	l.yieldTo(n, p.kind)
	return true
}

// sendBody sends the next packet of bodies, and reports false if there is none that may go.
func (l *Links) sendBody() bool {
	if len(l.broadcasts) > 0 {
		l.sendPending()
		return true
	}
	b := l.bodies.next(l.mostPatient(), l.takesBodies)
	if b != nil && !l.share(b) && l.searchMTU(b.to) {
		l.sendNew(b.to, l.packBody(b), false)
	}
	if b != nil && b.class == wire.Small {
		l.yieldTo(b.to, wire.KindReply)
	} else if b != nil && b.class >= wire.Large {
		l.yield.largeAt = l.clock.Now()
	}
	return b != nil
}

// takesBodies holds back a neighbour that is late with its receipts, since a driver may queue for each apart.
func (l *Links) takesBodies(n *peer) bool {
	s := &n.out
	return s.probes <= 1 && s.hasNumbers() && float64(len(s.inFlight)) < 2*max(n.pace.frames(longQueue), block) && !l.sleeps(n)
}

func (l *Links) sendNew(n *peer, p *sent, ackNow bool) {
	s := &n.out
	if len(s.inFlight) == 0 {
		s.progress, s.probes, s.excused = l.clock.Now(), 0, 0
	}
	p.seq, p.since = s.nextSeq, l.clock.Now()
	s.nextSeq++
	s.inFlight = append(s.inFlight, p)
	l.sendPacket(n, p, ackNow)
}

func (l *Links) repeat(n *peer, p *sent) {
	if p.kind == wire.KindPadding || p.frameLen() > l.mtuTo(n) {
		l.unpack(n, p)
	}
	l.sendPacket(n, p, true)
}

func (l *Links) sendPacket(n *peer, p *sent, ackNow bool) {
	s := &n.out
	l.number(n, p.frameLen(), p.class)
	p.txNum, p.tries, p.lost = s.txNum, p.tries+1, false
	ackNow = ackNow || l.window.wantsReceipt(n.pace)
	if ackNow {
		l.window.asked = s.mark
	}
	if n.watch.untold.PerFrame > 0 {
		p.timing, n.watch.untold = n.watch.untold, wire.Timing{}
	}
	packet := wire.Packet{
		Reliable: true, AckNow: ackNow, More: l.keepsTurn(p), TxNum: s.txNum, Seq: p.seq, Back: uint8(p.seq - s.inFlight[0].seq),
		Timing: p.timing, Messages: p.data,
	}
	l.attachReceipt(n, &packet)
	l.host.SendPacket(n.addr, p.kind, &packet)
	if s.probes == 0 {
		l.awaitReceipt(n, ackNow)
	}
}

func (l *Links) handleReceipt(n *peer, r wire.Receipt) {
	s := &n.out
	if after(r.TxNum, s.txNum) || after(r.Next, s.nextSeq) {
		return
	}
	arrived, lost, exhausted, blackHole := 0, 0, false, false
	s.inFlight = slices.DeleteFunc(s.inFlight, func(p *sent) bool {
		if i := int(p.seq - r.Next - 1); after(r.Next, p.seq) || i/8 < len(r.Bitmap) && r.Bitmap[i/8]>>(i%8)&1 != 0 {
			arrived++
			n.watch.settle(p.frameLen(), false)
			n.mtu.arrived(p)
			return true
		}
		if after(r.TxNum, p.txNum) && !p.lost {
			p.lost, s.lossyUntil = true, l.clock.Now().Add(lossMemory)
			lost++
			n.watch.settle(p.frameLen(), true)
			blackHole = n.mtu.lost(p) || blackHole
			exhausted = exhausted || p.tries >= maxTries || l.clock.Since(p.since) > longestFlight
		}
		return false
	})
	l.timeReceipt(n, r)
	if arrived == 0 && lost == 0 {
		return
	}
	if exhausted {
		l.giveUp(n)
		return
	}
	if blackHole && n.mtu.run > 0 {
		n.mtu = pathMTU{limit: MinMTU}
	}
	s.progress, s.probes, s.excused = l.clock.Now(), 0, 0
	if len(s.inFlight) == 0 {
		s.timer.Stop()
		l.window.release(l.clock.Now(), s.mark) // only probes can be left, and nothing may follow to show that they have gone
	} else {
		l.awaitReceipt(n, false)
	}
	if lost > 0 || len(s.small) > 0 {
		l.markReady(n)
	}
}

// timeReceipt learns from how long the transmission that r names took to be answered.
func (l *Links) timeReceipt(n *peer, r wire.Receipt) {
	s, now := &n.out, l.clock.Now()
	later := int(s.txNum - r.TxNum)
	if later >= len(s.passages) {
		return
	}
	covered := s.passages[:len(s.passages)-later]
	p := covered[len(covered)-1]
	s.passages = s.passages[len(s.passages)-later:]
	l.window.release(now, p.mark)
	if r.Held == math.MaxUint8 {
		return // it may have been held for any time
	}
	arrived := max(now.Add(-time.Duration(r.Held)*time.Millisecond), p.at)
	l.delay.add(max(arrived.Sub(p.due), 0))
	l.time(n, covered, arrived)
}
