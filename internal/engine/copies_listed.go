package engine

import (
	"iter"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// A pinned item is a row in the views of its pin, and may have an entry in the index as well,
// with a proof that a read has brought. This is how those come to one copy.

// Get returns this node's copy of an item, or nil. It is the latest state whose body is here. Failing that, or if that
// is an absence which has been overtaken, it is the latest that is known. One that is a row is made anew for each call.
func (c *copies) Get(key string) *cache.Entry {
	if !c.Pinned(key) {
		return c.Index.Get(key)
	}
	held, known := c.latest(key, c.pins.States(key))
	switch {
	case held == nil || held.Absent && !known.Absent:
		return known
	case !known.SameBody(held) && !c.orphans(known, held):
		held.Replaced = true
	}
	return held
}

// latest returns the latest of key's entry and some rows whose body is here, and the latest of all.
func (c *copies) latest(key string, rows iter.Seq[*cache.Entry]) (held, known *cache.Entry) {
	weigh := func(e *cache.Entry) {
		c.date(e)
		if known == nil || c.takesPlaceOf(e, known) {
			known = e
		}
		if c.Holds(e) && (held == nil || c.takesPlaceOf(e, held) && !c.orphans(e, held)) {
			held = e
		}
	}
	if own := c.Index.Get(key); own != nil {
		weigh(own)
	}
	for e := range rows {
		weigh(e)
	}
	return held, known
}

// takesPlaceOf reports whether a row is the better of two states. An entry with its own proof of the same version
// only grows younger by it, since that proof may have a lifetime, and is cheaper to show.
func (c *copies) takesPlaceOf(row, other *cache.Entry) bool {
	if other.ListedIn() == nil && !other.Replaced && !other.Absent && row.Renews(other) {
		other.AsOf = max(other.AsOf, row.AsOf)
		return false
	}
	return c.isLater(row, other) || c.followedLater(row, other)
}

// followedLater orders two of this node's own states that are both of databases which it has left.
// It followed them in the order of their numbers.
func (c *copies) followedLater(e, other *cache.Entry) bool {
	a, b := e.Position.Generation, other.Position.Generation
	return a.Database != b.Database && a.Number > b.Number && !c.following.isCurrent(other.Proof())
}

// orphans reports whether e is the absence of own's item from a successor that never had it.
func (c *copies) orphans(e, own *cache.Entry) bool {
	return e.Absent && c.isOrphan(own) && e.Position.Generation != own.Position.Generation
}

// uncovers reports whether e, which is not whole, would take the place of an absence that hides an earlier row.
// That row would then be served again.
func (c *copies) uncovers(e *cache.Entry) bool {
	own := c.Index.Get(e.Key)
	if own == nil || !own.Absent || c.Holds(e) {
		return false
	}
	for row := range c.pins.States(e.Key) {
		if !row.Absent && c.isLater(own, row) {
			return true
		}
	}
	return false
}

// outdates reports whether a row whose body is here leaves no use for an entry of the index.
func (c *copies) outdates(row, own *cache.Entry) bool {
	c.date(row)
	c.date(own)
	return !row.Absent && row.Renews(own) && !own.Replaced || c.isLater(row, own) && !c.orphans(row, own)
}

// inWhole returns the state of key in a snapshot that is held whole, or nil.
func (c *copies) inWhole(key string) (best *cache.Entry) {
	for e := range c.pins.WholeStates(key) {
		c.date(e)
		if best == nil || c.isLater(e, best) {
			best = e
		}
	}
	if best != nil && c.orphans(best, c.Index.Get(key)) {
		return nil
	}
	return best
}

// witnessed returns own, or a row with the same body, and what shows that to another node; or nils.
func (c *copies) witnessed(own *cache.Entry) (*cache.Entry, *wire.Witness) {
	if own.ListedIn() == nil {
		var best *cache.Entry
		for e := range c.pins.States(own.Key) {
			if e.Renews(own) {
				best = e
			}
		}
		if best == nil {
			return nil, nil
		}
		own = best
	}
	return own, c.Witness(own)
}

// first returns the first limit keys, under a prefix and past a key, that match and have a complete copy.
func (c *copies) first(prefix, after string, match func(key string) bool, limit int) []string {
	isHere := func(key string) bool {
		if !match(key) {
			return false
		}
		e := c.Get(key)
		return e != nil && !e.Absent && c.Holds(e)
	}
	found := c.First(limit, func(e *cache.Entry) bool { return e.Key > after && strings.HasPrefix(e.Key, prefix) && isHere(e.Key) })
	for _, rows := range c.pins.Rows(prefix, after) {
		n := 0
		for row := range rows {
			if n == limit {
				break
			}
			if c.HoldsBody(row.Body()) && isHere(row.Key) {
				found, n = append(found, row.Key), n+1
			}
		}
	}
	slices.Sort(found)
	found = slices.Compact(found)
	return found[:min(len(found), limit)]
}
