package engine

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// copies is a node's cache: what takes the place of what, and how old each copy is.
//
// Invariant: a copy gives way only to a later state of its item, or to one of a database that succeeds its own.
type copies struct {
	*cache.Index
	core      *Core
	following *following
	pins      *replica.Set
	anchors   cache.Anchors
	ledger    cache.Ledger
	saveTimer *clock.Timer
	stored    func(e *cache.Entry, newBody bool)
}

func newCopies(core *Core, index *cache.Index, f *following, anchors cache.Anchors) *copies {
	c := &copies{Index: index, core: core, following: f, anchors: anchors}
	c.saveTimer = core.clock.Timer(func() {
		c.saveAll()
		c.saveTimer.After(saveGap)
	})
	c.saveTimer.After(saveGap)
	return c
}

func (c *copies) saveAll() {
	c.pins.SaveAll()
	c.SaveAll()
}

// dated returns this node's copy of an item, dated as well as can be, or nil.
func (c *copies) dated(key string) *cache.Entry {
	e := c.Get(key)
	if e != nil {
		c.date(e)
	}
	return e
}

// date makes e as young as our anchors, our ledger and its lease can show it to be.
// None of them says anything for a generation that has ended.
func (c *copies) date(e *cache.Entry) {
	now := c.core.clock.Now()
	if e.AsOf == cache.Undated {
		e.AsOf = min(c.anchors.Date(e.Current()), now)
	}
	if !c.following.isCurrent(e.Proof()) {
		e.Replaced = true
		return
	}
	c.ledger.Apply(e)
	if e.Leased > 0 {
		e.AsOf = max(e.AsOf, min(e.Leased, now))
	}
}

func (c *copies) anchor(a cache.Anchor) {
	c.anchors.Learn(a)
	c.core.Emit(Anchored{a})
}

// isLater reports whether e tells of a later state than other.
func (c *copies) isLater(e, other *cache.Entry) bool {
	if e.Supersedes(other) {
		return true
	}
	f := c.following
	succeeds := f.of(e.Key).Known() && f.isCurrent(e.Proof()) && !f.isCurrent(other.Proof())
	return succeeds && e.Compare(other) != history.Earlier
}

// goesBack reports whether e has another body than own, and is not known to be later.
func (c *copies) goesBack(e, own *cache.Entry) bool {
	return own != nil && !own.SameBody(e) && !c.isLater(e, own)
}

// isBehind reports whether e, though the AP has just given it, is earlier than own or at odds with it.
func isBehind(e, own *cache.Entry) bool {
	if own == nil {
		return false
	}
	order := e.Compare(own)
	return order == history.Earlier || order == history.Same && !own.SameBody(e)
}

// isOrphan reports whether own is pinned, and was perhaps never in the database that is now followed.
// That such a database lacks the item is no deletion. So a mistake at the AP cannot empty the mesh.
func (c *copies) isOrphan(own *cache.Entry) bool {
	return own != nil && !own.Absent && c.Pinned(own.Key) && !c.following.had(own.Proof())
}

// applyProof applies a genuine proof to the local copy. It needs no body to do so.
func (c *copies) applyProof(e *cache.Entry) {
	own := c.dated(e.Key)
	switch {
	case c.orphans(e, own):
	case own != nil && own.SameBody(e), c.Holds(e):
		c.admit(e, 0)
	case own != nil && c.isLater(e, own):
		c.markReplaced(own)
	}
}

func (c *copies) markReplaced(own *cache.Entry) {
	switch was := own.Replaced; {
	case c.uncovers(own):
	case own != c.Index.Get(own.Key):
		own.Replaced = true
		c.Rescue(own) // a snapshot's row has nowhere to keep the mark
	case !was:
		own.Replaced = true
		c.Save(own)
	}
}

// offer caches e, some of whose body has come over hops. A whole copy gives way only to another
// whole one; or, unless it is pinned, to one that is too large to keep and has passed in full.
func (c *copies) offer(e *cache.Entry, hops int, passed bool) {
	own := c.Get(e.Key)
	switch {
	case c.Holds(e):
	case e.Root().Height == 0 || !c.Admits(e.Key, hops):
		return
	case own != nil && !own.Absent && c.Holds(own) && (!passed || c.Pinned(e.Key)):
		return
	}
	c.admit(e, hops)
}

// makeWay drops the copy that e is about to replace, if another item would otherwise be evicted to hold both.
func (c *copies) makeWay(e *cache.Entry) {
	own, limits := c.Get(e.Key), c.Limits()
	need := cache.Space{Bytes: limits.Expected(e.Meta)}
	switch {
	case own == nil || own.SameBody(e) || c.Pinned(e.Key) || !c.isLater(e, own):
	case c.Bytes()+need.Bytes > limits.Bytes && limits.Fits(c.PinnedSpace().Plus(need)):
		c.Remove(e.Key)
	}
}

// adopt caches a body of one chunk that has passed on its way to another node. The scheme is not told:
// if each relay announced its copy, the broadcasts would cost more than they save.
func (c *copies) adopt(e *cache.Entry, data []byte, hops int) {
	if _, genuine := chunk.Check(e.Root(), data); !genuine || !c.Admits(e.Key, hops) {
		return
	}
	release := c.Reserve(e)
	defer release()
	if c.PutChunk(chunk.Place{Ref: e.Root()}, data, c.core.clock.Now()) {
		c.date(e)
		c.put(e, hops)
	}
}

// admit is put, and tells the scheme.
func (c *copies) admit(e *cache.Entry, hops int) {
	if kept, newBody := c.put(e, hops); kept != nil {
		c.stored(kept, newBody)
	}
}

// put caches e and returns its entry, unless the node has a later state of its item or no room.
func (c *copies) put(e *cache.Entry, hops int) (_ *cache.Entry, newBody bool) {
	own := c.dated(e.Key)
	renewed := own != nil && own.SameBody(e)
	if own != nil && !c.isLater(e, own) {
		if renewed && e.Lag <= own.Lag {
			own.AsOf = max(own.AsOf, e.AsOf)
		}
		return nil, false
	}
	if c.uncovers(e) {
		return nil, false
	}
	kept := *e
	kept.Distance, kept.Measured = hops, c.core.clock.Now()
	if renewed {
		kept.Distance = own.Distance
	}
	if renewed && own.Lag <= e.Lag {
		kept.AsOf = max(e.AsOf, own.AsOf)
	}
	if !c.PutOver(own, &kept) {
		return nil, false
	}
	return &kept, !renewed && !e.Absent
}

// conform has e expect its body in the form in which all of that is here already, if it is.
func (c *copies) conform(e *cache.Entry) {
	if own := c.Get(e.Key); own != nil && own.SameBody(e) && own.Root() != e.Root() && c.Holds(own) {
		e.ShareLayout(own)
	}
}

// noteLent notes that another node is starting to fetch our copy.
func (c *copies) noteLent(m *wire.Confirm) {
	if own := c.Get(m.Key); own != nil && own.Root().Hash == m.Hash && len(m.Runs) > 0 && m.Runs[0].First == 0 {
		c.Lend(own, m.Hops+1, c.core.clock.Now())
	}
}
