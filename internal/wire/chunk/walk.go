package chunk

import (
	"iter"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Place is a part, and where it stands.
type Place struct {
	wire.Ref
	Offset   int64     // in the body
	Parent   *Manifest // nil for the root
	Within   int64     // its offset in the parent's bundle
	InParent int64     // its offset in the bytes that the parent stands for
}

// End returns the offset in the body that follows p.
func (p Place) End() int64 { return p.Offset + p.Span }

// advance moves p to where the next part of its parent stands.
func (p *Place) advance() {
	p.Offset += p.Span
	p.Within += int64(p.Size)
	p.InParent += p.Span
}

// Walk yields, in order, the chunks that cover a body from one offset up to another. Where
// find has no manifest, it yields that in place of all that is under it.
func Walk(root wire.Ref, from, to int64, find func(item.Hash) *Manifest) iter.Seq[Place] {
	return func(yield func(Place) bool) {
		if from < to {
			walk(Place{Ref: root}, from, to, find, yield)
		}
	}
}

func walk(at Place, from, to int64, find func(item.Hash) *Manifest, yield func(Place) bool) bool {
	if at.Height == 0 {
		return yield(at)
	}
	m := find(at.Hash)
	if m == nil {
		return yield(at)
	}
	next := Place{Offset: at.Offset, Parent: m}
	for _, next.Ref = range m.Parts {
		if next.Offset >= to {
			break
		}
		if next.End() > from && !walk(next, from, to, find, yield) {
			return false
		}
		next.advance()
	}
	return true
}

// InBundle yields the chunks that cover m's bundle from one offset up to another.
// Their Offsets count from the start of m.
func (m *Manifest) InBundle(from, to int64) iter.Seq[Place] {
	return func(yield func(Place) bool) {
		next := Place{Parent: m}
		for _, next.Ref = range m.Parts {
			end := next.Within + int64(next.Size)
			if next.Within >= to || end > from && !yield(next) {
				return
			}
			next.advance()
		}
	}
}
