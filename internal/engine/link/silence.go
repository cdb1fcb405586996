package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// delayPeak is the longest that any receipt has lately waited for a busy channel.
type delayPeak struct {
	delay time.Duration
	at    clock.Time
}

// get returns the peak, which fades over delayMemory.
func (p delayPeak) get(now clock.Time) time.Duration {
	return time.Duration(float64(p.delay) * max(1-float64(now.Sub(p.at))/float64(delayMemory), 0))
}

func (p *delayPeak) note(now clock.Time, delay time.Duration) {
	if delay >= p.get(now) {
		p.delay, p.at = delay, now
	}
}

// stretch returns by how much to lengthen the waits that find a neighbour silent. Delay on a
// busy channel looks like silence, and probes would add to it. A crowd can make one busy at any moment.
func (l *Links) stretch() float64 {
	wanted := max(delayMargin*l.peak.get(l.clock.Now()), time.Duration(l.host.Crowd())*perNeighbour)
	if l.clock.Now() < l.busyUntil {
		wanted = max(wanted, busySilence)
	}
	return float64(min(max(wanted, minSilence), longestSilence)) / float64(minSilence)
}

func times(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }

// expected returns how long the latest packet to n should take to be answered.
func (l *Links) expected(n *peer) time.Duration { return n.out.rtt + l.window.drainTime() }

// awaitReceipt sets the time at which to ask for a receipt that has not come.
//
// Nothing follows a last packet to show that it was lost. Where losses get past
// the radio's retries, a probe costs less than sitting out a delayed receipt.
func (l *Links) awaitReceipt(n *peer, askedFor bool) {
	s, now, stretch := &n.out, l.clock.Now(), l.stretch()
	d := max(minProbeGap, l.expected(n)*3/2, l.peak.get(now))
	if crowd := l.host.Crowd(); crowd > smallCrowd {
		d += time.Duration(crowd) * perTurn
	}
	if !askedFor && now >= s.lossyUntil {
		d += holdTime(s.inFlight[len(s.inFlight)-1].data)
	}
	s.timer.At(min(now.Add(min(d, times(minSilence/2, stretch))), s.progress.Add(times(lastProbeStart, stretch))))
}

// probe asks for a receipt that has not come, and in the end gives up.
func (l *Links) probe(n *peer) {
	s, stretch := &n.out, l.stretch()
	silence := max(min(4*l.expected(n), maxSilence), times(minSilence, stretch))
	// A neighbour that is still heard is more likely busy than deaf.
	if l.clock.Since(n.heard) < silence {
		silence = max(3*silence, 2*maxSilence)
	}
	if s.probes >= silentProbes && l.clock.Since(s.progress) >= silence {
		l.giveUp(n)
		return
	}
	if s.probes > 0 {
		// The other neighbours need not wait for this one, but the channel may be the cause.
		l.window.release(s.mark)
		l.window.size = minWindow
	}
	if !l.takeProbeToken() {
		if l.clock.Since(s.progress) < max(silence, longestSilence) {
			s.timer.After(probeRefill)
		} else {
			l.giveUp(n)
		}
		return
	}
	if s.probes == troubleProbes && stretch < 2 {
		l.host.Troubled(n.addr)
	}
	s.probes++
	if last := s.inFlight[len(s.inFlight)-1]; len(last.data) < roomIn(l.mtuTo(n))/4 {
		l.sendPacket(n, last, true) // as cheap as a probe, and a round trip sooner
	} else {
		l.number(n, 0)
		probe := wire.Packet{AckNow: true, TxNum: s.txNum, Seq: s.inFlight[0].seq}
		l.attachReceipt(n, &probe)
		l.host.SendPacket(n.addr, wire.KindProbe, &probe)
	}
	s.timer.After(times(min(max(l.expected(n)/2, minProbeGap*time.Duration(s.probes)), maxProbeGap), stretch))
}

func (l *Links) giveUp(n *peer) {
	s := &n.out
	for len(s.small) > 0 {
		l.dequeue(&s.small, s.small[0])
	}
	for len(s.bodies) > 0 {
		l.dropBody(s.bodies[0])
	}
	l.window.release(s.mark)
	s.timer.Stop()
	*s = sender{nextSeq: s.nextSeq, txNum: s.txNum, timer: s.timer}
	l.host.Silent(n.addr)
}

// takeProbeToken takes one probe from the node's allowance, if there is one. A node may
// probe fast only in a burst, or for as long as prompt answers show that the channel is clear.
func (l *Links) takeProbeToken() bool {
	now := l.clock.Now()
	if l.tokensFullAt.Sub(now) > (probeBurst-1)*probeRefill {
		return false
	}
	l.tokensFullAt = max(l.tokensFullAt, now).Add(probeRefill)
	return true
}

// chatter counts the frames that are heard in one second.
type chatter struct {
	frames int
	until  clock.Time
}

// Heard notes a genuine frame of any kind, from a neighbour or else the zero address.
func (l *Links) Heard(from wire.Addr, size int) {
	now, c := l.clock.Now(), &l.chatter
	if n := l.peers[from]; n != nil {
		n.heard = now
	}
	if size >= largePacket {
		l.busyUntil = max(l.busyUntil, now.Add(idleTime))
	}
	if now >= c.until {
		*c = chatter{until: now.Add(time.Second)}
	}
	c.frames++
	if c.frames > busyFrames && l.host.Crowd() > smallCrowd/2 {
		l.busyUntil = now.Add(2 * time.Second)
	}
}
