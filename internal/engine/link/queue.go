package link

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// overtakes is how many turns a class may lose to more urgent ones before it has one itself.
var overtakes = [wire.Classes]int{wire.Medium: 8, wire.Large: 4, wire.Background: 16}

// body is the pieces of one body that wait for one neighbour.
type body struct {
	to     *peer
	tag    wire.Tag
	class  wire.Class
	shared bool // some of it has gone by broadcast
	pieces []*outgoing
	holds  map[int]*outgoing // by index: a piece that is asked for again must not go twice
}

// schedule is all the bodies that wait, whichever neighbour they are for.
type schedule struct {
	lines   [wire.Classes][]*body
	byTag   map[wire.Tag][]*body
	skipped [wire.Classes]int
	current *body // whose turn it is,
	turn    int   // and for how many more packets
}

func (s *schedule) waiting() bool { return len(s.byTag) > 0 }

func (s *schedule) find(to *peer, tag wire.Tag) *body {
	for _, b := range s.byTag[tag] {
		if b.to == to {
			return b
		}
	}
	return nil
}

// body returns the body of tag for a neighbour, which is at least as urgent as class.
func (s *schedule) body(to *peer, tag wire.Tag, class wire.Class) *body {
	b := s.find(to, tag)
	switch {
	case b == nil:
		b = &body{to: to, tag: tag, holds: map[int]*outgoing{}}
		s.byTag[tag] = append(s.byTag[tag], b)
		to.out.bodies = append(to.out.bodies, b)
	case class < b.class:
		s.lines[b.class] = without(s.lines[b.class], b)
	default:
		return b
	}
	b.class, s.lines[class] = class, append(s.lines[class], b)
	return b
}

func (s *schedule) remove(b *body) {
	s.lines[b.class], b.to.out.bodies = without(s.lines[b.class], b), without(b.to.out.bodies, b)
	s.byTag[b.tag] = without(s.byTag[b.tag], b)
	if len(s.byTag[b.tag]) == 0 {
		delete(s.byTag, b.tag)
	}
	if s.current == b {
		s.current = nil
	}
}

func without[T comparable](list []T, one T) []T {
	if i := slices.Index(list, one); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}

// next returns the body whose turn it is among the classes up to one, or nil if no neighbour can take one.
func (s *schedule) next(upTo wire.Class, ready func(*peer) bool) *body {
	if b := s.current; b != nil && s.turn > 0 && b.class <= upTo && ready(b.to) && (b.class == wire.Small || len(s.lines[wire.Small]) == 0) {
		s.turn--
		return b
	}
	var chosen *body
	overdue := false
	for class, line := range s.lines[:upTo+1] {
		i := slices.IndexFunc(line, func(b *body) bool { return ready(b.to) })
		switch {
		case i < 0:
			s.skipped[class] = 0
		case chosen == nil:
			chosen = line[i]
		case s.skipped[class] >= overtakes[class] && !overdue:
			chosen, overdue = line[i], true
		default:
			s.skipped[class]++
		}
	}
	if chosen == nil {
		return nil
	}
	s.skipped[chosen.class], s.current, s.turn = 0, chosen, turnLen-1
	if chosen.class >= wire.Large {
		s.lines[chosen.class] = append(without(s.lines[chosen.class], chosen), chosen)
	}
	return chosen
}

// enqueue puts w last in its list for n, or else first.
func (l *Links) enqueue(n *peer, w *outgoing, first bool) {
	list := &n.out.small
	if w.piece == nil {
		l.markReady(n)
	} else {
		b := l.bodies.body(n, w.piece.Tag, w.class)
		if b.holds[w.piece.Index] != nil {
			return
		}
		b.holds[w.piece.Index], list = w, &b.pieces
	}
	if first {
		*list = slices.Insert(*list, 0, w)
	} else {
		*list = append(*list, w)
	}
	w.queued = true
	l.queued += w.size
}

// dequeue takes w, which has gone or need not, from its list.
func (l *Links) dequeue(list *[]*outgoing, w *outgoing) {
	if (*list)[0] == w {
		(*list)[0], *list = nil, (*list)[1:]
	} else {
		*list = without(*list, w)
	}
	w.queued = false
	l.queued -= w.size
}

func (l *Links) dequeuePiece(b *body, w *outgoing) {
	l.dequeue(&b.pieces, w)
	delete(b.holds, w.piece.Index)
	if len(b.pieces) > 0 {
		return
	}
	l.bodies.remove(b)
	if b.shared {
		l.host.Drained(b.to.addr, b.tag)
	}
}

func (l *Links) dropBody(b *body) {
	b.shared = false
	for len(b.pieces) > 0 {
		l.dequeuePiece(b, b.pieces[0])
	}
}

// packSmall fills a packet with the messages that wait for n. A short piece may ride with them.
func (l *Links) packSmall(n *peer) *sent {
	p, s, room := new(sent), &n.out, roomIn(l.mtuTo(n))
	for len(s.small) > 0 {
		if !l.datagrams.fill(p, s.small[0], room) {
			return p
		}
		l.dequeue(&s.small, s.small[0])
	}
	for i := len(s.bodies) - 1; i >= 0; i-- {
		if b, w := s.bodies[i], s.bodies[i].pieces[0]; w.size <= room-len(p.data) && l.datagrams.fill(p, w, room) {
			l.dequeuePiece(b, w)
		}
	}
	return p
}

// packBody fills a packet with pieces of b.
func (l *Links) packBody(b *body) *sent {
	p, room := new(sent), roomIn(l.mtuTo(b.to))
	for len(b.pieces) > 0 && l.datagrams.fill(p, b.pieces[0], room) {
		l.dequeuePiece(b, b.pieces[0])
	}
	p.class, p.body = b.class, b
	return p
}
