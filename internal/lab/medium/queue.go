package medium

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// A backlog holds the frames that wait behind the one being sent.
type backlog interface {
	len() int
	add(f Frame, now clock.Time)
	// next needs a frame to be waiting. It may drop others.
	next(now clock.Time) queued

	// An aggregate takes frames for one neighbour out of turn.
	firstTo(neighbour wire.Addr) (f Frame, waiting bool)
	nextTo(neighbour wire.Addr, now clock.Time) queued // like next
	allTo(neighbour wire.Addr) bool
}

type queued struct {
	Frame
	at clock.Time
}

func newBacklog(d Discipline) backlog {
	if d == CoDel {
		return &fairQueue{flows: map[wire.Addr]*flow{}}
	}
	return new(fifo)
}

type fifo struct{ queue[queued] }

func (q *fifo) add(f Frame, now clock.Time) { q.push(queued{f, now}) }

func (q *fifo) next(clock.Time) queued { return q.pop() }

func (q *fifo) firstTo(neighbour wire.Addr) (Frame, bool) {
	if i := q.indexTo(neighbour); i >= 0 {
		return q.all()[i].Frame, true
	}
	return Frame{}, false
}

func (q *fifo) nextTo(neighbour wire.Addr, _ clock.Time) queued {
	return q.remove(q.indexTo(neighbour))
}

func (q *fifo) allTo(neighbour wire.Addr) bool {
	return !slices.ContainsFunc(q.all(), func(f queued) bool { return f.To != neighbour })
}

func (q *fifo) indexTo(neighbour wire.Addr) int {
	return slices.IndexFunc(q.all(), func(f queued) bool { return f.To == neighbour })
}

// A queue is first in, first out, and reuses its memory.
type queue[T any] struct {
	items []T
	head  int
}

func (q *queue[T]) len() int { return len(q.items) - q.head }

func (q *queue[T]) push(item T) { q.items = append(q.items, item) }

func (q *queue[T]) all() []T { return q.items[q.head:] }

// remove takes out the item that is i places from the front.
func (q *queue[T]) remove(i int) T {
	all := q.all()
	item := all[i]
	copy(all[1:], all[:i])
	q.pop()
	return item
}

func (q *queue[T]) pop() T {
	item := q.items[q.head]
	q.head++
	if q.head >= q.len() {
		n := copy(q.items, q.items[q.head:])
		clear(q.items[n:])
		q.items, q.head = q.items[:n], 0
	}
	return item
}
