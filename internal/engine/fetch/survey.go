package fetch

import (
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// view is where the parts just ahead of the reader are.
type view struct {
	ready   []chunk.Place // chunks in hand or in their own record, from the reader's place on without a gap
	readyTo int64         // where they end
	stored  []chunk.Place // manifests that are on the disk
	lent    []chunk.Place // chunks that another record has, or may have
	lacking []chunk.Place // parts that must come from the mesh
}

// branch is a manifest that a stream is under. The stream keeps it, since the cache may not.
type branch struct {
	*chunk.Manifest
	loans *loans // nil until one of its chunks has been found lacking
}

func (s *Stream) survey() (v view) {
	known := s.branches
	s.branches = nil
	find := func(h item.Hash) *chunk.Manifest {
		b := s.branches[h]
		if b == nil {
			b = known[h]
		}
		if m := s.f.manifest(h); b == nil && m != nil {
			b = &branch{Manifest: m}
		}
		if b == nil {
			return nil
		}
		s.enter(b)
		s.f.cache.TouchPart(h)
		return b.Manifest
	}
	v.readyTo = s.at
	for at := range chunk.Walk(s.Entry.Root(), s.at, min(s.end, s.at+s.ahead()), find) {
		switch {
		case at.Height > 0 && s.f.cache.Part(at.Hash) != nil:
			v.stored = append(v.stored, at)
		case at.Height > 0:
			v.lacking = append(v.lacking, at)
		case s.inHand[at.Offset] != nil || s.f.home(at).record != 0:
			if at.Offset <= v.readyTo {
				v.ready, v.readyTo = append(v.ready, at), at.End()
			}
		case at.Parent != nil && s.mayBorrow(at):
			v.lent = append(v.lent, at)
		default:
			v.lacking = append(v.lacking, at)
		}
	}
	return v
}

func (s *Stream) enter(b *branch) {
	if s.branches == nil {
		s.branches = map[item.Hash]*branch{}
	}
	s.branches[b.Hash] = b
}

// manifest returns one that is in memory, or nil.
func (f *Fetcher) manifest(h item.Hash) *chunk.Manifest {
	if m := f.cache.Manifest(h); m != nil {
		return m
	}
	m, _ := f.manifests.Get(h)
	return m
}

// learn takes a manifest that has come from the mesh or the disk.
func (s *Stream) learn(m *chunk.Manifest) {
	if s.branches[m.Hash] == nil {
		s.enter(&branch{Manifest: m})
	}
	if m.Height == 1 {
		s.f.manifests.Add(m.Hash, m)
	}
}
