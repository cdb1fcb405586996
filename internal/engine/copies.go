package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/item"
)

func (n *node) restoreCache(limits cache.Limits, notes map[string][]byte) {
	var entries []*cache.Entry
	for _, key := range slices.Sorted(maps.Keys(notes)) {
		if e, err := cache.ParseNote(notes[key], n.boot); err == nil && e.Key == key {
			entries = append(entries, e)
		} else {
			n.emit(Drop{key})
		}
	}
	var evicted []*cache.Entry
	n.cache, evicted = cache.New(limits, entries)
	n.dropAll(evicted)
}

// copyOf returns this node's copy of an item, dated as well as can be, or nil.
func (n *node) copyOf(key string) *cache.Entry {
	e := n.cache.Get(key)
	if e != nil && e.AsOf == cache.Undated {
		n.date(e)
	}
	return e
}

// date sets the AsOf of a proof that answered no request of ours.
func (n *node) date(e *cache.Entry) { e.AsOf = min(n.anchors.Date(e.Stamp), n.clock.Now()) }

// ageAt returns how old e was at t, erring on the old side.
func ageAt(e *cache.Entry, t boot.Time) time.Duration {
	if e.AsOf == cache.Undated {
		return fresh.Unknown
	}
	d := max(t.Sub(e.AsOf), 0)
	return d + cache.Slack(d)
}

// learn applies a genuine proof to the local copy. It needs no body to do so.
func (n *node) learn(e *cache.Entry) {
	own := n.copyOf(e.Key)
	switch {
	case e.Absent || n.cache.Holds(e.Hash):
		n.admit(e, 0)
	case own != nil && !own.Replaced && e.Supersedes(own):
		own.Replaced = true
		n.keep(own, 0)
	}
}

// admit caches e, whose body is in stage or is held already, unless the node
// has a later version.
func (n *node) admit(e *cache.Entry, stage StageID) {
	own := n.copyOf(e.Key)
	if own != nil && !e.Supersedes(own) {
		if own.SameBody(e) {
			own.AsOf = max(own.AsOf, e.AsOf)
		}
		return
	}
	kept := *e
	if own != nil && own.SameBody(e) {
		kept.AsOf = max(e.AsOf, own.AsOf)
	}
	evicted, ok := n.cache.Put(&kept)
	switch {
	case !ok:
	case stage == 0:
		// A victim may be the only other key with this body.
		n.keep(&kept, 0)
		n.dropAll(evicted)
	default:
		n.dropAll(evicted)
		n.keep(&kept, stage)
	}
}

func (n *node) keep(e *cache.Entry, stage StageID) {
	e.Saved = n.clock.Now()
	n.emit(Keep{e.Meta, e.Note(n.boot), stage})
}

func (n *node) touch(e *cache.Entry) {
	if n.cache.Touch(e); n.clock.Since(e.Saved) > touchGap {
		n.keep(e, 0)
	}
}

func (n *node) dropAll(entries []*cache.Entry) {
	for _, e := range entries {
		n.cache.Remove(e.Key)
		n.emit(Drop{e.Key})
	}
}

// dropBody forgets every item with a body that the store has lost.
func (n *node) dropBody(h item.Hash) {
	if n.cache.Holds(h) {
		n.count.drop("damaged")
		n.dropAll(n.cache.Sorted(func(e *cache.Entry) bool { return e.Hash == h }))
	}
}
