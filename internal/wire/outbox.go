package wire

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// MaxBagRows bounds each list of a Bag.
const MaxBagRows = 48

// Submit offers a write to an AP, or to a neighbour that has asked for it. That then fetches the body along the trail.
type Submit struct {
	Trail
	ToCarry bool // it is for the neighbour
	Carried bool // its sender is not its writer
	Pushed  bool // the pieces of its root follow
	Write   Write
	Before  *WriteReceipt // of the write that it must wait for, which a restored database may not have
}

// Settled gives a receipt: in answer to a Submit, or to a neighbour's Bag.
type Settled struct {
	Trail
	Receipt WriteReceipt
}

// Deferred answers a Submit that cannot be settled now. Nobody signs it.
type Deferred struct {
	Trail
	Write  WriteID
	Reason string
}

// Bag tells the neighbours which writes the sender holds, and which receipts it passes on.
type Bag struct {
	Asks     bool          // it is for one neighbour, which is to send the receipts that it lacks
	Away     time.Duration // since the sender last had a route
	Held     []Stretch
	Receipts []ReceiptRow
}

// Stretch is some writes of one log, each of which is whole on the sender's disk.
type Stretch struct {
	WriteID // the first
	Count   int
	Taking  bool // it is fetching the next
}

// End returns the number that follows them.
func (s Stretch) End() uint64 { return s.Number + uint64(s.Count) }

// WriteRequest asks a neighbour for a write that its Bag has listed.
type WriteRequest struct{ WriteID }

// Collect has a roadside AP fetch a part of a write for its server. It goes back up with the part, or with nothing.
type Collect struct {
	Trail
	Part
	Data []byte // which only a Tunnel carries
}

// Part is the list of a write's chunks, or one of them.
type Part struct {
	Write WriteID
	Hash  item.Hash
	Size  int
	Rest  int64 // the bytes of the body that are yet to come, if it has several chunks
}

// RootPart returns the part that goes first.
func (w *Write) RootPart() Part { return Part{Write: w.ID(), Hash: w.Root.Hash, Size: w.Root.Size} }

func (m *Submit) fields(c *codec) {
	before := m.Before != nil
	c.flags(&m.ToCarry, &m.Carried, &m.Pushed, &before)
	m.Trail.fields(c)
	m.Write.fields(c)
	optional(c, before, &m.Before, (*WriteReceipt).fields)
	c.require(!m.Pushed || m.Write.Root.Span > 0, "a write with no body is pushed")
}

func (m *Settled) fields(c *codec) {
	m.Trail.fields(c)
	m.Receipt.fields(c)
}

func (m *Deferred) fields(c *codec) {
	m.Trail.fields(c)
	m.Write.fields(c)
	c.text(&m.Reason, MaxReason)
}

func (m *Bag) fields(c *codec) {
	c.flags(&m.Asks)
	c.duration(&m.Away, time.Second)
	list(c, &m.Held, MaxBagRows, func(s *Stretch, c *codec) {
		c.flags(&s.Taking)
		s.fields(c)
		varint(c, &s.Count, MaxAwaited)
	})
	list(c, &m.Receipts, MaxBagRows, func(r *ReceiptRow, c *codec) {
		r.fields(c)
		varint(c, &r.Listed, math.MaxInt64)
	})
}

func (m *Collect) fields(c *codec) {
	m.Trail.fields(c)
	m.Write.fields(c)
	c.fixed(m.Hash[:])
	varint(c, &m.Size, MaxChunk)
	varint(c, &m.Rest, MaxWrite)
	c.require(m.Size > 0, "a part of a body is empty")
}
