// Package tree is the Merkle tree over the keys of a database, whose root an AP signs as a snapshot.
// Nodes end at keys that are chosen by their hashes. So equal contents give equal trees, however they
// came about, and a change makes only one new node at each height. It touches nothing outside itself.
package tree

import (
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Node is a node of a tree. It never changes.
type Node struct {
	Hash   item.Hash
	Height int
	Last   string // key; empty in the tree that has none

	data []byte
	rows []wire.Row // only of a branch: a leaf's take four times the memory of its bytes
}

// Empty is the root of the tree that has no keys.
var Empty = New(wire.TreeNode{})

// New returns the node with some rows, which it keeps.
func New(n wire.TreeNode) *Node { return newNode(n, n.Append(nil)) }

// Parse returns the node that data encodes.
func Parse(data []byte) (*Node, error) {
	n, err := wire.ParseTreeNode(data)
	if err != nil {
		return nil, err
	}
	return newNode(n, data), nil
}

func newNode(n wire.TreeNode, data []byte) *Node {
	node := &Node{Hash: item.Sum(data), Height: n.Height, data: slices.Clone(data)}
	if len(n.Rows) > 0 {
		node.Last = n.Rows[len(n.Rows)-1].Key
	}
	if n.Height > 0 {
		node.rows = n.Rows
	}
	return node
}

// Bytes returns what Parse reads. It must not be changed.
func (n *Node) Bytes() []byte { return n.data }

// Rows returns those of n, which must not be changed.
func (n *Node) Rows() []wire.Row {
	if n.Height > 0 {
		return n.rows
	}
	parsed, _ := wire.ParseTreeNode(n.data) // it has been parsed or encoded before
	return parsed.Rows
}

// Source holds nodes.
type Source interface {
	// Node returns the one with a hash, or nil.
	Node(item.Hash) *Node
}

// Nodes is a Source in memory.
type Nodes map[item.Hash]*Node

// Node implements Source.
func (ns Nodes) Node(h item.Hash) *Node { return ns[h] }

// Add adds n.
func (ns Nodes) Add(n *Node) { ns[n.Hash] = n }

// Tree is as much of one tree as a source holds. With a zero Root it has no keys.
type Tree struct {
	Source
	Root item.Hash
}

// Place is a node, which may not be held, and the keys that it speaks for: those past After, up to Last.
type Place struct {
	Hash        item.Hash
	Height      int // of the root, more than any node's
	After, Last string
}

// Top returns the place of the root.
func (t Tree) Top() Place {
	return Place{Hash: t.Root, Height: wire.MaxDepth, Last: wire.EndOfPrefix + wire.EndOfPrefix}
}

// At returns the node at a place, or nil.
func (t Tree) At(p Place) *Node {
	if p.Hash == (item.Hash{}) {
		return Empty
	}
	return t.Node(p.Hash)
}

// child returns the place of row i of the branch n, which is at p.
func (p Place) child(n *Node, i int) Place {
	c := Place{Hash: n.rows[i].Hash, Height: n.Height - 1, After: p.After, Last: n.rows[i].Key}
	if i > 0 {
		c.After = n.rows[i-1].Key
	}
	return c
}

// Children returns the places under the node n at p that speak for any of the keys. A leaf has none.
func (p Place) Children(n *Node, keys Spans) (children []Place) {
	for i := range n.rows {
		if c := p.child(n, i); keys.reach(c) {
			children = append(children, c)
		}
	}
	return children
}

func seek(rows []wire.Row, key string) int {
	i, _ := slices.BinarySearchFunc(rows, key, func(r wire.Row, key string) int { return strings.Compare(r.Key, key) })
	return i
}
