package transfer

import (
	"slices"
	"sort"

	"github.com/meshcache/meshcache/internal/wire"
)

// Extent is some bytes of a body.
type Extent struct {
	Offset int64
	Length int
}

func (e Extent) end() int64 { return e.Offset + int64(e.Length) }

// run returns the pieces that e lies in.
func (e Extent) run() wire.Run {
	first := int(e.Offset / wire.PieceLen)
	return wire.Run{First: first, Count: wire.Pieces(e.end()) - first}
}

// buffer gathers the pieces of an extent. Two may share the piece in which they meet.
type buffer struct {
	Extent
	data    []byte // nil until a piece has come
	got     []bool // by piece, likewise
	missing int
}

func (b *buffer) lacks(i int) bool { return b.data == nil || !b.got[i-b.run().First] }

// piece is the state of one piece in a Fetch.
type piece struct {
	lackers uint8 // buffers; a bundle has no more than wire.MaxRefs
	asked   bool
}

// Want sets the extents to be fetched, which are in order and do not overlap. Those that were
// wanted before keep what they have. One that is named after it has been stored comes again.
func (f *Fetch) Want(extents []Extent) {
	old := f.buffers
	f.buffers = make([]*buffer, 0, len(extents))
	var unwanted []*buffer
	for _, e := range extents {
		for ; len(old) > 0 && old[0].Offset < e.Offset; old = old[1:] {
			unwanted = append(unwanted, old[0])
		}
		if len(old) > 0 && old[0].Extent == e {
			f.buffers, old = append(f.buffers, old[0]), old[1:]
			continue
		}
		b := &buffer{Extent: e, missing: e.run().Count}
		f.buffers = append(f.buffers, b)
		for i := range piecesOf([]wire.Run{e.run()}) {
			f.addLacker(i)
		}
	}
	for _, b := range append(unwanted, old...) {
		for i := range piecesOf([]wire.Run{b.run()}) {
			if b.lacks(i) {
				f.dropLacker(i)
			}
		}
	}
	if f.missing == 0 {
		f.Pause()
	}
	f.fill()
}

func (f *Fetch) addLacker(i int) {
	if f.pieces[i].lackers == 0 {
		f.missing++
		f.cursor = min(f.cursor, i)
	}
	f.pieces[i].lackers++
}

func (f *Fetch) dropLacker(i int) {
	p := &f.pieces[i]
	p.lackers--
	if p.lackers > 0 {
		return
	}
	f.missing--
	if p.asked {
		p.asked = false
		f.asked--
	}
}

// markAsked reports whether piece i is missing, and had yet to be asked for.
func (f *Fetch) markAsked(i int) bool {
	p := &f.pieces[i]
	if p.lackers == 0 || p.asked {
		return false
	}
	p.asked = true
	f.asked++
	return true
}

func (f *Fetch) forgetAsked() {
	for i := range f.pieces {
		f.pieces[i].asked = false
	}
	f.cursor, f.asked = 0, 0
}

// gather copies piece i into the buffers that lack it, and takes out those that it finishes.
func (f *Fetch) gather(i int, data []byte) (finished []*buffer) {
	start := int64(i) * wire.PieceLen
	at := sort.Search(len(f.buffers), func(j int) bool { return f.buffers[j].end() > start })
	for at < len(f.buffers) && f.buffers[at].run().Has(i) {
		b := f.buffers[at]
		if b.lacks(i) {
			if b.data == nil {
				b.data, b.got = make([]byte, b.Length), make([]bool, b.missing)
			}
			copy(b.data[max(start-b.Offset, 0):], data[max(b.Offset-start, 0):])
			b.got[i-b.run().First] = true
			b.missing--
			f.dropLacker(i)
		}
		if b.missing > 0 {
			at++
			continue
		}
		f.buffers, finished = slices.Delete(f.buffers, at, at+1), append(finished, b)
	}
	return finished
}

// begun returns the number of buffers that take memory.
func (f *Fetch) begun() (n int) {
	for _, b := range f.buffers {
		if b.data != nil {
			n++
		}
	}
	return n
}

// dropBuffers frees the memory of the extents that are not whole.
func (f *Fetch) dropBuffers() {
	for _, b := range f.buffers {
		for i := range piecesOf([]wire.Run{b.run()}) {
			if !b.lacks(i) {
				f.addLacker(i)
			}
		}
		b.data, b.got, b.missing = nil, nil, b.run().Count
	}
}

// Covers reports whether some bytes lie wholly within one of the extents.
func Covers(extents []Extent, offset int64, length int) bool {
	return slices.ContainsFunc(extents, func(e Extent) bool { return e.Offset <= offset && offset+int64(length) <= e.end() })
}

// divide splits runs into the pieces of b that a host has, and the rest.
func (b Body) divide(runs []wire.Run, host Host) (within, rest []wire.Run) {
	source, base := b.source()
	held := host.Held(source)
	for i := range piecesOf(runs) {
		if offset, length := b.span(wire.Run{First: i, Count: 1}); Covers(held, base+offset, length) {
			within = addPiece(within, i)
		} else {
			rest = addPiece(rest, i)
		}
	}
	return within, rest
}
