// Package lru has bounded tables that forget what was used longest ago. They are
// not safe for concurrent use, and touch nothing outside themselves.
package lru

import "github.com/hashicorp/golang-lru/v2/simplelru"

// Table is bounded by the number of its entries.
type Table[K comparable, V any] = simplelru.LRU[K, V]

// New returns a table of size entries. removed, if not nil, is told of each that leaves it.
func New[K comparable, V any](size int, removed func(K, V)) *Table[K, V] {
	t, err := simplelru.NewLRU(size, removed)
	if err != nil {
		panic(err) // only for a size below one
	}
	return t
}

// Sized is also bounded by the bytes that its entries take.
type Sized[K comparable, V any] struct {
	*Table[K, V]
	Bytes int64

	limit int64
	cost  func(K, V) int64
}

// NewSized returns a table of size entries, whose costs add up to limit at most.
func NewSized[K comparable, V any](size int, limit int64, cost func(K, V) int64) *Sized[K, V] {
	s := &Sized[K, V]{limit: limit, cost: cost}
	s.Table = New(size, func(key K, value V) { s.Bytes -= cost(key, value) })
	return s
}

// Add adds or replaces an entry, and makes room for it.
func (s *Sized[K, V]) Add(key K, value V) {
	s.Remove(key)
	s.Table.Add(key, value)
	s.Bytes += s.cost(key, value)
	for s.Bytes > s.limit {
		s.RemoveOldest()
	}
}
