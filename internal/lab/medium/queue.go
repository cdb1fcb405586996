package medium

import (
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// A backlog holds the frames that wait behind the one being sent.
type backlog interface {
	len() int
	add(f Frame, now clock.Time)
	// next needs a frame to be waiting. It may drop others.
	next(now clock.Time) Frame
}

func newBacklog(d Discipline) backlog {
	if d == CoDel {
		return &fairQueue{flows: map[wire.Addr]*flow{}}
	}
	return new(fifo)
}

type fifo struct{ queue[Frame] }

func (q *fifo) add(f Frame, _ clock.Time) { q.push(f) }

func (q *fifo) next(clock.Time) Frame { return q.pop() }

// A queue is first in, first out, and reuses its memory.
type queue[T any] struct {
	items []T
	head  int
}

func (q *queue[T]) len() int { return len(q.items) - q.head }

func (q *queue[T]) push(item T) { q.items = append(q.items, item) }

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
