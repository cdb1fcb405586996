package wire

import (
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

// BackhaulProtocol names this version of the roadside network's wired protocol, for TLS to agree on.
const BackhaulProtocol = "meshcache-backhaul/2"

// MaxBackhaulMessage bounds an encoded BackhaulMessage.
const MaxBackhaulMessage = 256 << 10

// BackhaulMessage is anything that one box of a roadside network says to another.
type BackhaulMessage interface {
	backhaulKind() byte
	fields(*codec)
}

func (*Welcome) backhaulKind() byte  { return 1 }
func (*Ping) backhaulKind() byte     { return 2 }
func (*Pong) backhaulKind() byte     { return 3 }
func (*Tunnel) backhaulKind() byte   { return 4 }
func (*Fetch) backhaulKind() byte    { return 5 }
func (*Block) backhaulKind() byte    { return 6 }
func (*Location) backhaulKind() byte { return 7 }
func (*Notices) backhaulKind() byte  { return 8 }

// BackhaulName names a message in counters and traces.
func BackhaulName(msg BackhaulMessage) string {
	if m, ok := msg.(*Tunnel); ok {
		return m.Message.kind().String()
	}
	if m, ok := msg.(*Notices); ok && len(m.List) == 0 {
		return "heartbeat"
	}
	names := [...]string{1: "welcome", 2: "ping", 3: "pong", 5: "fetch", 6: "block", 7: "location", 8: "IR"}
	return names[msg.backhaulKind()]
}

// EncodeBackhaul writes m as its kind and its fields.
func EncodeBackhaul(m BackhaulMessage) []byte { return encode([]byte{m.backhaulKind()}, m.fields) }

// ParseBackhaul reads a message, which shares memory with b.
func ParseBackhaul(b []byte) (BackhaulMessage, error) {
	if len(b) == 0 || len(b) > MaxBackhaulMessage {
		return nil, fmt.Errorf("%w: a message of %d bytes", ErrMalformed, len(b))
	}
	blanks := [...]BackhaulMessage{
		new(Welcome), new(Ping), new(Pong), new(Tunnel), new(Fetch), new(Block), new(Location), new(Notices),
	}
	if b[0] == 0 || int(b[0]) > len(blanks) {
		return nil, fmt.Errorf("%w: there is no message of kind %d", ErrMalformed, b[0])
	}
	m, c := blanks[b[0]-1], codec{buf: b[1:], reading: true}
	m.fields(&c)
	c.end()
	if c.err != nil {
		return nil, c.err
	}
	return m, nil
}

// Welcome tells a box below which run of the server it serves: none, if Epoch is zero.
type Welcome struct {
	Epoch    Epoch
	Settings []byte // as in a Policy
}

func (m *Welcome) fields(c *codec) {
	varint(c, &m.Epoch, math.MaxUint64)
	c.bytes(&m.Settings, MaxBackhaulMessage)
}

// Ping goes up each connection, to find one that has silently died.
type Ping struct{ Sent clock.Time }

func (m *Ping) fields(c *codec) { varint(c, &m.Sent, math.MaxInt64) }

// Pong answers a Ping. The server's has a stamp, which ties its clock to the asker's.
type Pong struct {
	Sent  clock.Time
	Stamp Stamp
}

func (m *Pong) fields(c *codec) {
	varint(c, &m.Sent, math.MaxInt64)
	m.Stamp.backhaulFields(c)
}

func (s *Stamp) backhaulFields(c *codec) {
	varint(c, &s.Epoch, math.MaxUint64)
	varint(c, &s.At, uint64(longest-1))
}

// Tunnel carries a message of the radio protocol: a question up, or an answer or report down.
type Tunnel struct {
	Via        uint32 // between GFA and server, the GFA's connection to the AP; zero for all
	Ticket     uint64 // a GFA's number for a request, which the answer repeats
	Message    Message
	FirstBlock []byte // of the body that an ack offers; or the part that a Collect has fetched
}

// An ack travels whole, since the GFA must see what it proves. A flag says that
// it is to be made brief for the air.
func (m *Tunnel) fields(c *codec) {
	var inner []byte
	var brief bool
	if ack, ok := m.Message.(*Ack); ok {
		whole := *ack
		brief, whole.Brief = ack.Brief, false
		inner = Append(nil, &whole)
	} else if !c.reading {
		inner = Append(nil, m.Message)
	}
	varint(c, &m.Via, math.MaxUint32)
	varint(c, &m.Ticket, math.MaxUint64)
	c.flags(&brief)
	c.bytes(&inner, MaxBackhaulMessage)
	c.bytes(&m.FirstBlock, BlockLen)
	if !c.reading {
		return
	}
	all, err := Parse(inner)
	if err != nil || len(all) != 1 {
		c.fail("want one message of the radio protocol")
		return
	}
	m.Message = all[0]
	ack, isAck := m.Message.(*Ack)
	c.require(!brief || isAck && ack.canBeBrief(), "the message cannot be made brief")
	if isAck {
		c.require(!ack.Brief, "an ack is not whole")
		ack.Brief = brief
	}
}

// Question returns the question that m carries, or nil. Its trail names the asker.
func (m *Tunnel) Question() Routed {
	if q, ok := m.Message.(Routed); ok && len(q.Track().Behind) > 0 {
		return q
	}
	return nil
}

// Block returns the block that comes with an ack, or nil.
func (m *Tunnel) Block() *Block {
	ack, ok := m.Message.(*Ack)
	if !ok || ack.Proof == nil || len(m.FirstBlock) == 0 || int64(len(m.FirstBlock)) != ack.Pushable().Size {
		return nil
	}
	return &Block{ack.Pushable(), m.FirstBlock}
}

// Bodies cross the backhaul in blocks. A block is as much as an AP pushes unasked.
const (
	BlockPieces = 64
	BlockLen    = BlockPieces * PieceLen
)

// BlockID names a block of a body.
type BlockID struct {
	Key   string
	Hash  item.Hash
	Size  int64 // of the body
	Index int
}

// Span returns where the block lies in its body.
func (id BlockID) Span() (offset int64, length int) {
	offset = int64(id.Index) * BlockLen
	return offset, int(min(BlockLen, id.Size-offset))
}

func (id *BlockID) fields(c *codec) {
	keyField(c, &id.Key)
	c.fixed(id.Hash[:])
	varint(c, &id.Size, MaxBundle)
	varint(c, &id.Index, MaxBundle/BlockLen)
	_, length := id.Span()
	c.require(length > 0, "no body has such a block")
}

// Fetch asks for a block.
type Fetch struct{ BlockID }

// Block answers a Fetch. It has no data if the body cannot be had.
type Block struct {
	BlockID
	Data []byte
}

func (m *Block) fields(c *codec) {
	m.BlockID.fields(c)
	c.bytes(&m.Data, BlockLen)
	_, length := m.Span()
	c.require(len(m.Data) == 0 || len(m.Data) == length, "a block has the wrong length")
}

// Location is a home registration. A GFA claims a vehicle by it; the home agent
// confirms with the same, and later says that the vehicle has left.
type Location struct {
	Vehicle Addr
	Left    bool
}

func (m *Location) fields(c *codec) {
	m.Vehicle.fields(c)
	c.flags(&m.Left)
}

// Notices is the backhaul's invalidation report: from the server with each item's
// holders, and from the home agent without. With an empty list it is a heartbeat.
type Notices struct {
	Seq   uint64 // one more than the last, unless something has been missed
	Stamp Stamp  // every change up to this has now been told
	List  []Notice
}

// Notice says that reports on an item have ended, since it changed or was evicted.
type Notice struct {
	Key      KeyTag
	Vehicles []Addr
}

func (m *Notices) fields(c *codec) {
	varint(c, &m.Seq, math.MaxUint64)
	m.Stamp.backhaulFields(c)
	list(c, &m.List, MaxBackhaulMessage, func(n *Notice, c *codec) {
		varint(c, &n.Key, math.MaxUint32)
		list(c, &n.Vehicles, MaxBackhaulMessage, (*Addr).fields)
	})
}
