package link

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A timing covers at least timedBytes, which are among the last timedPackets. One frame may simply be lucky.
	timedBytes   = 4*wire.FullFrame - wire.FullFrame/2
	timedPackets = 32
	// lossBytes is how far back losses count. Two frames' worth is left out, as mere chance.
	lossBytes = 16 * wire.FullFrame
	// trainGap bounds what a neighbour can make us send.
	trainGap = time.Second
	// Rate control tries another rate for about one frame in ten, and takes stock every 100 ms.
	warmUpFrames = 32
	warmUpTime   = 110 * time.Millisecond
)

// stopwatch times the bytes that reach one neighbour.
//
// It counts from when a frame is handed to the driver until a later one has arrived. All those
// between were sent in that time, however the radio or the drivers have bunched them.
type stopwatch struct {
	passed  []passage // the latest that receipts have covered
	untimed int       // bytes of those, since the last timing
	untold  wire.Timing

	settled, lost float64 // of the latest bytes

	expected time.Duration // of a full frame, by the driver's account; zero if it gives none
	inTrain  bool          // the neighbour waits for the next timing
}

// settle takes a packet that a receipt shows to have arrived, or to be lost.
func (w *stopwatch) settle(bytes int, lost bool) {
	w.settled += float64(bytes)
	if lost {
		w.lost += float64(bytes)
	}
	if w.settled > lossBytes {
		w.settled, w.lost = lossBytes, w.lost*lossBytes/w.settled
	}
}

func (w *stopwatch) loss() float64 {
	return max(w.lost-2*wire.FullFrame, 0) / max(w.settled, lossBytes/2)
}

// pass takes the transmissions that a receipt covers, and when the last of them had arrived.
// more says that others are waiting to be sent.
func (w *stopwatch) pass(covered []passage, arrived clock.Time, more bool) (t wire.Timing, ok bool) {
	for _, p := range covered {
		w.untimed += p.bytes
	}
	w.passed = append(w.passed, covered...)
	w.passed = slices.Delete(w.passed, 0, max(len(w.passed)-timedPackets, 0))
	if w.untimed < timedBytes {
		return t, false
	}
	// Each start gives a time that the link can at least keep to, so the least is the truest.
	bytes, alone := 0, true
	var waited time.Duration // by the last frame that was more than a probe
	for _, p := range slices.Backward(w.passed) {
		if bytes < largePacket {
			waited = arrived.Sub(p.at)
		}
		bytes, alone = bytes+p.bytes, alone && p.alone
		perFrame := arrived.Sub(p.at) * wire.FullFrame / time.Duration(max(bytes, 1))
		if bytes >= timedBytes && (!ok || perFrame < t.PerFrame) {
			backlogged := alone && (more || w.inTrain || waited >= 2*perFrame)
			t, ok = wire.Timing{PerFrame: max(perFrame, time.Microsecond), Backlogged: backlogged}, true
		}
	}
	if ok && w.expected > 0 {
		t = wire.Timing{PerFrame: min(t.PerFrame, w.expected), Backlogged: true}
	}
	w.untimed = 0
	return t, ok
}

// time takes the transmissions that a receipt covers. The next packet tells the neighbour what they took.
func (l *Links) time(n *peer, covered []passage, arrived clock.Time) {
	w := &n.watch
	t, ok := w.pass(covered, arrived, len(n.out.bodies) > 0 || w.lost > wire.FullFrame)
	if !ok {
		return
	}
	t.Loss = w.loss()
	// Few long frames are lost once few are sent, but the link is no better for that.
	short := 1 - float64(l.mtuTo(n))/float64(l.mtu)
	t.Loss = max(t.Loss, short*short)
	n.pace.follow(t)
	t.PerFrame = max(t.PerFrame, wire.LeastTiming)
	if t.Backlogged || !w.untold.Backlogged {
		w.untold = t
	}
	if w.inTrain {
		w.inTrain = false
		if n.out.hasNumbers() {
			l.sendNew(n, &sent{kind: wire.KindProbe}, false)
		}
	}
	l.host.Timed(n.addr, t)
}

// timeSilence counts the frames that a neighbour could have sent while it was quiet as lost. Rate control
// may need seconds to follow a sudden fade, and meanwhile no receipt comes from which to learn of it.
func (l *Links) timeSilence(n *peer, quiet time.Duration) wire.Timing {
	n.watch.settle(int(quiet/minTimeout)*wire.FullFrame, true)
	t := wire.Timing{PerFrame: quiet, Loss: n.watch.loss()}
	l.host.Timed(n.addr, t)
	return t
}

// Expect takes the bit/s that the driver expects of its link to a neighbour. Unlike our
// own timings, that leaves out other stations. It counts only while frames keep it up to date.
func (l *Links) Expect(to wire.Addr, rate float64) {
	if n := l.peers[to]; n != nil {
		n.watch.expected = 0
		if rate > 0 {
			n.watch.expected = time.Duration(8 * wire.FullFrame / rate * float64(time.Second))
		}
	}
}

// AskForTrain has the link from a neighbour timed. Host.Timed gives the result, if any comes.
func (l *Links) AskForTrain(from wire.Addr) { l.SendOnce(from, &wire.TrainRequest{MTU: l.mtu}) }

// sendTrain sends a neighbour enough padding for a timing. Short frames go ahead, since rate
// control starts a new link at its lowest rate, and learns as much from them for a tenth of the airtime.
func (l *Links) sendTrain(to wire.Addr, mtu int) {
	n := l.peer(to)
	if n == nil || l.clock.Now() < n.nextTrain {
		return
	}
	n.nextTrain = l.clock.Now().Add(trainGap)
	for i := 0; i < warmUpFrames && !l.fullDuplex; i++ {
		l.SendOnce(to, &wire.Padding{})
	}
	l.clock.After(warmUpTime, func() {
		size := min(max(mtu, MinMTU), l.mtu)
		n.watch = stopwatch{expected: n.watch.expected, inTrain: true}
		for left := timedBytes; left > 0 && n.out.hasNumbers() && l.peers[to] == n; left -= size {
			l.sendNew(n, padded(size), left <= size)
		}
	})
}

// padded returns a packet that makes a frame of the given size.
func padded(size int) *sent {
	const kindAndLength = 3
	return &sent{kind: wire.KindPadding, data: wire.Append(nil, &wire.Padding{Data: make([]byte, roomIn(size)-kindAndLength)})}
}
