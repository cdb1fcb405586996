package cache

import (
	"cmp"
	"container/list"
	"iter"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Limits bound a cache.
type Limits struct {
	Bytes    int64
	Items    int                   // 0 for no limit
	Cost     func(item.Meta) int64 // what an item takes of Bytes, with its body whole
	PartCost func(*Part) int64
	Pins     []string // the prefixes pinned at first
}

// A body that is too long for one chunk is expected to come in chunks of typicalChunk bytes.
const typicalChunk = 12 << 10

// Expected returns what a copy of m takes once it has been fetched, if it does not compress.
func (l Limits) Expected(m item.Meta) int64 {
	if m.Size <= wire.MaxChunk || item.IsReserved(m.Key) {
		return l.Cost(m)
	}
	// One in 64 more stands for the manifests.
	chunks := m.Size/typicalChunk + 1
	return l.chunkedCost(m) + (chunks+chunks/64)*l.PartCost(&Part{Size: typicalChunk})
}

// chunkedCost is that of an entry whose body is in parts, which have their own.
func (l Limits) chunkedCost(m item.Meta) int64 {
	m.Size = layoutLen
	return l.Cost(m)
}

// Index is the entries of a cache, by key, and the parts of their bodies, by hash.
type Index struct {
	limits  Limits
	entries map[string]*Entry
	bodies  map[item.Hash]int // the entries that have each whole body
	trees   map[item.Hash]*tree
	bytes   int64

	parts        map[item.Hash]*Part
	bundles      map[item.Hash]*chunk.Manifest
	partQueue    list.List // the least recently used first
	removedParts []*Part
	removals     uint64 // of parts, counted from 1

	policy Policy
	queues [wire.MaxHops + 1]byUse // by distance
	uses   uint64

	pins        []string
	pinnedBytes int64
	pinnedItems int
	pinnedRefs  map[item.Hash]int // how many pinned entries and manifests name each part
}

// New returns an index of entries and parts, and those of the entries that do not fit.
func New(limits Limits, entries []*Entry, parts ...*Part) (x *Index, evicted []*Entry) {
	x = &Index{
		limits: limits, entries: map[string]*Entry{}, bodies: map[item.Hash]int{}, trees: map[item.Hash]*tree{},
		parts: map[item.Hash]*Part{}, bundles: map[item.Hash]*chunk.Manifest{}, removals: 1,
		pins: limits.Pins, pinnedRefs: map[item.Hash]int{},
	}
	x.restoreParts(parts, entries)
	for _, e := range entries {
		x.uses = max(x.uses, e.used)
		x.insert(e)
	}
	return x, x.makeRoom(0, 0, 0)
}

// Get returns the entry for key, or nil.
func (x *Index) Get(key string) *Entry { return x.entries[key] }

// Len returns the number of entries.
func (x *Index) Len() int { return len(x.entries) }

// Bytes returns what the entries and parts cost.
func (x *Index) Bytes() int64 { return x.bytes }

// Limits returns the bounds that the index keeps to.
func (x *Index) Limits() Limits { return x.limits }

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
	cost := x.costOf(e)
	if t := x.trees[e.Hash]; t != nil && e.layout != nil {
		// The parts that e shares with the entry that it replaces stay as they are.
		t.entries++
		defer x.dropBody(e)
	}
	if e.layout != nil && x.Pinned(e.Key) {
		x.addPin(e.layout.Root.Hash)
		defer x.dropPin(e.layout.Root.Hash)
	}
	bytes, items := x.pinnedBytes+cost, x.pinnedItems+1
	if old := x.entries[e.Key]; old != nil && old.pinned {
		bytes, items = bytes-x.costOf(old), items-1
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
	x.pinTree(e, false)
	x.bytes -= x.costOf(e)
	x.dropBody(e)
}

func (x *Index) insert(e *Entry) {
	x.entries[e.Key] = e
	x.enqueue(e)
	x.pinTree(e, true)
	x.bytes += x.costOf(e)
	x.addBody(e)
}

func (x *Index) costOf(e *Entry) int64 {
	if e.layout != nil {
		return x.limits.chunkedCost(e.Meta)
	}
	return x.limits.Cost(e.Meta)
}

// pinTree adds or drops the claim that e has on its parts, if it is pinned.
func (x *Index) pinTree(e *Entry, add bool) {
	switch {
	case !e.pinned || e.layout == nil:
	case add:
		x.addPin(e.layout.Root.Hash)
	default:
		x.dropPin(e.layout.Root.Hash)
	}
}

func (x *Index) makeRoom(bytes int64, items int, now clock.Time) (evicted []*Entry) {
	for len(x.entries)+len(x.parts) > 0 && x.limits.exceeded(x.bytes+bytes, len(x.entries)+items) {
		victim, part := x.victim(now), x.oldestPart()
		switch {
		case part != nil && x.bytes+bytes > x.limits.Bytes && (victim == nil || part.used < victim.used):
			x.RemovePart(part)
		case victim != nil:
			x.Remove(victim.Key)
			evicted = append(evicted, victim)
		default:
			// Only a limit lowered since the last run can do this.
			x.Pin(nil)
			defer x.Pin(x.limits.Pins)
		}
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

// SpaceOf returns what a copy of m is expected to take.
func (x *Index) SpaceOf(m item.Meta) Space { return Space{x.limits.Expected(m), 1} }

// PinnedSpace returns what the pinned entries take.
func (x *Index) PinnedSpace() Space { return Space{x.pinnedBytes, x.pinnedItems} }
