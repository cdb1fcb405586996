package link

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// queue is what waits for one neighbour. Small messages go first; bodies then
// take turns, so that a large one cannot starve a small one.
type queue struct {
	small  []*outgoing
	bodies []*body
	bytes  int
}

type body struct {
	tag    wire.Tag
	pieces []*outgoing
	holds  map[int]bool // a piece that is asked for again must not go twice
}

func (l *Links) enqueue(n *peer, m wire.Message) bool {
	limit := MaxQueued - wire.MaxMessage*2
	if wire.KindOf(m) == wire.KindReply {
		limit = maxBodyQueued
	}
	if l.queued >= limit {
		return false
	}
	w := encode(m)
	if w == nil {
		return false
	}
	l.queued += n.out.queue.add(w, false)
	return true
}

// add puts w last in its list, or else first. It returns the bytes that it has added.
func (q *queue) add(w *outgoing, first bool) int {
	list := &q.small
	if w.kind == wire.KindReply {
		b := q.body(w.tag)
		if b.holds[w.piece] {
			return 0
		}
		b.holds[w.piece] = true
		list = &b.pieces
	}
	at := len(*list)
	if first {
		at = 0
	}
	*list = slices.Insert(*list, at, w)
	w.queued = true
	q.bytes += len(w.data)
	return len(w.data)
}

func (q *queue) body(tag wire.Tag) *body {
	if i := slices.IndexFunc(q.bodies, func(b *body) bool { return b.tag == tag }); i >= 0 {
		return q.bodies[i]
	}
	b := &body{tag: tag, holds: map[int]bool{}}
	q.bodies = append(q.bodies, b)
	return b
}

// pack fills a packet with up to room bytes of messages, or returns nil if there are
// none. Pieces of bodies are taken only if withBodies is set.
func (l *Links) pack(q *queue, room int, withBodies bool) *sent {
	var p sent
	// take reports whether the first of list has now gone whole.
	take := func(list *[]*outgoing) bool {
		w := (*list)[0]
		if !l.fill(&p, w, room) {
			return false
		}
		w.queued = false
		q.bytes -= len(w.data)
		l.queued -= len(w.data)
		(*list)[0] = nil
		*list = (*list)[1:]
		return true
	}
	for len(q.small) > 0 {
		if !take(&q.small) {
			return &p
		}
	}
	for withBodies && len(q.bodies) > 0 {
		// The parts of a piece stay together, so that few are unfinished at once.
		b := q.bodies[0]
		piece := b.pieces[0].piece
		if !take(&b.pieces) {
			break
		}
		delete(b.holds, piece)
		q.bodies = slices.Delete(q.bodies, 0, 1)
		if len(b.pieces) > 0 {
			q.bodies = append(q.bodies, b)
		}
	}
	if p.data == nil {
		return nil
	}
	return &p
}
