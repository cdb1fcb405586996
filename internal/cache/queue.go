package cache

import "container/heap"

// use is when an entry or a part was last used, and its place in a queue.
type use struct {
	used uint64 // larger is more recent
	slot int
}

func (u *use) usage() *use { return u }

// queue is a heap with the least recently used on top.
type queue[T interface{ usage() *use }] []T

func (q *queue[T]) add(v T)    { heap.Push(q, v) }
func (q *queue[T]) remove(v T) { heap.Remove(q, v.usage().slot) }

func (q queue[T]) Len() int           { return len(q) }
func (q queue[T]) Less(i, j int) bool { return q[i].usage().used < q[j].usage().used }

func (q queue[T]) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].usage().slot, q[j].usage().slot = i, j
}

func (q *queue[T]) Push(v any) {
	v.(T).usage().slot = len(*q)
	*q = append(*q, v.(T))
}

func (q *queue[T]) Pop() any {
	var none T
	last := len(*q) - 1
	v := (*q)[last]
	(*q)[last], *q = none, (*q)[:last]
	return v
}
