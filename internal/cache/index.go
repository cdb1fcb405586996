package cache

import (
	"cmp"
	"container/heap"
	"iter"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/item"
)

// Limits bound a cache.
type Limits struct {
	Bytes int64
	Items int                   // 0 for no limit
	Cost  func(item.Meta) int64 // what an item takes of Bytes
}

// Index is the entries of a cache, by key.
type Index struct {
	limits  Limits
	entries map[string]*Entry
	bodies  map[item.Hash]int
	order   byUse
	bytes   int64
	uses    uint64
}

// New returns an index of entries, and those of them that do not fit.
func New(limits Limits, entries []*Entry) (x *Index, evicted []*Entry) {
	x = &Index{limits: limits, entries: map[string]*Entry{}, bodies: map[item.Hash]int{}}
	for _, e := range entries {
		x.uses = max(x.uses, e.used)
		x.insert(e)
	}
	return x, x.makeRoom(0, 0)
}

// Get returns the entry for key, or nil.
func (x *Index) Get(key string) *Entry { return x.entries[key] }

// Holds reports whether any key has the body h.
func (x *Index) Holds(h item.Hash) bool { return x.bodies[h] > 0 }

// Len returns the number of entries.
func (x *Index) Len() int { return len(x.entries) }

// Bytes returns what the entries cost.
func (x *Index) Bytes() int64 { return x.bytes }

// All yields the entries in no particular order.
func (x *Index) All() iter.Seq[*Entry] { return maps.Values(x.entries) }

// Sorted returns the entries that keep accepts, in the order of their keys.
func (x *Index) Sorted(keep func(*Entry) bool) []*Entry {
	var found []*Entry
	for _, e := range x.entries {
		if keep(e) {
			found = append(found, e)
		}
	}
	slices.SortFunc(found, func(a, b *Entry) int { return cmp.Compare(a.Key, b.Key) })
	return found
}

// Put adds e in place of any entry for its key, and returns those that it
// pushes out. It changes nothing and reports false if e could never fit.
func (x *Index) Put(e *Entry) (evicted []*Entry, ok bool) {
	cost := x.limits.Cost(e.Meta)
	if cost > x.limits.Bytes {
		return nil, false
	}
	x.Remove(e.Key)
	evicted = x.makeRoom(cost, 1)
	x.uses++
	e.used = x.uses
	x.insert(e)
	return evicted, true
}

// Touch notes that e has been used.
func (x *Index) Touch(e *Entry) {
	x.uses++
	e.used = x.uses
	heap.Fix(&x.order, e.slot)
}

// Remove drops the entry for key, if there is one.
func (x *Index) Remove(key string) {
	e := x.entries[key]
	if e == nil {
		return
	}
	delete(x.entries, key)
	heap.Remove(&x.order, e.slot)
	x.bytes -= x.limits.Cost(e.Meta)
	if x.bodies[e.Hash]--; x.bodies[e.Hash] == 0 {
		delete(x.bodies, e.Hash)
	}
}

func (x *Index) insert(e *Entry) {
	x.entries[e.Key] = e
	heap.Push(&x.order, e)
	x.bytes += x.limits.Cost(e.Meta)
	x.bodies[e.Hash]++
}

func (x *Index) makeRoom(bytes int64, items int) (evicted []*Entry) {
	for len(x.order) > 0 && (x.bytes+bytes > x.limits.Bytes || x.limits.Items > 0 && len(x.entries)+items > x.limits.Items) {
		victim := x.order[0]
		x.Remove(victim.Key)
		evicted = append(evicted, victim)
	}
	return evicted
}

// byUse is a heap with the least recently used entry on top.
type byUse []*Entry

func (h byUse) Len() int           { return len(h) }
func (h byUse) Less(i, j int) bool { return h[i].used < h[j].used }

func (h byUse) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i, j
}

func (h *byUse) Push(x any) {
	e := x.(*Entry)
	e.slot = len(*h)
	*h = append(*h, e)
}

func (h *byUse) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}
