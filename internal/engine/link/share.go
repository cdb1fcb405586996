package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// leastAudience is the fewest neighbours for whom a piece is broadcast. A broadcast is not
// retried by the radio, so it must also save shareGain times its own airtime.
const (
	leastAudience = 3
	shareGain     = 1.5
)

const excludeTime = 2 * time.Minute

// A driver may queue broadcasts apart from unicasts, so receipts cannot show that they have left. They
// go no faster than the air could take them, each with its preamble and backoff, but for broadcastAhead.
const (
	broadcastOverhead = 500 * time.Microsecond
	broadcastAhead    = 15 * time.Millisecond
)

// broadcastsWait reports whether enough broadcasts must still be in the driver's queue.
func (l *Links) broadcastsWait() bool {
	due := l.broadcastsEnd.Add(-broadcastAhead)
	if l.clock.Now() < due {
		l.broadcastTimer.At(due)
	}
	return l.clock.Now() < due
}

// pending is a broadcast that waits for room in the window.
type pending struct {
	message wire.Message
	pacer   wire.Addr
	done    func()
}

// SetBroadcastRate gives the bit/s at which the radio broadcasts. With zero, bodies never go that way.
func (l *Links) SetBroadcastRate(rate float64) {
	l.broadcastTime = 0
	if rate > 0 {
		l.broadcastTime = time.Duration(8 * maxMTU / rate * float64(time.Second))
	}
}

// UnicastsPerBroadcast returns how many full unicasts to a neighbour take as long
// as one full broadcast, or zero if that is unknown.
func (l *Links) UnicastsPerBroadcast(to wire.Addr) float64 {
	n := l.peers[to]
	if l.broadcastTime == 0 || n == nil {
		return 0
	}
	return max(float64(l.broadcastTime)/float64(n.pace.perFrame()), 1)
}

// Broadcast sends m, which must fit one frame, as the window allows. pacer is a neighbour whose
// receipts show when it has left. done, if not nil, is called once it has gone.
func (l *Links) Broadcast(m wire.Message, pacer wire.Addr, done func()) bool {
	if len(l.broadcasts) >= maxBroadcasts {
		return false
	}
	l.broadcasts = append(l.broadcasts, pending{m, pacer, done})
	return true
}

// Exclude leaves a neighbour out of broadcasts for a while, since it misses most of them.
func (l *Links) Exclude(neighbour wire.Addr) {
	if n := l.peers[neighbour]; n != nil {
		n.excludedUntil = l.clock.Now().Add(excludeTime)
	}
}

func (l *Links) sendPending() {
	next := l.broadcasts[0]
	l.broadcasts[0], l.broadcasts = pending{}, l.broadcasts[1:]
	l.broadcast(next.message, l.peer(next.pacer))
	if next.done != nil {
		next.done()
	}
}

// share broadcasts the next piece of b if enough neighbours wait for it, and reports whether it did.
func (l *Links) share(b *body) bool {
	others, price := l.bodies.byTag[b.tag], l.UnicastsPerBroadcast(b.to.addr)
	if len(others) < leastAudience || price == 0 || !l.canShare(b, b.pieces[0]) {
		return false
	}
	piece := b.pieces[0].piece
	var audience []*body
	for _, other := range others {
		if l.canShare(other, other.holds[piece.Index]) {
			audience = append(audience, other)
		}
	}
	if len(audience) < leastAudience || float64(len(audience)) < shareGain*price {
		return false
	}
	l.broadcast(piece, b.to)
	for _, member := range audience {
		l.host.Shared(member.to.addr, piece)
		member.shared = true
		l.dequeuePiece(member, member.holds[piece.Index])
	}
	return true
}

func (l *Links) canShare(b *body, w *outgoing) bool {
	return w != nil && !w.repair && w.next.Count == 0 && l.clock.Now() >= b.to.excludedUntil && l.mtuTo(b.to) == maxMTU && !l.sleeps(b.to)
}

// broadcast sends m now. Nothing acknowledges it, so an empty packet follows now and then to get a receipt.
func (l *Links) broadcast(m wire.Message, pacer *peer) {
	data := wire.Append(nil, m)
	l.host.SendPacket(wire.Broadcast, wire.KindOf(m), &wire.Packet{Messages: data})
	l.broadcastsEnd = max(l.broadcastsEnd, l.clock.Now()).Add(l.broadcastTime + broadcastOverhead)
	if pacer == nil || !pacer.out.hasNumbers() {
		return
	}
	l.window.add(l.clock.Now(), len(data), pace(l.broadcastTime), longQueue)
	if l.window.wantsReceipt(pacer.pace) {
		l.sendNew(pacer, &sent{kind: wire.KindProbe}, true)
	}
}
