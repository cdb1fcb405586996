package link

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// queue is what waits for one neighbour. Small messages go first; bodies then
// take turns, so that a large one cannot starve a small one.
type queue struct {
	small  []waiting
	bodies []*body
	bytes  int
}

type waiting struct {
	kind  wire.Kind
	piece int
	data  []byte
}

type body struct {
	tag    wire.Tag
	pieces []waiting
	holds  map[int]bool // a piece that is asked for again must not go twice
}

func (l *Links) enqueue(n *peer, m wire.Message) bool {
	q := &n.out.queue
	list, piece, limit := &q.small, 0, MaxQueued-wire.MaxMessage*2
	reply, isPiece := m.(*wire.Reply)
	if isPiece {
		limit = maxBodyQueued
	}
	if l.queued >= limit {
		return false
	}
	parts := l.encode(m)
	if parts == nil {
		return false
	}
	if isPiece {
		b := q.body(reply.Tag)
		if b.holds[reply.Index] {
			return true
		}
		b.holds[reply.Index] = true
		list, piece = &b.pieces, reply.Index
	}
	for _, data := range parts {
		*list = append(*list, waiting{wire.KindOf(m), piece, data})
		q.bytes += len(data)
		l.queued += len(data)
	}
	return true
}

func (q *queue) body(tag wire.Tag) *body {
	if i := slices.IndexFunc(q.bodies, func(b *body) bool { return b.tag == tag }); i >= 0 {
		return q.bodies[i]
	}
	b := &body{tag: tag, holds: map[int]bool{}}
	q.bodies = append(q.bodies, b)
	return b
}

// pack removes as many messages as fit in room, and returns them with the kind
// of the last. Pieces of bodies are taken only if withBodies is set.
func (q *queue) pack(room int, withBodies bool) (data []byte, kind wire.Kind) {
	take := func(list *[]waiting) bool {
		w := (*list)[0]
		// The first always goes, even if the MTU has shrunk since it was queued.
		if data != nil && len(data)+len(w.data) > room {
			return false
		}
		if data == nil {
			data = w.data
		} else {
			data = append(data, w.data...)
		}
		kind, q.bytes = w.kind, q.bytes-len(w.data)
		(*list)[0] = waiting{}
		*list = (*list)[1:]
		return true
	}
	for len(q.small) > 0 {
		if !take(&q.small) {
			return data, kind
		}
	}
	for withBodies && len(q.bodies) > 0 {
		b := q.bodies[0]
		piece := b.pieces[0].piece
		if !take(&b.pieces) {
			break
		}
		if len(b.pieces) > 0 && b.pieces[0].piece == piece {
			continue // the parts of a piece stay together, so that few are unfinished at once
		}
		delete(b.holds, piece)
		q.bodies = slices.Delete(q.bodies, 0, 1)
		if len(b.pieces) > 0 {
			q.bodies = append(q.bodies, b)
		}
	}
	return data, kind
}
