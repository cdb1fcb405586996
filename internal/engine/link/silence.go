package link

import (
	"cmp"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// A receipt that is overdue by the probe timeout of RFC 9002 is asked for again, at growing
// gaps. A neighbour is gone once it has left silentProbes in a row unanswered.
const (
	// At 20% loss each way, ten probes all fail once in 27,000 times. They could not double, as
	// QUIC's do, and still find a dead parent within a second.
	silentProbes = 10
	probeBackoff = 1.25
	// A silence of troubleTime counts against the link, unless a crowd can explain it. A full window cannot.
	troubleTime = 250 * time.Millisecond
	busyTime    = 2 * time.Second // the same, if the neighbour is still heard
	smallCrowd  = 10
	minTimeout  = 20 * time.Millisecond
	maxProbeGap = 600 * time.Millisecond
	// perTurn is for each node past a smallCrowd, since all may send at once.
	perTurn = 10 * time.Millisecond
	// lossMemory is how long a loss makes probes come early.
	lossMemory = 2 * time.Second
)

// delay follows how much later receipts come than their frames should have left the queue. All
// links share one, since it is the channel that delays them.
type delay struct{ smoothed, variation time.Duration }

func (d *delay) add(sample time.Duration) {
	d.variation += ((d.smoothed - sample).Abs() - d.variation) / 4
	d.smoothed += (sample - d.smoothed) / 8
}

func (l *Links) probeTimeout() time.Duration {
	return max(l.delay.smoothed+4*l.delay.variation, minTimeout, time.Duration(l.host.Crowd()-smallCrowd)*perTurn)
}

// awaitReceipt sets the time at which to ask for a receipt that has not come.
//
// Nothing follows a last packet to show that it was lost. Where losses get past
// the radio's retries, a probe costs less than sitting out a delayed receipt.
func (l *Links) awaitReceipt(n *peer, askedFor bool) {
	s, now := &n.out, l.clock.Now()
	wait := min(l.probeTimeout(), maxProbeGap)
	if !askedFor && now >= s.lossyUntil {
		wait += holdTime(s.inFlight[len(s.inFlight)-1].data)
	}
	// New packets put it off, but not for ever.
	s.timer.At(min(max(l.window.emptyAt, now).Add(wait), s.progress.Add(maxProbeGap)))
}

// probe asks for a receipt that has not come, and in the end gives up.
func (l *Links) probe(n *peer) {
	s, allowed, trouble := &n.out, silentProbes, troubleTime
	if n.heard > s.progress {
		allowed, trouble = 2*allowed, busyTime // it is more likely busy than deaf
	}
	dozing := l.host.Wakes(n.addr) > l.clock.Now()
	switch {
	case s.probes-s.excused >= allowed:
		l.giveUp(n)
		return
	case dozing && s.excused >= dozingProbes:
		l.awaitWaking(n)
		return
	case dozing:
		s.excused++
	}
	if s.probes > 0 {
		l.window.release(l.clock.Now(), s.mark) // the other neighbours need not wait for this one
	}
	s.probes++
	var silence wire.Timing // the neighbour may yet hear of it, and fetch by another way
	if quiet := l.clock.Since(s.progress); quiet >= trouble && s.excused == 0 && l.host.Crowd() <= smallCrowd {
		silence = l.timeSilence(n, quiet)
	}
	if last := s.inFlight[len(s.inFlight)-1]; len(last.data) < roomIn(l.mtuTo(n))/4 {
		n.watch.untold = cmp.Or(n.watch.untold, silence)
		l.sendPacket(n, last, true) // as cheap as a probe, and a round trip sooner
	} else {
		l.number(n, 0, wire.Small)
		probe := wire.Packet{AckNow: true, TxNum: s.txNum, Seq: s.inFlight[0].seq, Timing: silence}
		l.attachReceipt(n, &probe)
		l.host.SendPacket(n.addr, wire.KindProbe, &probe)
	}
	s.timer.After(l.probeGap(n))
}

// probeGap returns the time until the next probe. A frame that nobody acknowledges can hold an 802.11n radio
// for half a second. If another neighbour is not getting our receipts, it must have a turn before it gives us up.
func (l *Links) probeGap(n *peer) time.Duration {
	if other := l.heldUp; other != nil && other != n && other.in.txAt > max(n.heard, n.out.progress) {
		l.heldUp = nil
		return maxProbeGap
	}
	return min(times(l.probeTimeout(), math.Pow(probeBackoff, float64(n.out.probes-1))), maxProbeGap)
}

func (l *Links) giveUp(n *peer) {
	s := &n.out
	for len(s.small) > 0 {
		l.dequeue(&s.small, s.small[0])
	}
	for len(s.bodies) > 0 {
		l.dropBody(s.bodies[0])
	}
	l.window.release(l.clock.Now(), s.mark)
	s.timer.Stop()
	s.waking.Stop()
	*s = sender{nextSeq: s.nextSeq, txNum: s.txNum, timer: s.timer, waking: s.waking}
	l.host.Silent(n.addr)
}

// Heard notes a genuine frame of any kind from a neighbour.
func (l *Links) Heard(from wire.Addr) {
	n := l.peers[from]
	if n == nil {
		return
	}
	n.heard = l.clock.Now()
	if n.out.waking.Pending() {
		l.woke(n)
	}
}
