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

// Index is the entries of a cache, by key, and the parts of their bodies, by hash.
// It tells its Journal of each change.
type Index struct {
	limits  Limits
	journal Journal
	boot    BootID
	records Record // the highest in use
	uses    uint64

	entries map[string]*Entry
	queues  [wire.MaxHops + 1]queue[*Entry] // by distance; none that is pinned
	policy  Policy
	pins    []string

	parts     map[item.Hash]*Part
	bundles   map[item.Hash]*Part // by the name of the bundle
	hooks     map[hook]*Part
	partQueue queue[*Part]

	forest
	listings Listings

	bytes  int64
	pinned Space

	unsaved      bool              // some entry is newer than its note
	replacements map[string]uint64 // by key, the use at which an entry with a previous one was put
}

// Listings are the snapshots of a node's pins, which hold items that have no entry.
type Listings interface {
	// Keeps reports whether an entry under a pinned prefix is to stay.
	Keeps(*Entry) bool
	// Items returns how many they have.
	Items() int
}

// Get returns the entry for key, or nil.
func (x *Index) Get(key string) *Entry { return x.entries[key] }

// Len returns the number of entries.
func (x *Index) Len() int { return len(x.entries) }

// Bytes returns what the entries and parts cost.
func (x *Index) Bytes() int64 { return x.bytes }

// Limits returns the bounds that the index keeps to.
func (x *Index) Limits() Limits { return x.limits }

// PinnedSpace returns what cannot be evicted.
func (x *Index) PinnedSpace() Space { return x.pinned }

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

// HalfEmpty reports whether the cache could hold twice what it does.
func (x *Index) HalfEmpty() bool {
	return x.limits.Fits(Space{2 * x.bytes, 2 * (len(x.entries) + x.listings.Items())})
}

// Recent returns up to limit entries, the most recently used first.
func (x *Index) Recent(limit int) []*Entry {
	all := slices.SortedFunc(x.All(), func(a, b *Entry) int {
		return cmp.Or(cmp.Compare(b.used, a.used), cmp.Compare(a.Key, b.Key))
	})
	return all[:min(limit, len(all))]
}

// Put adds e in place of any entry for its key, and evicts others to make room. e.Measured must
// be now. It changes nothing and reports false if a new key would not fit beside what is pinned.
func (x *Index) Put(e *Entry) bool { return x.PutOver(x.entries[e.Key], e) }

// PutOver is Put where e follows was, which may be nil or a row of a snapshot. If e only renews that, its note can wait.
func (x *Index) PutOver(was, e *Entry) bool {
	if (was == nil || e.Renews(was) && x.entries[e.Key] == nil) && !x.limits.Fits(x.pinned.Plus(Space{x.costOf(e), 1})) {
		return false
	}
	old := x.entries[e.Key]
	e.record, e.previous, e.pinned = 0, nil, false
	// Before old lets go, so that the parts which they share stay as they are.
	x.attach(e)
	if old != nil {
		x.replace(old, e)
	}
	x.makeRoom(Space{Items: 1}, e.Measured)
	x.uses++
	e.used = x.uses
	x.enter(e)
	if was != nil && e.Renews(was) && (old == nil || old == was && old.record == e.record) {
		x.SaveLater(e)
	} else {
		x.Save(e)
	}
	return true
}

// Rescue makes e, a row of a snapshot, the entry of its key, so that it outlasts the snapshot's place in a pin.
// Its body is in the cache already, so it is never refused.
func (x *Index) Rescue(e *Entry) {
	e.record, e.previous, e.pinned = 0, nil, false
	x.attach(e)
	x.Remove(e.Key)
	x.uses++
	e.used = x.uses
	x.enter(e)
	x.Save(e)
}

// Remove drops the entry for key, if there is one.
func (x *Index) Remove(key string) {
	if e := x.entries[key]; e != nil {
		x.leave(e)
		x.dropPrevious(e)
		x.discard(e)
	}
}

// enter makes e the entry of its key, and leave undoes that.
func (x *Index) enter(e *Entry) {
	x.entries[e.Key] = e
	x.enqueue(e)
}

func (x *Index) leave(e *Entry) {
	delete(x.entries, e.Key)
	x.dequeue(e)
}

// attach counts the room that e takes, and its claim on the parts of its body. detach undoes that.
func (x *Index) attach(e *Entry) {
	x.bytes += x.costOf(e)
	x.claim(e.Root(), named, 1)
	x.setPinned(e, x.wantsPin(e))
}

func (x *Index) detach(e *Entry) {
	x.setPinned(e, false)
	x.letGo(e.Root())
	x.bytes -= x.costOf(e)
}

func (x *Index) letGo(body wire.Ref) {
	x.abandon(body)
	// Unlike a bundle, a body of one chunk has nothing to lend to its next version.
	if p := x.Part(body.Hash); p != nil && p.Height == 0 {
		x.removeUnclaimed(p)
	}
}

func (x *Index) discard(e *Entry) {
	x.detach(e)
	x.dropRecord(e.record)
}

// dropRecord takes that of an entry, which is zero until its note is first stored.
func (x *Index) dropRecord(r Record) {
	if r != 0 {
		x.journal.Drop(r)
	}
}

func (x *Index) costOf(e *Entry) int64 { return x.limits.Cost(noteLen(e.Meta), 0) }

// makeRoom evicts until there is room for more, or only what is pinned is left.
func (x *Index) makeRoom(more Space, now clock.Time) {
	for {
		total := more.Plus(Space{x.bytes, len(x.entries) + x.listings.Items()})
		if x.limits.Fits(total) {
			return
		}
		victim := x.victim(now)
		switch {
		case total.Bytes > x.limits.Bytes && x.partGoesBefore(victim):
			x.removePart(x.partQueue[0])
		case victim != nil:
			x.evict(victim)
		default:
			return
		}
	}
}

// evict takes an entry's body with it, so that a limit on items bounds what other nodes can be given.
func (x *Index) evict(e *Entry) {
	parts := slices.Collect(x.partsOf(e.Root()))
	x.Remove(e.Key)
	for _, p := range parts {
		x.removeUnclaimed(p)
	}
}

func (x *Index) removeUnclaimed(p *Part) {
	if p.record != 0 && p.claims == [2]int32{} {
		x.removePart(p)
	}
}

// partGoesBefore reports whether to evict the least recently used part rather than victim, which may be nil.
// The papers' policies weigh whole items, so under those only a part that no entry names does.
func (x *Index) partGoesBefore(victim *Entry) bool {
	if len(x.partQueue) == 0 {
		return false
	}
	p := x.partQueue[0]
	return victim == nil || p.used < victim.used && (x.policy.byUse() || p.claims[named] == 0)
}
