package fetch

import (
	"errors"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// maxLenders bounds the bundles that are searched for the chunks of one manifest.
const maxLenders = 4

// location is where the disk has a chunk. Its record is zero if it has none.
type location struct {
	record cache.Record
	offset int
}

// home returns where the chunk at a place is, in the part that it belongs to.
func (f *Fetcher) home(at chunk.Place) location {
	if at.Parent == nil {
		if p := f.cache.Part(at.Hash); p != nil {
			return location{p.Record(), 0}
		}
	} else if p := f.cache.Part(at.Parent.Hash); p != nil && p.HasChunk(at) {
		return location{p.Record(), p.BundleOffset() + int(at.Within)}
	}
	return location{}
}

// loans are the chunks of other bundles that a manifest may have too, as it does after an edit.
type loans struct {
	unread []item.Hash // manifests of similar bundles
	places map[item.Hash]chunk.Place
}

func (l *loans) add(m *chunk.Manifest) {
	for at := range m.InBundle(0, wire.MaxBundle) {
		l.places[at.Hash] = at
	}
}

func (s *Stream) loansOf(m *chunk.Manifest) *loans {
	b := s.branches[m.Hash]
	if b.loans == nil {
		b.loans = &loans{places: map[item.Hash]chunk.Place{}}
		similar := s.f.cache.Similar(m)
		for _, p := range similar[:min(len(similar), maxLenders)] {
			b.loans.unread = append(b.loans.unread, p.Hash)
		}
	}
	return b.loans
}

// mayBorrow reports whether another bundle has the chunk at a place, or has yet to be searched for it.
func (s *Stream) mayBorrow(at chunk.Place) bool {
	return len(s.loansOf(at.Parent).unread) > 0 || s.lender(at).record != 0
}

func (s *Stream) lender(at chunk.Place) location {
	if other, ok := s.loansOf(at.Parent).places[at.Hash]; ok {
		return s.f.home(other)
	}
	return location{}
}

// loadAhead reads the next thing that the disk has and the stream will need.
func (s *Stream) loadAhead(v view) {
	switch {
	case s.loading:
	case len(v.stored) > 0:
		s.loadManifest(v.stored[0].Hash, s.learn)
	case len(v.lent) > 0 && !s.mustWait():
		s.borrow(v.lent)
	}
}

func (s *Stream) borrow(lent []chunk.Place) {
	l := s.loansOf(lent[0].Parent)
	if len(l.unread) > 0 {
		s.loadManifest(l.unread[0], l.add)
		l.unread = l.unread[1:]
		return
	}
	s.loadRun(lent, s.lender, func(at chunk.Place, data []byte) { s.take(at, data, s.keep(at, data, s.hops)) })
}

func (s *Stream) loadManifest(h item.Hash, use func(*chunk.Manifest)) {
	p := s.f.cache.Part(h)
	if p == nil {
		s.wake()
		return
	}
	s.load(location{p.Record(), 0}, []wire.Ref{p.Ref}, func(data []byte) {
		m, _ := chunk.ParseManifest(data) // the disk has checked it
		use(m)
	})
}

// loadChunks takes in hand the first of some chunks that are in their own records.
func (s *Stream) loadChunks(ready []chunk.Place) {
	if !s.loading {
		s.loadRun(ready, s.f.home, s.hold)
	}
}

// loadRun reads the first of some chunks, and those that follow it on the disk.
func (s *Stream) loadRun(places []chunk.Place, locate func(chunk.Place) location, use func(chunk.Place, []byte)) {
	first := locate(places[0])
	var refs []wire.Ref
	for next := first; len(refs) < len(places); {
		at := places[len(refs)]
		if at.Parent != places[0].Parent || locate(at) != next {
			break
		}
		refs, next.offset = append(refs, at.Ref), next.offset+at.Size
	}
	places = slices.Clone(places[:len(refs)])
	s.load(first, refs, func(data []byte) {
		for _, at := range places {
			// The reader may have jumped meanwhile.
			if at.End() > s.at && at.Offset < s.at+mostAhead {
				use(at, data[:at.Size:at.Size])
			}
			data = data[at.Size:]
		}
	})
}

// load reads parts that lie end to end. If the disk has lost them, the next step finds them lacking.
func (s *Stream) load(from location, parts []wire.Ref, use func([]byte)) {
	length := 0
	for _, p := range parts {
		length += p.Size
	}
	s.loading = true
	s.f.disk.Read(from.record, from.offset, length, parts, func(data []byte, err error) {
		s.loading = false
		switch {
		case s.state == closed:
		case err == nil:
			use(data)
			s.step()
		case errors.Is(err, item.ErrGone):
			s.step()
		default:
			s.fail(fresh.Storage, err.Error())
		}
	})
}

// mustKeep reports whether the stream has no other purpose than to fill a pin.
func (s *Stream) mustKeep() bool {
	return s.state == gathering && s.Background && s.f.cache.Pinned(s.Entry.Key)
}

// mustWait reports whether more chunks would only pile up in memory.
func (s *Stream) mustWait() bool {
	pace := s.f.disk.Pace()
	return s.reliesOnCache() || s.mustKeep() && pace != Ready || s.Large() && pace == Behind
}

// reliesOnCache reports whether chunks that come for s are left to the cache. It then asks for no more
// until its reader does: in a small cache each could evict the last, without end.
func (s *Stream) reliesOnCache() bool { return s.state == flowing && s.f.inHand > plentyInHand }

// wantsKept reports whether the cache should take a part that has come over some hops. A read that is longer
// than the cache would push out all else, and then its own beginning. So its chunks fill only a quarter.
func (s *Stream) wantsKept(at chunk.Place, hops int) bool {
	room := s.f.cache.Limits().Bytes
	roomy := at.Height > 0 || s.end-s.from <= room || s.taken < room/4
	return s.mustKeep() || roomy && s.f.disk.Pace() != Stuck && s.f.cache.Admits(s.Entry.Key, hops)
}

// keep offers the cache a chunk, and reports whether that has it now.
func (s *Stream) keep(at chunk.Place, data []byte, hops int) bool {
	if !s.wantsKept(at, hops) {
		return false
	}
	if at.Parent == nil {
		s.f.host.MakeWay(s.Entry)
	}
	return s.f.cache.PutChunk(at, data, s.f.clock.Now())
}

// take notes a chunk that has come. It stays in memory too if there is room, or else a disk
// that is full or slow would hold up the reader.
func (s *Stream) take(at chunk.Place, data []byte, kept bool) {
	s.fruitless, s.taken = 0, s.taken+int64(at.Size)
	switch {
	case !kept && s.mustKeep():
		s.suffer(unkept)
	case !kept || !s.reliesOnCache():
		s.hold(at, data)
	}
}
