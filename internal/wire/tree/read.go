package tree

import (
	"iter"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// descend yields each place on the way to where key is or would be, with its node. It ends at a leaf,
// at a node that is not held, which is nil, or at a root whose keys all come before key.
func (t Tree) descend(key string) iter.Seq2[Place, *Node] {
	return func(yield func(Place, *Node) bool) {
		for p := t.Top(); ; {
			n := t.At(p)
			if !yield(p, n) || n == nil || n.Height == 0 || key > n.Last {
				return
			}
			p = p.child(n, seek(n.rows, key))
		}
	}
}

// Find returns what the tree says of key: an item, an absence, or the gap that it lies in.
// It reports false if a node on the way is not held.
func (t Tree) Find(key string) (wire.Row, bool) {
	var last *Node
	for _, last = range t.descend(key) { //nolint:revive // only the last counts
	}
	if last == nil {
		return wire.Row{}, false
	}
	// Nothing is listed under a gap, so its row is the next after any key that it covers.
	if last.Last != "" && key <= last.Last {
		rows := last.Rows()
		next := rows[seek(rows, key)]
		if prefix, isPrefix := strings.CutSuffix(next.Key, wire.EndOfPrefix); next.Key == key || isPrefix && strings.HasPrefix(key, prefix) {
			return next, true
		}
	}
	return wire.Row{Meta: item.Meta{Key: key, Absent: true}}, true
}

// Path returns the nodes that Find needs for key, or nil if one is not held.
func (t Tree) Path(key string) (path []*Node) {
	for _, n := range t.descend(key) {
		if n == nil {
			return nil
		}
		path = append(path, n)
	}
	return path
}

// Has reports whether n is in the tree.
func (t Tree) Has(n *Node) bool {
	for p := range t.descend(n.Last) {
		if p.Hash == n.Hash {
			return true
		}
	}
	return false
}

// Shares reports whether the tree has the same node as another, at the same place.
func (t Tree) Shares(other Place) bool {
	for p := range t.descend(other.Last) {
		if p == other {
			return true
		}
	}
	return t.Top() == other
}

// Walk yields, in order and each before its children, the places that speak for any of the keys.
// The node is nil where it is not held.
func (t Tree) Walk(keys Spans) iter.Seq2[Place, *Node] {
	return func(yield func(Place, *Node) bool) { t.walk(t.Top(), keys, yield) }
}

func (t Tree) walk(p Place, keys Spans, yield func(Place, *Node) bool) bool {
	n := t.At(p)
	if !yield(p, n) {
		return false
	}
	if n == nil {
		return true
	}
	for _, child := range p.Children(n, keys) {
		if !t.walk(child, keys, yield) {
			return false
		}
	}
	return true
}

// Lacks returns the first place that speaks for any of the keys and is not held.
func (t Tree) Lacks(keys Spans) (Place, bool) {
	for p, n := range t.Walk(keys) {
		if n == nil {
			return p, true
		}
	}
	return Place{}, false
}

// Rows yields, in order, the rows of the leaves that are held, among the keys.
func (t Tree) Rows(keys Spans) iter.Seq[wire.Row] {
	return func(yield func(wire.Row) bool) {
		for _, n := range t.Walk(keys) {
			if n == nil || n.Height > 0 {
				continue
			}
			for _, row := range n.Rows() {
				if keys.Has(row.Key) && !yield(row) {
					return
				}
			}
		}
	}
}
