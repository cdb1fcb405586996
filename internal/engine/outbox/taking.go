package outbox

import (
	"cmp"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
)

const (
	// window is how many chunks of one write are fetched or stored at once.
	window = 3
	// Chunks of large writes take only some of the places, so that a small write never waits for one.
	maxLargeParts = 3 * window
	// MaxParts bounds the parts that are being fetched.
	MaxParts = maxLargeParts + 32
)

// takings are the writes that somebody has offered, and that are not whole.
type takings struct {
	writes []*write
	open   map[item.Hash]bool // the parts in their windows; two fetches of one hash would end each other
	large  int                // of those
}

// taking is the fetching of one write. Its chunks are stored in order, so the length of its file says how far it has got.
type taking struct {
	source  wire.Trail
	pushed  bool // the root is on its way from there
	renewed bool // it has been offered since it last failed
	slots   []*slot
}

type slot struct {
	wire.Part
	cancel  func()
	data    []byte // nil until it has come
	storing bool
}

// take fetches what is missing of w from the sender of a submission.
func (s *shelf) take(w *write, m *wire.Submit) {
	w.offered = s.Clock.Now()
	if w.listed() && w.stored == len(w.chunks) {
		return
	}
	if w.taking == nil {
		w.taking, s.takings.writes = &taking{pushed: m.Pushed}, append(s.takings.writes, w)
	}
	w.taking.source, w.taking.renewed = m.Trail, true
	s.advance()
	w.taking.pushed = false // if it had to wait, those pieces will have gone
}

func (w *write) rest() int64 { return w.Root.Span - int64(w.stored)*wire.MaxChunk }

// advance gives the free places to the writes that are nearest their end.
func (s *shelf) advance() {
	slices.SortStableFunc(s.takings.writes, func(a, b *write) int { return cmp.Compare(a.rest(), b.rest()) })
	for _, w := range s.takings.writes {
		for p, ok := w.nextPart(); ok && s.takings.hasPlaceFor(p); p, ok = w.nextPart() {
			s.collect(w, p)
		}
	}
}

func (w *write) nextPart() (wire.Part, bool) {
	open := len(w.taking.slots)
	if !w.listed() || w.Root.Height == 0 {
		return w.RootPart(), open == 0
	}
	if open == window || w.stored+open == len(w.chunks) {
		return wire.Part{}, false
	}
	ref := w.chunks[w.stored+open]
	return wire.Part{Write: w.id, Hash: ref.Hash, Size: ref.Size, Rest: max(w.rest()-int64(open)*wire.MaxChunk, 1)}, true
}

func (t *takings) hasPlaceFor(p wire.Part) bool {
	return !t.open[p.Hash] && len(t.open) < MaxParts && (p.Rest == 0 || t.large < maxLargeParts)
}

func (t *takings) close(sl *slot) {
	sl.cancel()
	delete(t.open, sl.Hash)
	if sl.Rest > 0 {
		t.large--
	}
}

func (s *shelf) collect(w *write, p wire.Part) {
	sl := &slot{Part: p}
	w.taking.slots, s.takings.open[p.Hash] = append(w.taking.slots, sl), true
	if p.Rest > 0 {
		s.takings.large++
	}
	sl.cancel = s.host.Collect(p, w.taking.source, w.taking.pushed && p.Hash == w.Root.Hash, func(data []byte) {
		switch {
		case data == nil || item.Sum(data) != p.Hash:
			s.fail(w)
		case w.listed():
			sl.data = data
			s.store(w)
		default:
			s.takeList(w, data)
		}
	})
}

func (s *shelf) takeList(w *write, data []byte) {
	chunks, err := wire.ParseChunks(data)
	if err != nil || parcel.Chunks(chunks).Root() != w.Root {
		s.fail(w)
		return
	}
	s.takings.close(w.taking.slots[0])
	w.chunks, w.taking.slots = chunks, nil
	s.note(w)
	s.advance()
}

// store writes the next chunk, if that has come.
func (s *shelf) store(w *write) {
	t := w.taking
	if len(t.slots) == 0 || t.slots[0].data == nil || t.slots[0].storing {
		return
	}
	sl := t.slots[0]
	sl.storing = true
	s.host.Disk(Work{Op: Extend, File: w.file + BodySuffix, Offset: w.chunks[:w.stored].Size(), Data: sl.data}, func(_ []byte, err error) {
		if w.taking != t || len(t.slots) == 0 || t.slots[0] != sl {
			return // it will be fetched again
		}
		s.takings.close(sl)
		t.slots = t.slots[1:]
		if err == nil {
			w.stored++
			s.store(w)
		}
		s.stepped(w, err)
	})
}

// stepped follows each piece of work on the disk for another's write.
func (s *shelf) stepped(w *write, err error) {
	switch {
	case !s.holds(w):
	case err != nil:
		s.dropFrom(w)
	case w.whole():
		s.stopTaking(w)
		s.keeper.took(w)
	}
	s.advance()
}

// fail tries once more, since the latest offer may have come another way. What is on the disk stays.
func (s *shelf) fail(w *write) {
	if t := w.taking; t.renewed {
		s.closeSlots(t)
		t.renewed = false
	} else {
		s.stopTaking(w)
		s.keeper.took(w)
	}
	s.advance()
}

func (s *shelf) closeSlots(t *taking) {
	for _, sl := range t.slots {
		s.takings.close(sl)
	}
	t.slots = nil
}

func (s *shelf) stopTaking(w *write) {
	if w.taking != nil {
		s.closeSlots(w.taking)
		w.taking, s.takings.writes = nil, slices.DeleteFunc(s.takings.writes, func(other *write) bool { return other == w })
	}
}
