package tree

import (
	"hash/crc32"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/wire"
)

// A changed node mostly has the rows of the one that it replaces. So the asker names those by
// fingerprints, and gets only the others. The holder needs no older tree, and no log of changes.

// Near returns the rows that the tree has at the place of another tree's node.
func (t Tree) Near(other Place) (rows []wire.Row) {
	keys := Spans{{other.After + "\x00", other.Last}}
	for p, n := range t.Walk(keys) {
		if n == nil || p.Height != other.Height && n.Height != other.Height {
			continue
		}
		rows = append(rows, n.Rows()...)
		if len(rows) >= wire.MaxRows || n.Last >= other.Last || p == t.Top() {
			break
		}
	}
	rows = slices.DeleteFunc(rows, func(r wire.Row) bool { return !keys.Has(r.Key) })
	return rows[:min(len(rows), wire.MaxRows)]
}

// Fingerprints returns that of each row.
func Fingerprints(rows []wire.Row) (all []wire.Fingerprint) {
	var data []byte
	for i := range rows {
		data = (&wire.TreeNode{Rows: rows[i : i+1]}).Append(data[:0])
		all = append(all, wire.Fingerprint(crc32.ChecksumIEEE(data)))
	}
	return all
}

// Reply answers a request with n, which is nil if it is not held.
func Reply(req *wire.TreeRequest, n *Node) *wire.TreeReply {
	reply := &wire.TreeReply{Trail: req.Back(), Tag: wire.TagOf(req.Hash)}
	if n == nil {
		return reply
	}
	rows := n.Rows()
	reply.Node, reply.Kept = &wire.TreeNode{Height: n.Height}, make([]byte, (len(req.Have)+7)/8)
	for i, f := range Fingerprints(rows) {
		if j := slices.Index(req.Have, f); j >= 0 {
			reply.Kept[j/8] |= 1 << (j % 8)
		} else {
			reply.Node.Rows = append(reply.Node.Rows, rows[i])
		}
	}
	return reply
}

// Patch returns the node that a reply makes of the rows that were named. Only its hash can show it to be the right one.
func Patch(named []wire.Row, reply *wire.TreeReply) *Node {
	rows := slices.Clone(reply.Node.Rows)
	for i, row := range named {
		if i/8 < len(reply.Kept) && reply.Kept[i/8]&(1<<(i%8)) != 0 {
			rows = append(rows, row)
		}
	}
	slices.SortFunc(rows, func(a, b wire.Row) int { return strings.Compare(a.Key, b.Key) })
	return New(wire.TreeNode{Height: reply.Node.Height, Rows: rows})
}
