package cache

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// bundle is what the index knows of the chunks of one manifest.
type bundle struct {
	runs  []Run // in order, and none touches the next
	hooks hooks
}

// Run is some chunks of a bundle that follow each other.
type Run struct {
	Within, Size uint32 // as they are stored and sent
	Offset, Span uint32 // in the bytes that the manifest stands for
}

// Runs returns the chunks that are held of a part of height 1.
func (b *bundle) Runs() []Run {
	if b == nil {
		return nil
	}
	return b.runs
}

// HasChunk reports whether the chunk at a place under this manifest is held.
func (b *bundle) HasChunk(at chunk.Place) bool {
	within := uint32(at.Within)
	return slices.ContainsFunc(b.runs, func(r Run) bool { return r.Within <= within && within < r.Within+r.Size })
}

func (b *bundle) covers(from, to int64) bool {
	return slices.ContainsFunc(b.runs, func(r Run) bool { return int64(r.Offset) <= from && to <= int64(r.Offset+r.Span) })
}

// with returns the runs, and the chunk at a place too.
func (b *bundle) with(at chunk.Place) []Run {
	run := Run{Within: uint32(at.Within), Size: uint32(at.Size), Offset: uint32(at.InParent), Span: uint32(at.Span)}
	i, _ := slices.BinarySearchFunc(b.runs, run, func(a, b Run) int { return cmp.Compare(a.Within, b.Within) })
	var joined []Run
	for _, r := range slices.Concat(b.runs[:i], []Run{run}, b.runs[i:]) {
		if last := len(joined) - 1; last >= 0 && joined[last].Within+joined[last].Size == r.Within {
			joined[last].Size += r.Size
			joined[last].Span += r.Span
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

// hook is the start of a chunk's hash. A few of them, evenly spread, stand for each bundle in
// memory. An edit leaves most chunks as they were, so they lead from a new manifest to the old.
type (
	hook  uint32
	hooks [8]hook
)

func hookOf(h item.Hash) hook { return hook(binary.BigEndian.Uint32(h[:])) }

func hooksOf(m *chunk.Manifest) (hs hooks) {
	for i := range hs {
		hs[i] = hookOf(m.Parts[i*(len(m.Parts)-1)/(len(hs)-1)].Hash)
	}
	return hs
}

// Similar returns the held bundles that seem to have some of m's chunks.
func (x *Index) Similar(m *chunk.Manifest) (found []*Part) {
	for _, ref := range m.Parts {
		if p := x.hooks[hookOf(ref.Hash)]; p != nil && p.Hash != m.Hash && !slices.Contains(found, p) {
			found = append(found, p)
		}
	}
	return found
}

// hookUp gives p its hooks. A bundle that is complete has more to lend, and so keeps those that it has.
func (x *Index) hookUp(p *Part) {
	for _, h := range p.hooks {
		if x.hooks[h] == nil || p.covers(0, p.Span) {
			x.hooks[h] = p
		}
	}
}

func (x *Index) unhook(p *Part) {
	for _, h := range p.hooks {
		if x.hooks[h] == p {
			delete(x.hooks, h)
		}
	}
}
