package engine

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

func (n *Node) restoreCache(limits cache.Limits, notes map[string][]byte) {
	var entries []*cache.Entry
	var parts []*cache.Part
	for _, key := range slices.Sorted(maps.Keys(notes)) {
		if p, err := cache.ParsePart(key, notes[key]); err == nil {
			parts = append(parts, p)
		} else if e, err := cache.ParseNote(notes[key], n.bootID); err == nil && e.Key == key {
			entries = append(entries, e)
		} else {
			n.core.Emit(Drop{key})
		}
	}
	var evicted []*cache.Entry
	n.cache, evicted = cache.New(limits, entries, parts...)
	n.dropAll(evicted)
}

// copyOf returns this node's copy of an item, dated as well as can be, or nil.
func (n *Node) copyOf(key string) *cache.Entry {
	e := n.cache.Get(key)
	if e != nil {
		n.date(e)
	}
	return e
}

// date makes e as young as our anchors, our ledger and its lease can show it to be.
func (n *Node) date(e *cache.Entry) {
	now := n.clock.Now()
	if e.AsOf == cache.Undated {
		e.AsOf = min(n.anchors.Date(e.Current()), now)
	}
	n.ledger.Apply(e)
	if e.Leased > 0 {
		e.AsOf = max(e.AsOf, min(e.Leased, now))
	}
}

// replaces reports whether e should take the place of the node's own copy. One of
// unknown age yields to any that was current after it was stored, whatever their
// versions say: a restored database uses its numbers again.
func replaces(e, own *cache.Entry) bool {
	return e.Supersedes(own) || own.AsOf == cache.Undated && e.AsOf >= own.Measured && !e.Replaced
}

// applyProof applies a genuine proof to the local copy. It needs no body to do so.
func (n *Node) applyProof(e *cache.Entry) {
	own := n.copyOf(e.Key)
	switch {
	case own != nil && own.SameBody(e) && own.Layout() != nil && e.Layout() != nil, n.cache.HoldsRange(e, item.Range{}):
		n.admit(e, 0, 0)
	case own != nil && !own.Replaced && replaces(e, own):
		own.Replaced = true
		n.keep(own, 0)
	}
}

// admit caches e, unless the node has a later version or its policy is against
// it. The body came over hops into stage, or else is held already or in chunks.
func (n *Node) admit(e *cache.Entry, stage StageID, hops int) {
	own := n.copyOf(e.Key)
	if own != nil && !replaces(e, own) {
		if own.SameBody(e) && e.Lag <= own.Lag {
			own.AsOf = max(own.AsOf, e.AsOf)
		}
		return
	}
	if stage != 0 && !n.cache.Admits(e.Key, hops) {
		return
	}
	kept := *e
	kept.Distance, kept.Measured = hops, n.clock.Now()
	renewed := own != nil && own.SameBody(e)
	if renewed {
		kept.Distance = own.Distance
	}
	if renewed && own.Lag <= e.Lag {
		kept.AsOf = max(e.AsOf, own.AsOf)
	}
	evicted, ok := n.cache.Put(&kept)
	switch {
	case !ok:
		return
	case stage == 0:
		// A victim may be the only other key with this body.
		n.keep(&kept, 0)
		n.dropAll(evicted)
	default:
		n.dropAll(evicted)
		n.keep(&kept, stage)
	}
	n.scheme.Stored(&kept, !renewed && !e.Absent)
}

// keep stores e's note, and its body if that is in a stage.
func (n *Node) keep(e *cache.Entry, stage StageID) {
	e.Saved = n.clock.Now()
	n.core.Emit(Keep{e.Meta, e.Note(n.bootID), stage, e.Layout() != nil})
}

// touch marks e as used. The disk hears of that only now and then.
func (n *Node) touch(e *cache.Entry) {
	n.cache.Touch(e)
	if n.clock.Since(e.Saved) > touchGap {
		n.keep(e, 0)
	}
}

// dropAll drops entries, and any parts that have been evicted.
func (n *Node) dropAll(entries []*cache.Entry) {
	for _, e := range entries {
		n.cache.Remove(e.Key)
		n.core.Emit(Drop{e.Key})
	}
	for _, p := range n.cache.TakeRemovedParts() {
		n.core.Emit(Drop{p.Key()})
	}
}

// dropBody forgets a chunk that the store has lost, or every item with such a body.
func (n *Node) dropBody(h item.Hash) {
	part := n.cache.Part(h)
	if part != nil {
		n.cache.RemovePart(part)
	}
	if part != nil || n.cache.HoldsWhole(h) {
		n.net.count.drops["damaged"]++
	}
	var lost []*cache.Entry
	if n.cache.HoldsWhole(h) {
		lost = n.cache.Sorted(func(e *cache.Entry) bool { return e.Hash == h && e.Layout() == nil })
	}
	n.dropAll(lost)
}

// has reports whether own is a copy that has all the bytes which r wants.
func (n *Node) has(r *read, own *cache.Entry) bool {
	return own != nil && n.cache.HoldsRange(own, r.span)
}
