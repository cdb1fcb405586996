package cache

import (
	"iter"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// Part returns the part with a hash, or nil unless it is held.
func (x *Index) Part(h item.Hash) *Part {
	if p := x.parts[h]; p != nil && p.record != 0 {
		return p
	}
	return nil
}

// Bundle returns the part whose bundle has a name, or nil.
func (x *Index) Bundle(name item.Hash) *Part { return x.bundles[name] }

// Manifest returns a manifest that is in memory, or nil.
func (x *Index) Manifest(h item.Hash) *chunk.Manifest {
	if p := x.parts[h]; p != nil {
		return p.manifest
	}
	return nil
}

// Holds reports whether all of e's body is here.
func (x *Index) Holds(e *Entry) bool { return x.HoldsBody(e.Root()) }

// HoldsBody reports whether all of the tree with a root is here.
func (x *Index) HoldsBody(root wire.Ref) bool { return x.holds(root, 0, root.Span) }

// HoldsRange reports whether the bytes that r selects of e's body are here.
func (x *Index) HoldsRange(e *Entry, r item.Range) bool {
	from, to := r.Within(e.Size)
	return x.holds(e.Root(), from, to)
}

func (x *Index) holds(root wire.Ref, from, to int64) bool {
	for at := range chunk.Walk(root, from, to, x.Manifest) {
		p := x.Part(at.Hash)
		if p == nil || p.bundle != nil && !p.covers(max(from-at.Offset, 0), min(to-at.Offset, at.Span)) {
			return false
		}
	}
	return true
}

// partsOf yields each held part of a body once.
func (x *Index) partsOf(root wire.Ref) iter.Seq[*Part] {
	return func(yield func(*Part) bool) {
		seen := map[*Part]bool{nil: true}
		for next := []wire.Ref{root}; len(next) > 0; {
			p := x.Part(next[len(next)-1].Hash)
			next = next[:len(next)-1]
			if seen[p] {
				continue
			}
			seen[p] = true
			if !yield(p) {
				return
			}
			if p.manifest != nil {
				next = append(next, p.manifest.Parts...)
			}
		}
	}
}

// PutManifest keeps a manifest, and reports false if it does not fit beside what is pinned.
func (x *Index) PutManifest(m *chunk.Manifest, now clock.Time) bool {
	switch {
	case x.Part(m.Hash) != nil:
		return true
	case m.Height > 1:
		return x.store(Part{Ref: m.Ref, manifest: m}, 0, nil, now)
	}
	return x.store(Part{Ref: m.Ref, bundle: &bundle{hooks: hooksOf(m)}}, 0, m.Encode(), now)
}

// PutChunk is PutManifest for the chunk at a place, whose bytes must have been checked.
func (x *Index) PutChunk(at chunk.Place, data []byte, now clock.Time) bool {
	if at.Parent == nil {
		return x.Part(at.Hash) != nil || x.store(Part{Ref: at.Ref}, 0, data, now)
	}
	if !x.PutManifest(at.Parent, now) {
		return false
	}
	p := x.Part(at.Parent.Hash)
	if p.HasChunk(at) {
		return true
	}
	grown := Part{Ref: p.Ref, bundle: &bundle{runs: p.with(at), hooks: p.hooks}}
	return x.store(grown, p.BundleOffset()+int(at.Within), data, now)
}

// store makes a part what next describes, and has data added to its record.
func (x *Index) store(next Part, offset int, data []byte, now clock.Time) bool {
	// Or else it might be evicted to make room for itself.
	x.claim(next.Ref, pinned, 1)
	defer x.claim(next.Ref, pinned, -1)
	p := x.parts[next.Hash]
	next.record = 1 // any will do to count its cost
	growth := Space{Bytes: next.cost(x.limits) - p.cost(x.limits)}
	if x.pinned.Bytes+growth.Bytes > x.limits.Bytes {
		return false
	}
	x.makeRoom(growth, now)
	if x.bytes+growth.Bytes > x.limits.Bytes {
		return false
	}
	x.uses++
	next.record, next.used = p.record, x.uses
	if next.record == 0 {
		next.record = x.newRecord()
	}
	x.fill(p, &next)
	x.journal.Keep(p.record, p.note(), offset, data)
	return true
}

func (x *Index) restorePart(found *Part) {
	x.claim(found.Ref, pinned, 1)
	x.fill(x.parts[found.Hash], found)
	x.claim(found.Ref, pinned, -1)
}

// fill gives p the record and the contents of from.
func (x *Index) fill(p, from *Part) {
	isNew := p.record == 0
	x.change(p, func() { p.record, p.used, p.manifest, p.bundle = from.record, from.used, from.manifest, from.bundle })
	x.passClaims(p, 1)
	if p.bundle != nil {
		x.hookUp(p)
	}
	if p.bundle != nil && isNew {
		x.bundles[chunk.BundleName(p.Hash)] = p
	}
}

func (x *Index) removePart(p *Part) {
	x.journal.Drop(p.record)
	if p.bundle != nil {
		x.unhook(p)
		delete(x.bundles, chunk.BundleName(p.Hash))
	}
	x.passClaims(p, -1)
	x.change(p, func() { p.record, p.manifest, p.bundle = 0, nil, nil })
}

// TouchPart notes that a part has been used, if it is held.
func (x *Index) TouchPart(h item.Hash) {
	if p := x.Part(h); p != nil && p.used != x.uses {
		x.uses++
		x.change(p, func() { p.used = x.uses })
	}
}
