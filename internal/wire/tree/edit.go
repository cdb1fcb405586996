package tree

import (
	"cmp"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Where nodes end. APs that differed in these values would share no nodes.
const (
	minRows  = 8
	meanRows = 16 // beyond minRows
	// maxWeight keeps a node within wire.MaxRows and wire.MaxTreeNode, whatever its keys.
	maxWeight = 10 << 10
	rowWeight = 112 // and the length of its text
)

// Edit returns the tree with some rows set. They are in order, and an absence takes its key out.
// The whole of t must be held. The new nodes go to add, which must make them part of t's source.
func (t Tree) Edit(rows []wire.Row, add func(*Node)) Tree {
	if len(rows) == 0 {
		return t
	}
	top := t.At(t.Top()).Height
	for height := 0; height <= top; height++ {
		rows = t.editLevel(height, rows, add)
	}
	// The root has been replaced, so the rows that are left name all the nodes at its height.
	rows = slices.DeleteFunc(rows, func(r wire.Row) bool { return r.Absent })
	for height := top + 1; len(rows) > 1; height++ {
		c := cutter{height: height, add: add}
		c.cut(rows)
		c.finish()
		rows = c.above
	}
	if len(rows) == 0 {
		add(Empty)
		return Tree{t.Source, Empty.Hash}
	}
	root := t.Node(rows[0].Hash)
	for len(root.rows) == 1 {
		root = t.Node(root.rows[0].Hash)
	}
	return Tree{t.Source, root.Hash}
}

// editLevel cuts anew the nodes at one height that the edits touch, and returns the edits to the height above.
func (t Tree) editLevel(height int, edits []wire.Row, add func(*Node)) []wire.Row {
	c, end := cutter{height: height, add: add}, t.At(t.Top()).Last
	for key := edits[0].Key; ; {
		old := t.nodeAt(height, min(key, end))
		mine := len(edits)
		if old.Last < end {
			mine = seek(edits, old.Last+"\x00")
		}
		c.above = append(c.above, wire.Row{Meta: item.Meta{Key: old.Last, Absent: true}})
		c.cut(merge(old.Rows(), edits[:mine]))
		edits = edits[mine:]

		switch {
		case old.Last < end && len(c.rows) > 0: // the cut has moved, so the next node changes too
			key = old.Last + "\x00"
		case len(edits) > 0:
			key = edits[0].Key
		default:
			c.finish()
			return settle(c.above)
		}
	}
}

func (t Tree) nodeAt(height int, key string) (found *Node) {
	for _, found = range t.descend(key) {
		if found.Height == height {
			break
		}
	}
	return found
}

// merge returns the rows with the edits made.
func merge(rows, edits []wire.Row) []wire.Row {
	merged := make([]wire.Row, 0, len(rows)+len(edits))
	for _, edit := range edits {
		i := seek(rows, edit.Key)
		merged, rows = append(merged, rows[:i]...), rows[i:]
		if len(rows) > 0 && rows[0].Key == edit.Key {
			rows = rows[1:]
		}
		if !edit.Absent {
			merged = append(merged, edit)
		}
	}
	return append(merged, rows...)
}

// settle puts edits in order. Where a key is both taken out and set, it is set.
func settle(edits []wire.Row) []wire.Row {
	rank := map[bool]int{true: 1}
	slices.SortFunc(edits, func(a, b wire.Row) int {
		return cmp.Or(strings.Compare(a.Key, b.Key), rank[a.Absent]-rank[b.Absent])
	})
	return slices.CompactFunc(edits, func(a, b wire.Row) bool { return a.Key == b.Key })
}

// cutter gathers the rows of one height into nodes.
type cutter struct {
	height int
	add    func(*Node)
	rows   []wire.Row
	weight int
	above  []wire.Row
}

func (c *cutter) cut(rows []wire.Row) {
	for _, r := range rows {
		c.rows, c.weight = append(c.rows, r), c.weight+rowWeight+len(r.Key)+len(r.Type)+len(r.Reason)
		if c.weight >= maxWeight || len(c.rows) >= minRows && item.Sum([]byte(r.Key))[c.height]%meanRows == 0 {
			c.finish()
		}
	}
}

func (c *cutter) finish() {
	if len(c.rows) == 0 {
		return
	}
	n := New(wire.TreeNode{Height: c.height, Rows: slices.Clone(c.rows)})
	c.add(n)
	c.above = append(c.above, wire.Row{Meta: item.Meta{Key: n.Last, Hash: n.Hash}})
	c.rows, c.weight = c.rows[:0], 0
}
