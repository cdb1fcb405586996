package cache

import (
	"cmp"
	"iter"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// tree is the layout of a body that some entries keep in chunks.
type tree struct {
	layout  *wire.Layout
	entries int
	wholeAt uint64 // Index.removals when all of its parts were last found to be held
}

// Holds reports whether all of the body h is here, whole or in chunks.
func (x *Index) Holds(h item.Hash) bool {
	t := x.trees[h]
	if x.bodies[h] > 0 || t == nil {
		return x.bodies[h] > 0
	}
	if t.wholeAt != x.removals && x.hasChunks(t.layout.Root, 0, t.layout.Root.Span) {
		t.wholeAt = x.removals
	}
	return t.wholeAt == x.removals
}

// HoldsWhole reports whether the body h is stored in one piece.
func (x *Index) HoldsWhole(h item.Hash) bool { return x.bodies[h] > 0 }

// HoldsRange reports whether the bytes that r selects of e's body are here, in the form that e names.
func (x *Index) HoldsRange(e *Entry, r item.Range) bool {
	if e.layout == nil {
		return e.Absent || x.HoldsWhole(e.Hash)
	}
	from, to := r.Within(e.Size)
	return x.hasChunks(e.layout.Root, from, to)
}

func (x *Index) hasChunks(root wire.Ref, from, to int64) bool {
	for at := range chunk.Walk(root, from, to, x.Manifest) {
		if x.parts[at.Hash] == nil {
			return false
		}
	}
	return true
}

// Layout returns that of a body which is kept in chunks, or nil.
func (x *Index) Layout(h item.Hash) *wire.Layout {
	if t := x.trees[h]; t != nil {
		return t.layout
	}
	return nil
}

// Conform has e expect its body in the form in which all of that is here already, if it is.
func (x *Index) Conform(e *Entry) {
	if x.HoldsWhole(e.Hash) {
		e.layout = nil
	} else if x.Holds(e.Hash) {
		e.layout = x.Layout(e.Hash)
	}
}

// Stored yields the hashes under which the store must have what is held of the body h.
func (x *Index) Stored(h item.Hash) iter.Seq[item.Hash] {
	return func(yield func(item.Hash) bool) {
		if x.HoldsWhole(h) && !yield(h) || x.trees[h] == nil {
			return
		}
		root := x.Layout(h).Root
		for at := range chunk.Walk(root, 0, root.Span, x.Manifest) {
			if at.Height == 0 && x.parts[at.Hash] != nil && !yield(at.Hash) {
				return
			}
		}
	}
}

// SpaceTaken returns what e takes, with those of its parts that are held.
func (x *Index) SpaceTaken(e *Entry) Space {
	taken := Space{x.costOf(e), 1}
	if e.layout != nil {
		for p := range x.heldParts(e.layout.Root, true) {
			taken.Bytes += x.limits.PartCost(p)
		}
	}
	return taken
}

// heldParts yields each held manifest of a tree once, and with chunks each of those too.
func (x *Index) heldParts(root wire.Ref, chunks bool) iter.Seq[*Part] {
	return func(yield func(*Part) bool) {
		seen := map[*Part]bool{nil: true}
		for next := []wire.Ref{root}; len(next) > 0; {
			p := x.parts[next[len(next)-1].Hash]
			next = next[:len(next)-1]
			if seen[p] {
				continue
			}
			seen[p] = true
			if !yield(p) {
				return
			}
			if m := p.Manifest; m != nil && (chunks || m.Height > 1) {
				next = append(next, m.Parts...)
			}
		}
	}
}

// restoreParts queues the parts of an earlier run. Their notes are not stored again at each use, so a
// manifest counts as used with its entry. It would otherwise go before the chunks that need it.
func (x *Index) restoreParts(parts []*Part, entries []*Entry) {
	for _, p := range parts {
		x.parts[p.Hash] = p
	}
	for _, e := range entries {
		if e.layout != nil {
			for p := range x.heldParts(e.layout.Root, false) {
				p.used = max(p.used, e.used)
			}
		}
	}
	clear(x.parts)
	slices.SortStableFunc(parts, func(a, b *Part) int { return cmp.Compare(a.used, b.used) })
	for _, p := range parts {
		x.uses = max(x.uses, p.used)
		x.insertPart(p)
	}
}

func (x *Index) addBody(e *Entry) {
	if e.layout == nil {
		x.bodies[e.Hash]++
		return
	}
	if x.trees[e.Hash] == nil {
		x.trees[e.Hash] = &tree{layout: e.layout}
	}
	t := x.trees[e.Hash]
	t.entries++
	if t.layout.Root == e.layout.Root {
		return
	}
	// APs of two releases may cut one body differently. The later word counts for all its keys.
	t.layout, t.wholeAt = e.layout, 0
	for _, other := range x.Sorted(func(other *Entry) bool { return other != e && other.Hash == e.Hash && other.layout != nil }) {
		x.pinTree(other, false)
		other.layout = e.layout
		x.pinTree(other, true)
	}
}

func (x *Index) dropBody(e *Entry) {
	if e.layout == nil {
		x.bodies[e.Hash]--
		if x.bodies[e.Hash] == 0 {
			delete(x.bodies, e.Hash)
		}
		return
	}
	x.trees[e.Hash].entries--
	if x.trees[e.Hash].entries == 0 {
		delete(x.trees, e.Hash)
	}
}
