package tree

import (
	"iter"
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

// Diff yields, in order, the rows in which two trees differ among the keys. A row is nil in the tree
// that lacks it. It does not enter what they share, so its cost grows only with their depth.
func Diff(a, b Tree, keys Spans) iter.Seq2[*wire.Row, *wire.Row] {
	return func(yield func(inA, inB *wire.Row) bool) {
		x, y := newCursor(a, keys), newCursor(b, keys)
		for {
			align(x, y)
			inA, inB := x.row(), y.row()
			switch {
			case inA == nil && inB == nil:
				return
			case inA == nil || inB != nil && inB.Key < inA.Key:
				inA, y.rows = nil, y.rows[1:]
			case inB == nil || inA.Key < inB.Key:
				inB, x.rows = nil, x.rows[1:]
			default:
				x.rows, y.rows = x.rows[1:], y.rows[1:]
				if *inA == *inB {
					continue
				}
			}
			if !yield(inA, inB) {
				return
			}
		}
	}
}

// cursor is what is left of a tree: the rest of a leaf, and then some places.
type cursor struct {
	Tree
	keys   Spans
	rows   []wire.Row
	places []Place // the next is last
}

func newCursor(t Tree, keys Spans) *cursor {
	return &cursor{Tree: t, keys: keys, places: []Place{t.Top()}}
}

func (c *cursor) row() *wire.Row {
	if len(c.rows) == 0 {
		return nil
	}
	return &c.rows[0]
}

// next returns the place that must be entered before there is a row, or one with a height of -1.
func (c *cursor) next() Place {
	if len(c.rows) > 0 || len(c.places) == 0 {
		return Place{Height: -1}
	}
	return c.places[len(c.places)-1]
}

func (c *cursor) skip() { c.places = c.places[:len(c.places)-1] }

func (c *cursor) enter() {
	p := c.next()
	c.skip()
	switch n := c.At(p); {
	case n == nil:
	case n.Height == 0:
		c.rows = slices.DeleteFunc(n.Rows(), func(r wire.Row) bool { return !c.keys.Has(r.Key) })
	default:
		children := p.Children(n, c.keys)
		slices.Reverse(children)
		c.places = append(c.places, children...)
	}
}

// align passes over what two cursors share, until each is at a row or at its end.
func align(x, y *cursor) {
	for {
		switch p, q := x.next(), y.next(); {
		case p.Height < 0 && q.Height < 0:
			return
		case p.Hash == q.Hash && p.Height == q.Height:
			x.skip()
			y.skip()
		case p.Height > q.Height:
			x.enter()
		default:
			y.enter()
		}
	}
}
