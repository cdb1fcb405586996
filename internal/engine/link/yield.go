package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// Large bodies pause for requestFrames' time after a request has left, since its answer
	// waits behind a window of them, and for answerFrames' after each frame of a small answer has.
	requestFrames = block
	answerFrames  = 3
	// They pause for half of the time at most, and for longestYield at once.
	longestYield = 500 * time.Millisecond
)

// yield pauses large bodies while a small read passes. Going first in our own queue is
// not enough for it: their frames would fill the queues ahead, and share the air with it.
type yield struct {
	until   clock.Time
	largeAt clock.Time   // when a piece of a large body last went
	paidAt  clock.Time   // when bodies will have gone on for as long as they have paused
	timer   *clock.Timer // only wakes the engine, whose Flush does the rest
}

// yieldTo takes the kind of a packet that has just gone, and is not of a large body.
func (l *Links) yieldTo(n *peer, kind wire.Kind) {
	frames := float64(answerFrames)
	switch {
	case len(l.bodies.lines[wire.Large])+len(l.bodies.lines[wire.Background]) == 0 && l.clock.Since(l.yield.largeAt) > longestYield/2:
		return
	case kind == wire.KindRequest:
		frames = requestFrames
	case kind != wire.KindAck && kind != wire.KindReply:
		return
	}
	y, now := &l.yield, l.clock.Now()
	until := max(l.window.emptyAt, now).Add(times(n.pace.perFrame(), frames))
	y.paidAt = max(y.paidAt, now)
	from := max(y.until, now)
	more := min(until.Sub(from), longestYield-y.paidAt.Sub(from)/2)
	y.until, y.paidAt = from.Add(more), y.paidAt.Add(2*more)
}

// mostPatient returns the least urgent class that may go now.
func (l *Links) mostPatient() wire.Class {
	if l.clock.Now() < l.yield.until {
		l.yield.timer.At(l.yield.until)
		return wire.Medium
	}
	return wire.Background
}
