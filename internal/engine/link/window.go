package link

import (
	"cmp"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The window holds shortQueue of frames, which is what CoDel allows to stand. On a slow link
	// it holds up to longQueue, so as to take a block of frames: a small item, or an aggregate.
	shortQueue = 20 * time.Millisecond
	longQueue  = 70 * time.Millisecond
	// On a radio, large bodies fill only bulkQueue of that, since the hops before and after wait for it too.
	bulkQueue = 40 * time.Millisecond
	block     = 11
	minWindow = 2
	maxWindow = wire.Span - 16
	// firstPace is what a full frame is taken to need until it has been timed: that of 2 Mbit/s.
	firstPace = 7 * time.Millisecond
	// lateShare of a block goes before its receipt is asked for. The rest keeps the link busy meanwhile.
	lateShare = 0.78
	// urgentRoom is the share by which small messages and repairs may exceed the window.
	urgentRoom = 0.5
)

// window bounds what a node has in its driver's queue, for all neighbours together.
//
// Nothing can overtake what is in that queue, and mac80211 silently drops what waits there too
// long. A receipt from any neighbour shows that all frames before the one it names have left.
//
// Amounts are in whole windows. A frame takes more of one, the slower its link is.
type window struct {
	sent, left float64      // all that has entered the queue, and all that is known to have left it
	asked      float64      // what sent was when a receipt was last asked for
	emptyAt    clock.Time   // when the last frame should have left
	timer      *clock.Timer // empties it
}

// passage is a frame's place in the window.
type passage struct {
	at, due clock.Time // when it entered the queue, and when it should have left
	mark    float64    // what sent was after it
	bytes   int
	alone   bool // no frame for another neighbour was ahead of it
}

// pace is what a full frame has lately taken on one link, waits for other stations included. It is zero if unknown.
type pace time.Duration

func (p pace) perFrame() time.Duration { return cmp.Or(time.Duration(p), firstPace) }

// follow takes a timing. One of a sender that had little to send shows only that the link is no slower.
func (p *pace) follow(t wire.Timing) {
	if t.Backlogged || t.PerFrame < p.perFrame() {
		*p = pace((cmp.Or(time.Duration(*p), t.PerFrame) + t.PerFrame) / 2)
	}
}

// weigh returns a frame's part of a full one. A short frame counts for more than its length, as it does on the air.
func weigh(bytes int) float64 {
	const perFrame = 200 // bytes' worth of preamble, backoff and ack
	return float64(bytes+perFrame) / (maxMTU + perFrame)
}

// frames returns how many full frames fill the window.
func (p pace) frames(longest time.Duration) float64 {
	within := func(d time.Duration) float64 { return float64(d) / float64(p.perFrame()) }
	return min(max(within(shortQueue), min(within(longest), block), minWindow), maxWindow)
}

// open reports whether another frame may go, if the window is larger by a share.
func (w *window) open(extra float64) bool { return w.sent-w.left < 0.99+extra }

// add counts a frame into the queue.
func (w *window) add(now clock.Time, bytes int, p pace, longest time.Duration) passage {
	w.sent += weigh(bytes) / p.frames(longest)
	w.emptyAt = max(w.emptyAt, now).Add(times(p.perFrame(), weigh(bytes)))
	return passage{at: now, due: w.emptyAt, mark: w.sent, bytes: bytes}
}

// wantsReceipt reports whether the frame just added should ask for one. That is late on a slow
// link, so that one receipt covers most of a block, and halfway on a fast one, which would otherwise idle.
func (w *window) wantsReceipt(p pace) bool {
	share := max(min(block/p.frames(longQueue), 1)*lateShare, 0.5)
	return w.sent-max(w.asked, w.left) > share || !w.open(0) && w.asked <= w.left
}

// watch has a full window empty in time if no receipt has been asked for, as after the last of some broadcasts.
func (w *window) watch() {
	if w.open(0) || w.asked > w.left {
		w.timer.Stop()
	} else {
		w.timer.At(w.emptyAt.Add(bulkDelay))
	}
}

// release notes that the frames up to mark have left the queue.
func (w *window) release(now clock.Time, mark float64) {
	w.left = max(w.left, mark)
	if w.left == w.sent {
		w.emptyAt = min(w.emptyAt, now)
	}
}

func times(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }
