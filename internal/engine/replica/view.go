package replica

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// maxViews leaves room for the one that is whole, and for a few that different neighbours have begun to supply.
const maxViews = 4

// view is a snapshot whose tree is held for all the keys of a pin.
//
// Invariants: the cache holds each distinct body of a replica's views, but for misfits. Only the oldest view
// is ever whole. And when a view goes, what the node serves of any key never becomes earlier.
type view struct {
	*cache.Snapshot
	via     string
	state   viewState
	cramped bool // older views have gone to make room for it

	all, lacking tally
	sum          wire.Sum            // of all
	growth       int64               // of what is pinned, once nothing is lacking
	gaps         map[string]wire.Row // by key
}

type viewState uint8

const (
	partial viewState = iota
	filled            // it lacks no body, but the AP had yet to hash some file
	whole
)

type tally struct {
	items int
	bytes int64
}

func (t *tally) add(row *wire.Row, sign int) {
	t.items, t.bytes = t.items+sign, t.bytes+int64(sign)*row.Size
}

// treeOf returns that of v, or the empty tree if v is nil.
func (r *replica) treeOf(v *view) tree.Tree {
	if v == nil {
		return tree.Tree{Source: r.Index}
	}
	return v.In(r.Index)
}

func (r *replica) newest() *view {
	if len(r.views) == 0 {
		return nil
	}
	return r.views[len(r.views)-1]
}

// whole returns the view that is, or nil.
func (r *replica) whole() *view {
	if len(r.views) == 0 || r.views[0].state != whole {
		return nil
	}
	return r.views[0]
}

// position returns where a view of s belongs, and the view before that, which may be nil.
func (r *replica) position(s *cache.Snapshot) (i int, before *view) {
	for i = len(r.views); i > 0; i-- {
		if v := r.views[i-1]; !r.follows(v.Signed()) || !r.isLater(v.Signed(), s.Signed()) {
			return i, v
		}
	}
	return 0, nil
}

// isAlike reports whether s differs from v, which may be nil, only in keys that are not the pin's.
func (r *replica) isAlike(v *view, s *cache.Snapshot) bool {
	if v == nil || v.Generation != s.Generation {
		return false
	}
	for was, is := range tree.Diff(r.treeOf(v), s.In(r.Index), r.pin.keys) {
		if r.concerns(was) || r.concerns(is) {
			return false
		}
	}
	return true
}

func (r *replica) concerns(row *wire.Row) bool {
	return row != nil && (row.Gap != wire.NoGap || r.pin.has(row.Key))
}

// newView counts the rows of s, which is held for the pin's keys, by how they differ from another view's.
func (r *replica) newView(s *cache.Snapshot, via string) *view {
	v, other := &view{Snapshot: s, via: via, gaps: map[string]wire.Row{}}, r.newest()
	if other != nil {
		v.all, v.sum, v.gaps = other.all, other.sum, maps.Clone(other.gaps)
	}
	for was, is := range tree.Diff(r.treeOf(other), r.treeOf(v), r.pin.keys) {
		if r.pin.isItem(was) {
			v.all.add(was, -1)
			v.sum ^= was.Sum()
		} else if was != nil {
			delete(v.gaps, was.Key)
		}
		if r.pin.isItem(is) {
			v.all.add(is, 1)
			v.sum ^= is.Sum()
		} else if is != nil && r.pin.minds(*is) {
			v.gaps[is.Key] = *is
		}
	}
	return v
}

// insert makes v the view at i.
func (r *replica) insert(i int, v *view) {
	for _, is := range tree.Diff(r.treeOf(r.newest()), r.treeOf(v), r.pin.keys) {
		if r.pin.isItem(is) && !r.anyViewHas(is) {
			r.Index.Hold(is.Body())
		}
	}
	r.views = slices.Insert(r.views, i, v)
	if len(r.views) > maxViews {
		r.dissolve(r.views[1+slices.IndexFunc(r.views[1:], func(other *view) bool { return other != v })])
	}
}

func (r *replica) anyViewHas(row *wire.Row) bool {
	return slices.ContainsFunc(r.views, func(v *view) bool {
		other, _ := r.treeOf(v).Find(row.Key)
		return r.pin.isItem(&other) && other.Body() == row.Body()
	})
}

// dissolve takes out a view that is not the newest, or else the only one. Where the node would then serve something
// earlier, or nothing, the view's row becomes an entry of the index. That is so if the next view lacks the new body,
// has a gap there, or is of a successor that never had the item.
func (r *replica) dissolve(v *view) {
	i := slices.Index(r.views, v)
	with, without := r.views, slices.Delete(slices.Clone(r.views), i, i+1)
	var next *view
	if i < len(without) {
		next = without[i]
	}
	for was, is := range tree.Diff(r.treeOf(v), r.treeOf(next), r.pin.keys) {
		key := cmp.Or(was, is).Key
		if !r.pin.isItem(was) && !r.pin.isItem(is) {
			continue
		}
		r.views = with
		served := r.host.Held(key)
		r.views = without
		if served != nil {
			r.keepServing(served)
		}
		if own := r.Index.Get(key); own != nil {
			r.Index.Secure(own) // whole or not, since the rest may be on its way
		}
		if r.pin.isItem(was) && !r.anyViewHas(was) {
			r.release(was)
		}
	}
	r.views = without
}

// keepServing takes what was served of a key before a view went.
func (r *replica) keepServing(was *cache.Entry) {
	if is := r.host.Held(was.Key); is == nil && !was.Absent || is != nil && !is.SameBody(was) {
		r.Index.Rescue(was)
	}
}

// dissolveBefore leaves v, which is on the disk, as the oldest view.
func (r *replica) dissolveBefore(v *view) {
	for r.views[0] != v {
		r.dissolve(r.views[0])
	}
}

// tidy drops the entries of the index that a view, which is on the disk or nil, has made needless.
func (r *replica) tidy(v *view) {
	for _, own := range r.outdatedBy(v) {
		r.Index.Remove(own.Key)
	}
}

func (r *replica) outdatedBy(v *view) []*cache.Entry {
	if v == nil {
		return nil
	}
	ours := r.Index.Sorted(func(e *cache.Entry) bool { return r.pin.has(e.Key) && strings.HasPrefix(e.Key, r.mount) })
	return slices.DeleteFunc(ours, func(own *cache.Entry) bool {
		listed := v.Find(r.Index, own.Key)
		return listed == nil || !r.Index.Holds(listed) || !r.host.Outdates(listed, own)
	})
}
