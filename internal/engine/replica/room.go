package replica

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// bodyAt is a body under one key.
type bodyAt struct {
	key  string
	body item.Hash
}

func bodyOf(row wire.Row) bodyAt { return bodyAt{row.Key, row.Body().Hash} }

// room returns how much more can be pinned.
func (s *Set) room() int64 {
	return min(s.Index.Limits().Bytes-s.Index.PinnedSpace().Bytes, s.diskRoom)
}

// Taken returns what the pins hold, and what they have yet to take.
func (s *Set) Taken() cache.Space {
	taken := s.Index.PinnedSpace().Plus(cache.Space{Items: s.Items()})
	for _, r := range s.replicas() {
		taken = taken.Plus(r.reserved())
	}
	return taken
}

func (r *replica) reserved() cache.Space {
	v := r.newest()
	if v == nil || r.trouble.state == status.PinOutgrown {
		return cache.Space{}
	}
	return cache.Space{Bytes: max(v.growth, 0), Items: v.lacking.items}
}

// excess says how a view that has just been surveyed is too large, or returns "".
func (r *replica) excess(v *view) string {
	has := fmt.Sprintf("%d items of %s", v.all.items, Bytes(v.all.bytes))
	if bound := r.pin.MaxBytes; bound > 0 && v.all.bytes > bound {
		return fmt.Sprintf("it has %s, and its bound is %s; raise --max-size, or pin less", has, Bytes(bound))
	}
	need := cache.Space{Bytes: r.Index.PinnedSpace().Bytes + v.growth, Items: v.all.items}
	for _, other := range r.replicas() {
		if other == r || other.newest() == nil || other.pin != r.pin && other.pin.overlaps(r.pin) {
			continue
		}
		need.Items += other.newest().all.items
		// An older pin has the first claim on the space that it has yet to fill.
		if !r.pin.Fitted {
			need.Bytes += other.reserved().Bytes
		}
	}
	if limits := r.Index.Limits(); !limits.Fits(need) {
		return NoRoom(limits, has, "", need)
	}
	return ""
}

// NoRoom says that a pin which has so much does not fit. The qualifier stands before need.
func NoRoom(limits cache.Limits, has, qualifier string, need cache.Space) string {
	text := fmt.Sprintf("it does not fit the cache: it has %s, and all pins together would take %s", has, qualifier)
	if limits.Items > 0 && need.Items >= limits.Items {
		return text + fmt.Sprintf("%d entries of the %d allowed; raise --cache-items, or pin less", need.Items, limits.Items)
	}
	return text + fmt.Sprintf("%s of the %s that the cache has for items; raise --cache-size, or pin less",
		Bytes(need.Bytes), Bytes(limits.Bytes))
}

// Bytes returns a size in words.
func Bytes(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }

// mayFit reports whether a body is worth fetching. Of a large one only trying can tell, since it may compress,
// or share most of its chunks with the version that it replaces. If that fails, it is a misfit.
func (r *replica) mayFit(row wire.Row) bool {
	need, room := r.Index.Limits().BodyCost(row.Body()), r.room()
	was, tried := r.misfits[bodyOf(row)]
	switch {
	case row.Body().Height == 0 && r.Index.Lacks(row.Body()) > room:
		return false
	case !tried:
		return true
	// The free space of a disk wavers, so a little more is no reason to try again.
	case room < min(need, was+need/8):
		return false
	}
	delete(r.misfits, bodyOf(row))
	r.Index.Hold(row.Body())
	return true
}

// noteMisfit lets the cache evict what has come of a body that there is no room to finish.
func (r *replica) noteMisfit(row wire.Row) {
	r.release(&row)
	r.misfits[bodyOf(row)] = r.room()
}

func (r *replica) release(row *wire.Row) {
	if _, released := r.misfits[bodyOf(*row)]; released {
		delete(r.misfits, bodyOf(*row))
	} else {
		r.Index.Release(row.Body())
	}
}

// canMakeRoom reports whether a job that is short of room may have the older views go before its own is whole.
// Their items then give way one by one.
func (r *replica) canMakeRoom(j *job) bool {
	return j.short != nil && !r.pin.Site && (r.views[0] != j.view || len(r.outdatedBy(j.view)) > 0)
}

func (r *replica) explainMisfit(w wanted) (status.PinState, string) {
	limits := r.Index.Limits()
	text, need := fmt.Sprintf("there is no room for %q", w.Key), limits.BodyCost(w.Body())
	if w.update {
		text = fmt.Sprintf("the old version of %q is kept, since there is no room for the new one beside it", w.Key)
	}
	if total := r.Index.PinnedSpace().Bytes + need; total > limits.Bytes {
		return status.PinOutgrown, fmt.Sprintf("%s: all pins together would then take %s of the %s that the cache has for items; "+
			"raise --cache-size, or pin less", text, Bytes(total), Bytes(limits.Bytes))
	}
	return status.PinWaiting, fmt.Sprintf("%s: it needs %s, and this node's disk has %s free", text, Bytes(need), Bytes(r.diskRoom))
}
