package cache

import (
	"cmp"
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// leastGarbage is how many nodes are added before a sweep is worth its while.
const leastGarbage = 64

// forest is the nodes of snapshots' trees. All are in memory. Only those that something on the disk
// rests on have a record, so a snapshot that changes nothing for this node costs its card no write.
type forest struct {
	nodes   map[item.Hash]*treeNode
	unsaved map[item.Hash]*treeNode
	added   int // since the last sweep
}

type treeNode struct {
	*tree.Node
	record Record // zero while it is unsaved
	marked bool
}

// Range is some keys of a snapshot.
type Range struct {
	*Snapshot
	Keys tree.Spans
}

// Node implements tree.Source.
func (x *Index) Node(h item.Hash) *tree.Node {
	if n := x.nodes[h]; n != nil {
		return n.Node
	}
	return nil
}

// AddNode holds n in memory, at least until the next sweep.
func (x *Index) AddNode(n *tree.Node) {
	if x.nodes[n.Hash] == nil {
		x.nodes[n.Hash] = &treeNode{Node: n}
		x.forest.unsaved[n.Hash] = x.nodes[n.Hash]
		x.added++
	}
}

// SaveTree stores the nodes of a snapshot that are held.
func (x *Index) SaveTree(s *Snapshot) {
	var found []*treeNode
	for _, n := range x.forest.unsaved {
		if s.In(x).Has(n.Node) {
			found = append(found, n)
		}
	}
	slices.SortFunc(found, func(a, b *treeNode) int { return cmp.Or(cmp.Compare(a.Last, b.Last), a.Height-b.Height) })
	for _, n := range found {
		x.saveNode(n)
	}
}

func (x *Index) savePath(e *Entry) {
	for _, n := range e.listedIn.In(x).Path(e.Key) {
		if unsaved := x.forest.unsaved[n.Hash]; unsaved != nil {
			x.saveNode(unsaved)
		}
	}
}

func (x *Index) saveNode(n *treeNode) {
	x.countNode(n, x.newRecord())
	x.journal.Keep(n.record, append([]byte{nodeNote}, n.Bytes()...), 0, nil)
}

// countNode gives n a record, or with zero takes that away.
func (x *Index) countNode(n *treeNode, r Record) {
	cost := x.limits.Cost(1+len(n.Bytes()), 0)
	if r == 0 {
		cost, x.forest.unsaved[n.Hash] = -cost, n
	} else {
		delete(x.forest.unsaved, n.Hash)
	}
	n.record, x.bytes, x.pinned.Bytes = r, x.bytes+cost, x.pinned.Bytes+cost
}

// restoreNode reports whether note is that of a node which was lacking.
func (x *Index) restoreNode(r Record, note []byte) bool {
	if len(note) == 0 || note[0] != nodeNote {
		return false
	}
	n, err := tree.Parse(note[1:])
	if err != nil || x.nodes[n.Hash] != nil {
		return false
	}
	x.AddNode(n)
	x.countNode(x.nodes[n.Hash], r)
	return true
}

// saveNodesAgain is Lose for the nodes.
func (x *Index) saveNodesAgain(lost map[Record]bool) {
	for _, n := range x.nodesWhere(func(n *treeNode) bool { return n.record != 0 && lost[n.record] }) {
		x.journal.Drop(n.record)
		x.countNode(n, 0)
		x.saveNode(n)
	}
}

func (x *Index) nodesWhere(wanted func(*treeNode) bool) []*treeNode {
	found := slices.DeleteFunc(slices.Collect(maps.Values(x.nodes)), func(n *treeNode) bool { return !wanted(n) })
	slices.SortFunc(found, func(a, b *treeNode) int { return cmp.Compare(a.record, b.record) })
	return found
}

// SweepDue reports whether enough nodes have been added to pay for a sweep.
func (x *Index) SweepDue() bool { return x.added >= max(leastGarbage, len(x.nodes)/8) }

// Sweep drops the nodes that neither an entry nor one of the ranges rests on.
func (x *Index) Sweep(wanted []Range) {
	for _, e := range x.entries {
		for ; e != nil; e = e.previous {
			if e.listedIn != nil {
				x.mark(Range{e.listedIn, tree.Only(e.Key)})
			}
		}
	}
	for _, r := range wanted {
		x.mark(r)
	}
	for _, n := range x.nodesWhere(func(n *treeNode) bool { return !n.marked }) {
		if n.record != 0 {
			x.journal.Drop(n.record)
			x.countNode(n, 0)
		}
		delete(x.nodes, n.Hash)
		delete(x.forest.unsaved, n.Hash)
	}
	for _, n := range x.nodes {
		n.marked = false
	}
	x.added = 0
}

func (x *Index) mark(r Range) {
	for p := range r.In(x).Walk(r.Keys) {
		if n := x.nodes[p.Hash]; n != nil {
			n.marked = true
		}
	}
}

// Hold pins the body of a row of a snapshot, which needs no entry. Release undoes that.
func (x *Index) Hold(body wire.Ref) {
	x.claim(body, named, 1)
	x.claim(body, pinned, 1)
}

// Release undoes Hold.
func (x *Index) Release(body wire.Ref) {
	x.claim(body, pinned, -1)
	x.letGo(body)
}

// Lacks returns about how much more the cache would take if it had all of a body.
func (x *Index) Lacks(body wire.Ref) int64 {
	lacks := x.limits.BodyCost(body)
	if x.Part(body.Hash) == nil {
		return lacks
	}
	for p := range x.partsOf(body) {
		lacks -= p.cost(x.limits)
	}
	return max(lacks, 0)
}
