package engine

import (
	"errors"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func (n *Node) restoreCache(limits cache.Limits, notes map[string][]byte) {
	var entries []*cache.Entry
	for _, key := range slices.Sorted(maps.Keys(notes)) {
		if e, err := cache.ParseNote(notes[key], n.bootID); err == nil && e.Key == key {
			entries = append(entries, e)
		} else {
			n.core.Emit(Drop{key})
		}
	}
	var evicted []*cache.Entry
	n.cache, evicted = cache.New(limits, entries)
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
	case e.Absent || n.cache.Holds(e.Hash):
		n.admit(e, 0, 0)
	case own != nil && !own.Replaced && replaces(e, own):
		own.Replaced = true
		n.keep(own, 0)
	}
}

// admit caches e, unless the node has a later version or its policy is against
// it. The body came over hops into stage, or else is held already.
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
	n.core.Emit(Keep{e.Meta, e.Note(n.bootID), stage})
}

// touch marks e as used. The disk hears of that only now and then.
func (n *Node) touch(e *cache.Entry) {
	n.cache.Touch(e)
	if n.clock.Since(e.Saved) > touchGap {
		n.keep(e, 0)
	}
}

func (n *Node) dropAll(entries []*cache.Entry) {
	for _, e := range entries {
		n.cache.Remove(e.Key)
		n.core.Emit(Drop{e.Key})
	}
}

// dropBody forgets every item with a body that the store has lost.
func (n *Node) dropBody(h item.Hash) {
	if n.cache.Holds(h) {
		n.net.count.drops["damaged"]++
		n.dropAll(n.cache.Sorted(func(e *cache.Entry) bool { return e.Hash == h }))
	}
}

// noteServed notes that another node is starting to fetch our copy.
func (n *Node) noteServed(c *wire.Confirm) {
	if own := n.cache.Get(c.Key); own != nil && own.Hash == c.Hash && len(c.Runs) > 0 && c.Runs[0].First == 0 {
		n.cache.Lend(own, c.Hops+1, n.clock.Now())
	}
}

// transferHost is a node as the transfer.Host of the bodies that it holds or relays.
type transferHost struct{ n *Node }

func (h transferHost) Send(to wire.Addr, m wire.Message) { h.n.net.Send(to, m) }
func (h transferHost) Uplink() (wire.Addr, bool)         { return h.n.net.router.Uplink() }
func (h transferHost) Holds(b transfer.Body) bool        { return h.n.cache.Holds(b.Hash) }

func (h transferHost) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	id := h.n.loads.start(func(l Loaded) {
		if errors.Is(l.Err, item.ErrDamaged) || errors.Is(l.Err, item.ErrGone) {
			h.n.dropBody(b.Hash)
		}
		done(l.Data, l.Err)
	})
	h.n.core.Emit(Load{id, b.Key, b.Hash, offset, length})
}
