package wire

import (
	"math"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Bounds on the tree of a snapshot.
const (
	MaxRows     = 128 // in a node
	MaxTreeNode = 12 << 10
	MaxDepth    = 24
	// MaxRowKey leaves room for EndOfPrefix.
	MaxRowKey = item.MaxKey + 1
)

// EndOfPrefix is in no key, and sorts after all that is. A row for all the keys under a prefix ends in it.
const EndOfPrefix = "\xff"

// Gap says why a tree cannot tell what is at a key.
type Gap uint8

// The gaps.
const (
	NoGap    Gap = iota
	Omitted      // the AP cannot serve it
	Unhashed     // a later snapshot will have it
	Mounted      // it is another database's
)

// Row is a line of a tree's node. In a leaf it is an item, or a gap, which has only a key and a reason.
// In a branch it has the last key under a child, and that child's hash.
type Row struct {
	item.Meta
	Root   Ref // of the body's tree; zero if the body is one plain chunk
	Gap    Gap
	Reason string
}

// Layout returns that of the row's body, which the snapshot vouches for in place of a signature; or nil.
func (r Row) Layout() *Layout {
	if r.Root == (Ref{}) {
		return nil
	}
	return &Layout{Body: r.Hash, Root: r.Root}
}

// Body returns the root of the tree of the row's body.
func (r Row) Body() Ref {
	if r.Root == (Ref{}) {
		return RootOf(r.Meta, nil)
	}
	return r.Root
}

// TreeNode is a node of the tree of a snapshot. Its rows are in the order of their keys.
type TreeNode struct {
	Height int // zero for a leaf
	Rows   []Row
}

// Append writes n. A node's name is the SHA-256 of that.
func (n *TreeNode) Append(b []byte) []byte { return encode(b, n.fields) }

// ParseTreeNode reads what Append wrote.
func ParseTreeNode(b []byte) (TreeNode, error) { return decode(b, (*TreeNode).fields) }

func (n *TreeNode) fields(c *codec) {
	varint(c, &n.Height, MaxDepth-1)
	last := &Row{}
	list(c, &n.Rows, MaxRows, func(r *Row, c *codec) {
		c.textAfter(last.Key, &r.Key, MaxRowKey)
		c.require(r.Key > last.Key, "the keys of a node are out of order")
		if n.Height > 0 {
			c.fixed(r.Hash[:])
		} else {
			r.leafFields(last, c)
		}
		last = r
	})
}

func (r *Row) leafFields(last *Row, c *codec) {
	gap, laidOut, otherType := r.Gap != NoGap, r.Root != Ref{}, r.Gap == NoGap && r.Type != last.Type
	c.flags(&gap, &laidOut, &otherType)
	if gap {
		varint(c, &r.Gap, uint64(Mounted))
		c.text(&r.Reason, MaxReason)
		c.require(r.Gap != NoGap && !laidOut && !otherType, "a gap has the flags of an item")
		return
	}
	if otherType {
		c.text(&r.Type, item.MaxType)
		c.require(r.Type != last.Type, "a row repeats its type")
	} else if c.reading {
		r.Type = last.Type
	}
	varint(c, &r.Version, math.MaxUint64)
	varint(c, &r.Size, item.MaxBody)
	c.fixed(r.Hash[:])
	c.require(laidOut || r.Size <= MaxChunk, "a large body has no tree")
	if !laidOut {
		return
	}
	if c.reading {
		r.Root.Span = r.Size
	}
	varint(c, &r.Root.Height, MaxHeight)
	r.Root.nameFields(c)
}

// textAfter is the length that s shares with the text before it, and then the rest.
func (c *codec) textAfter(before string, s *string, limit int) {
	shared := 0
	for shared < min(len(*s), len(before)) && (*s)[shared] == before[shared] {
		shared++
	}
	rest := (*s)[shared:]
	varint(c, &shared, uint64(len(before)))
	c.text(&rest, uint64(limit-shared))
	if c.reading {
		*s = before[:shared] + rest
		c.require(rest == "" || shared == len(before) || rest[0] != before[shared], "a key repeats what it shares")
	}
}

// Fingerprint stands for a row in a TreeRequest.
type Fingerprint uint32

// TreeRequest asks for a node of a tree. The first host on the way that has it replies.
type TreeRequest struct {
	Trail
	Direct bool // it goes no further than the neighbour
	Hash   item.Hash
	Have   []Fingerprint // of the rows that the asker has at that place, in an older tree
}

// TreeReply is the node that was asked for, less the rows that the asker has.
type TreeReply struct {
	Trail
	Tag  Tag
	Node *TreeNode // nil if nobody has it
	Kept []byte    // bit i, lowest first, is set if the node has the row of Have[i] too
}

func (m *TreeRequest) fields(c *codec) {
	c.flags(&m.Direct)
	m.Trail.fields(c)
	c.fixed(m.Hash[:])
	list(c, &m.Have, MaxRows, func(f *Fingerprint, c *codec) { bigEndian(c, f, 4) })
}

func (m *TreeReply) fields(c *codec) {
	found := m.Node != nil
	c.flags(&found)
	m.Trail.fields(c)
	bigEndian(c, &m.Tag, 8)
	c.bytes(&m.Kept, MaxRows/8)
	optional(c, found, &m.Node, (*TreeNode).fields)
}

// AppendListed writes a snapshot and one of its rows, or an absence from it, as they are kept in a cache.
func AppendListed(b []byte, s *Snapshot, r Row) []byte {
	return encode(s.Append(b), r.loneFields)
}

// ParseListed reads what AppendListed wrote.
func ParseListed(b []byte) (s Snapshot, r Row, err error) {
	c := codec{buf: b, reading: true}
	s.fields(&c)
	r.loneFields(&c)
	c.end()
	return s, r, c.err
}

func (r *Row) loneFields(c *codec) {
	c.flags(&r.Absent)
	keyField(c, &r.Key)
	if !r.Absent {
		r.leafFields(&Row{}, c)
	}
}
