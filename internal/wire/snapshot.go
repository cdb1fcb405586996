package wire

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Snapshot is an AP's word on all the keys of one database: the root of their tree.
//
// A database is not read in one instant. So each row is as it was at some moment of a stretch of
// history, which is from revision Earliest to Latest, or in a folder from Scanned to Wall.
type Snapshot struct {
	Mount string // the prefix of the database's keys
	history.Generation
	Root item.Hash

	Earliest, Latest uint64
	Scanned          history.Wall // when a folder's last full scan began; otherwise zero
	Wall             history.Wall

	Stamp Stamp
	Lag   time.Duration // that stretch began this long before Stamp
	Nonce Nonce         // of the request that it answers, if any

	Gateway string // its name, for people
	Sig     Signature
}

// First returns the earliest that the state of any row can be.
func (s *Snapshot) First() history.State {
	return history.State{Position: history.Position{Generation: s.Generation, Seen: s.Scanned}, Version: s.Earliest}
}

// Last returns the latest that it can be.
func (s *Snapshot) Last() history.State {
	last := history.State{Position: history.Position{Generation: s.Generation}, Version: s.Latest}
	if s.Scanned != 0 {
		last.Seen = s.Wall
	}
	return last
}

// Compare orders two snapshots of one mount. Those of two APs have no order while their stretches overlap.
func (s *Snapshot) Compare(other *Snapshot) history.Order {
	if s.Stamp.Epoch == other.Stamp.Epoch {
		return history.Order(cmp.Compare(s.Stamp.At, other.Stamp.At))
	}
	least, most := history.Compare(s.First(), other.Last()), history.Compare(s.Last(), other.First())
	switch {
	case least == most:
		return least
	case least == history.Same:
		return most
	case most == history.Same:
		return least
	}
	return history.Unordered
}

// Current returns the moment on the AP's clock since which every row has been current.
func (s *Snapshot) Current() Stamp { return Stamp{s.Stamp.Epoch, s.Stamp.At - s.Lag} }

func (s *Snapshot) signedFields(c *codec) {
	c.text(&s.Mount, item.MaxKey)
	generationFields(&s.Generation, c)
	c.fixed(s.Root[:])
	varint(c, &s.Earliest, math.MaxUint64)
	varint(c, &s.Latest, math.MaxUint64)
	varint(c, &s.Scanned, math.MaxInt64)
	varint(c, &s.Wall, math.MaxInt64)
	s.Stamp.fields(c)
	c.instant(&s.Lag)
	varint(c, &s.Nonce, math.MaxUint64)
	nameField(c, &s.Gateway)
}

func (s *Snapshot) fields(c *codec) {
	s.signedFields(c)
	c.fixed(s.Sig[:])
}

func (*Snapshot) label() string           { return "snapshot" }
func (s *Snapshot) signature() *Signature { return &s.Sig }

// Append writes s, as it is kept in a cache.
func (s *Snapshot) Append(b []byte) []byte { return encode(b, s.fields) }

// ParseSnapshot reads what Append wrote.
func ParseSnapshot(b []byte) (Snapshot, error) { return decode(b, (*Snapshot).fields) }

const snapshotTopic = "\x00snapshot/"

// SnapshotTopic returns the reserved key whose News brings the snapshots of a mount.
func SnapshotTopic(mount string) string { return snapshotTopic + mount }

// MountOfTopic is the inverse of SnapshotTopic.
func MountOfTopic(key string) (mount string, ok bool) { return strings.CutPrefix(key, snapshotTopic) }

// SnapshotRequest asks an AP for a new snapshot. A repeat, with the same nonce, is answered with Pending.
type SnapshotRequest struct {
	Trail
	Nonce  Nonce
	Mount  string
	MaxLag time.Duration // past which a folder is to be scanned: if zero at once, and otherwise if that is cheap
}

// SnapshotReply answers a SnapshotRequest with a snapshot, or with the reason why there is none.
type SnapshotReply struct {
	Trail
	Nonce    Nonce
	Snapshot *Snapshot
	Refusal  *Refusal
}

// Offer tells the neighbours which snapshot the sender holds whole, of the keys under Stem.
type Offer struct {
	Stem     string
	Name     string    // the sender's, for people
	Partial  bool      // its pin is only some of those keys
	Snapshot *Snapshot // nil if it holds none
	Lineage  *Lineage  // that it follows there; nil if it has never heard of one
}

func (m *SnapshotRequest) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
	c.text(&m.Mount, item.MaxKey)
	c.duration(&m.MaxLag, time.Millisecond)
}

func (m *SnapshotReply) fields(c *codec) {
	refused, taken := m.Refusal != nil, m.Snapshot != nil
	c.flags(&refused, &taken)
	c.require(refused != taken, "a reply needs either a snapshot or a refusal")
	m.Trail.fields(c)
	m.Nonce.fields(c)
	optional(c, refused, &m.Refusal, (*Refusal).fields)
	optional(c, taken, &m.Snapshot, (*Snapshot).fields)
}

func (m *Offer) fields(c *codec) {
	snapshot, lineage := m.Snapshot != nil, m.Lineage != nil
	c.flags(&m.Partial, &snapshot, &lineage)
	c.text(&m.Stem, item.MaxKey)
	nameField(c, &m.Name)
	optional(c, snapshot, &m.Snapshot, (*Snapshot).fields)
	optional(c, lineage, &m.Lineage, (*Lineage).fields)
}

// Witness shows what a snapshot says of one key.
type Witness struct {
	Snapshot Snapshot
	Path     [][]byte // the nodes of its tree, from the root down
}

func (w *Witness) fields(c *codec) {
	w.Snapshot.fields(c)
	list(c, &w.Path, MaxDepth, func(node *[]byte, c *codec) { c.bytes(node, MaxTreeNode) })
}
