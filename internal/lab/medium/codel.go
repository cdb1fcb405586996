package medium

import (
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// The settings of mac80211.
const (
	codelTarget   = 20 * time.Millisecond
	codelInterval = 100 * time.Millisecond
)

// fairQueue is mac80211's queue as a protocol other than IP meets it. Each
// destination has one flow under CoDel (RFC 8289), and the flows take turns.
type fairQueue struct {
	flows  map[wire.Addr]*flow // looked up, never walked
	turns  []*flow             // those with frames, the next one first
	frames int
}

type flow struct {
	queue[queued]
	bytes int

	lateFrom clock.Time // when delay will have been above target for an interval; 0 if it is below
	dropping bool
	nextDrop clock.Time
	// drops sets the pace of dropping, and began is its value when this spell began.
	drops, began int
}

func (q *fairQueue) len() int { return q.frames }

func (q *fairQueue) add(frame Frame, now clock.Time) {
	f := q.flows[frame.To]
	if f == nil {
		f = new(flow)
		q.flows[frame.To] = f
	}
	if f.len() == 0 {
		q.turns = append(q.turns, f)
	}
	f.push(queued{frame, now})
	f.bytes += len(frame.Payload)
	q.frames++
}

func (q *fairQueue) next(now clock.Time) queued { return q.serve(0, now) }

func (q *fairQueue) firstTo(neighbour wire.Addr) (Frame, bool) {
	if f := q.flows[neighbour]; f != nil && f.len() > 0 {
		return f.all()[0].Frame, true
	}
	return Frame{}, false
}

func (q *fairQueue) nextTo(neighbour wire.Addr, now clock.Time) queued {
	return q.serve(slices.Index(q.turns, q.flows[neighbour]), now)
}

func (q *fairQueue) allTo(neighbour wire.Addr) bool {
	return len(q.turns) == 0 || len(q.turns) == 1 && q.turns[0] == q.flows[neighbour]
}

// serve takes a frame from the flow that has a given turn, and sends that flow to the back.
func (q *fairQueue) serve(turn int, now clock.Time) queued {
	f := q.turns[turn]
	q.turns = slices.Delete(q.turns, turn, turn+1)
	q.frames -= f.len()
	frame := f.next(now)
	q.frames += f.len()
	if f.len() > 0 {
		q.turns = append(q.turns, f)
	}
	return frame
}

// next returns the first frame that CoDel does not drop. It never drops a flow's last.
func (f *flow) next(now clock.Time) queued {
	frame, late := f.take(now)
	if late && !f.dropping {
		f.startDropping(now)
		frame, _ = f.take(now)
		return frame
	}
	for late && now >= f.nextDrop {
		f.drops++
		frame, late = f.take(now)
		if late {
			f.nextDrop = f.nextDrop.Add(f.dropGap())
		}
	}
	f.dropping = late
	return frame
}

// startDropping resumes at the last spell's pace, if that ended lately.
func (f *flow) startDropping(now clock.Time) {
	lastSpell := f.drops - f.began
	f.drops = 1
	if lastSpell > 1 && now.Sub(f.nextDrop) < 16*codelInterval {
		f.drops = lastSpell
	}
	f.dropping, f.began, f.nextDrop = true, f.drops, now.Add(f.dropGap())
}

func (f *flow) dropGap() time.Duration {
	return time.Duration(float64(codelInterval) / math.Sqrt(float64(f.drops)))
}

// take removes the first frame, and reports whether delay has been above target for an interval.
func (f *flow) take(now clock.Time) (queued, bool) {
	first := f.pop()
	f.bytes -= len(first.Payload)
	if now.Sub(first.at) < codelTarget || f.bytes <= fullPayload {
		f.lateFrom = 0
		return first, false
	}
	if f.lateFrom == 0 {
		f.lateFrom = now.Add(codelInterval)
	}
	return first, now >= f.lateFrom
}
