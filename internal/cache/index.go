package cache

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Limits bound a cache.
type Limits struct {
	Bytes int64
	Items int                   // 0 for no limit
	Cost  func(item.Meta) int64 // what an item takes of Bytes
	Pins  []string              // the prefixes pinned at first
}

// Index is the entries of a cache, by key.
type Index struct {
	limits  Limits
	entries map[string]*Entry
	bodies  map[item.Hash]int
	bytes   int64

	policy Policy
	queues [wire.MaxHops + 1]byUse // by distance
	uses   uint64

	pins        []string
	pinnedBytes int64
	pinnedItems int
}

// New returns an index of entries, and those of them that do not fit.
func New(limits Limits, entries []*Entry) (x *Index, evicted []*Entry) {
	x = &Index{limits: limits, entries: map[string]*Entry{}, bodies: map[item.Hash]int{}, pins: limits.Pins}
	for _, e := range entries {
		x.uses = max(x.uses, e.used)
		x.insert(e)
	}
	return x, x.makeRoom(0, 0, 0)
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

// First returns the least n keys of the entries that keep accepts, in order. It
// sorts only the likely ones, so that listing a full cache holds nothing up.
func (x *Index) First(n int, keep func(*Entry) bool) []string {
	var found []string
	var beyond string // if set, no key from here on can be among them
	for key, e := range x.entries {
		if beyond != "" && key >= beyond || !keep(e) {
			continue
		}
		found = append(found, key)
		if len(found)/2 > n {
			slices.Sort(found)
			found, beyond = found[:n], found[n]
		}
	}
	slices.Sort(found)
	return found[:min(n, len(found))]
}

// Recent returns up to limit entries, the most recently used first.
func (x *Index) Recent(limit int) []*Entry {
	all := slices.SortedFunc(x.All(), func(a, b *Entry) int { return cmp.Or(cmp.Compare(b.used, a.used), cmp.Compare(a.Key, b.Key)) })
	return all[:min(limit, len(all))]
}

// Put adds e in place of any entry for its key, and returns those that it
// pushes out. e.Measured must be now. It changes nothing and reports false if
// e would not fit even beside the pinned entries alone.
func (x *Index) Put(e *Entry) (evicted []*Entry, ok bool) {
	cost := x.limits.Cost(e.Meta)
	bytes, items := x.pinnedBytes+cost, x.pinnedItems+1
	if old := x.entries[e.Key]; old != nil && old.pinned {
		bytes, items = bytes-x.limits.Cost(old.Meta), items-1
	}
	if x.limits.exceeded(bytes, items) {
		return nil, false
	}
	x.Remove(e.Key)
	evicted = x.makeRoom(cost, 1, e.Measured)
	x.uses++
	e.used = x.uses
	x.insert(e)
	return evicted, true
}

func (l Limits) exceeded(bytes int64, items int) bool {
	return bytes > l.Bytes || l.Items > 0 && items > l.Items
}

// Remove drops the entry for key, if there is one.
func (x *Index) Remove(key string) {
	e := x.entries[key]
	if e == nil {
		return
	}
	delete(x.entries, key)
	x.dequeue(e)
	x.bytes -= x.limits.Cost(e.Meta)
	x.bodies[e.Hash]--
	if x.bodies[e.Hash] == 0 {
		delete(x.bodies, e.Hash)
	}
}

func (x *Index) insert(e *Entry) {
	x.entries[e.Key] = e
	x.enqueue(e)
	x.bytes += x.limits.Cost(e.Meta)
	x.bodies[e.Hash]++
}

func (x *Index) makeRoom(bytes int64, items int, now clock.Time) (evicted []*Entry) {
	for len(x.entries) > 0 && x.limits.exceeded(x.bytes+bytes, len(x.entries)+items) {
		victim := x.victim(now)
		if victim == nil {
			// Only a limit lowered since the last run can do this.
			x.Pin(nil)
			defer x.Pin(x.limits.Pins)
			continue
		}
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

// Space is an amount of what Limits bound.
type Space struct {
	Bytes int64
	Items int
}

// Plus returns the sum of s and t.
func (s Space) Plus(t Space) Space { return Space{s.Bytes + t.Bytes, s.Items + t.Items} }

// Minus returns s without t.
func (s Space) Minus(t Space) Space { return Space{s.Bytes - t.Bytes, s.Items - t.Items} }

// Fits reports whether s is within l.
func (l Limits) Fits(s Space) bool { return !l.exceeded(s.Bytes, s.Items) }

// SpaceOf returns what a copy of m takes.
func (x *Index) SpaceOf(m item.Meta) Space { return Space{x.limits.Cost(m), 1} }

// PinnedSpace returns what the pinned entries take.
func (x *Index) PinnedSpace() Space { return Space{x.pinnedBytes, x.pinnedItems} }
