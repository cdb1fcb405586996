package link

import (
	"cmp"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// window is the one budget of frames that a node may have in its driver's queue.
//
// Nothing can overtake what is in that queue, and mac80211 silently drops what waits
// there too long. The queue is first in, first out, so a receipt from any neighbour
// shows that all frames before the one it names have left. The window is sized by how
// long that took. Loss on a radio says nothing about queues.
//
// Amounts are in full frames. A short frame counts for more than its length, as it does on the air.
type window struct {
	size       float64
	sent, left float64 // all that has entered the queue, and all that is known to have left it
	asked      float64 // what sent was when a receipt was last asked for
	burstEnd   float64 // until sent reaches this, the size does not count
	broadcast  float64 // what sent was after the latest broadcast
	sentAt     clock.Time
	timer      *clock.Timer // empties it
	busyAt     clock.Time

	perFrame time.Duration // the queue's pace for unicasts, smoothed; zero until it is measured
	slowest  time.Duration // the same, quick to rise and slow to fall
}

// passage is a frame's place in the window.
type passage struct {
	at     clock.Time
	mark   float64 // what sent was after it
	behind float64 // frames in the queue then, itself included
	timed  bool    // none of those was a broadcast
}

func weigh(bytes int) float64 {
	const perFrame = 200 // bytes' worth of preamble, backoff and ack
	return float64(bytes+perFrame) / (maxMTU + perFrame)
}

// open reports whether another frame may go, if the size is raised by extra.
func (w *window) open(extra float64) bool {
	return w.sent-w.left < w.size+extra-0.5 || w.sent < w.burstEnd-0.5
}

// wake allows a burst if bodies have paused, so that a small one needs no receipt on its way.
func (w *window) wake(now clock.Time) {
	if now.Sub(w.busyAt) > idleTime && w.sent-w.left < minWindow {
		w.burstEnd = w.sent + min(firstWindow, float64(longestBurst)/float64(max(w.perFrame, 1)))
	}
	w.busyAt = now
}

// add counts a frame into the queue.
func (w *window) add(now clock.Time, bytes int) passage {
	w.sent, w.sentAt = w.sent+weigh(bytes), now
	return passage{now, w.sent, w.sent - w.left, w.broadcast <= w.left}
}

// wantsReceipt reports whether the frame just added should ask for one.
func (w *window) wantsReceipt() bool {
	if !w.open(0) && w.asked <= w.left {
		return true
	}
	batch := max(w.size/2, min(w.size, leastBatch))
	return w.sent-max(w.asked, w.left) > batch-0.5 && w.sent > w.burstEnd-0.5
}

// watch has a full window empty in time if no receipt has been asked for, as after the last of some broadcasts.
func (w *window) watch() {
	if w.open(0) || w.asked > w.left {
		w.timer.Stop()
	} else {
		w.timer.At(w.sentAt.Add(bulkDelay + 2*w.drainTime()))
	}
}

// release notes that the frames up to mark have left the queue.
func (w *window) release(mark float64) { w.left = max(w.left, mark) }

// measure takes the time until a frame's receipt, of which base would have passed
// on an idle link. backlog says that more is waiting to be sent.
func (w *window) measure(p passage, rtt, base time.Duration, backlog bool) {
	if p.behind >= minWindow && p.timed {
		sample := time.Duration(float64(rtt) / p.behind)
		w.perFrame += (sample - w.perFrame) / 4
		if w.slowest == 0 {
			w.perFrame = sample
		}
		w.slowest = follow(w.slowest, sample)
	}
	// within returns the frames that would have been answered in a given time.
	within := func(d time.Duration) float64 { return p.behind * float64(d) / float64(rtt) }
	fit := max(within(base+targetDelay), min(within(base+longestDelay), leastBatch+1), minWindow)
	switch {
	case rtt > 2*(base+targetDelay) && backlog:
		w.size = fit
	case rtt > base+targetDelay:
		w.size += (fit - w.size) / 4
	case backlog && fit > w.size:
		w.size = min(w.size+min(fit-w.size, p.behind)/2, maxWindow)
	}
}

// drainTime returns how long what is in the queue may take to leave it.
func (w *window) drainTime() time.Duration {
	return time.Duration((w.sent - w.left) * float64(cmp.Or(w.slowest, firstPerFrame)))
}

// follow rises to a sample at once and falls slowly, which keeps probes rare when bursts come and go.
func follow(estimate, sample time.Duration) time.Duration {
	return max(sample, estimate-(estimate-sample)/4)
}
