package roadside

import (
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// Protocol names this version of the wired protocol, for TLS to agree on.
const Protocol = "meshcache-backhaul/1"

// MaxMessage bounds an encoded message.
const MaxMessage = 256 << 10

// message is anything that one box says to another. Its first byte is its kind.
type message interface {
	kind() byte
	fields(*codec)
}

// blank returns an empty message of a kind, or nil for one that a later release adds.
func blank(kind byte) message {
	all := [...]message{new(welcome), new(ping), new(pong), new(air), new(fetch), new(block), new(location), new(report)}
	if kind == 0 || int(kind) > len(all) {
		return nil
	}
	return all[kind-1]
}

func (*welcome) kind() byte  { return 1 }
func (*ping) kind() byte     { return 2 }
func (*pong) kind() byte     { return 3 }
func (*air) kind() byte      { return 4 }
func (*fetch) kind() byte    { return 5 }
func (*block) kind() byte    { return 6 }
func (*location) kind() byte { return 7 }
func (*report) kind() byte   { return 8 }

// welcome tells a box below which run of the server it serves: none, if epoch is zero.
type welcome struct {
	epoch    wire.Epoch
	settings []byte // as in a policy
}

func (m *welcome) fields(c *codec) {
	number(c, &m.epoch)
	c.bytes(&m.settings)
}

// ping goes up each connection, to find one that has silently died.
type ping struct{ sent boot.Time }

func (m *ping) fields(c *codec) { number(c, &m.sent) }

// pong answers a ping. The server's has a stamp, which ties its clock to the asker's.
type pong struct {
	sent  boot.Time
	stamp wire.Stamp
}

func (m *pong) fields(c *codec) {
	number(c, &m.sent)
	c.stamp(&m.stamp)
}

// air carries a message of the radio protocol: a question up, or an answer or report down.
type air struct {
	via     engine.ConnID // between GFA and server, the GFA's connection to the AP; zero for all
	ticket  uint64        // a GFA's number for a request, which the answer repeats
	msg     wire.Message
	opening []byte // the first block of the body that an ack offers
}

func (m *air) fields(c *codec) {
	number(c, &m.via)
	number(c, &m.ticket)
	c.radio(&m.msg)
	c.bytes(&m.opening)
}

// blockLen is the unit in which bodies cross the wires. It is what an AP pushes unasked.
const blockLen = 64 * wire.PieceLen

// blockID names a block of a body.
type blockID struct {
	transfer.Body
	index int64
}

func (id blockID) span() (offset int64, length int) {
	offset = id.index * blockLen
	return offset, int(min(blockLen, id.Size-offset))
}

func (id *blockID) fields(c *codec) {
	c.text(&id.Key)
	c.fixed(id.Hash[:])
	number(c, &id.Size)
	number(c, &id.index)
	c.require(item.CheckKey(id.Key) == nil && id.Size <= item.MaxBody && id.index <= item.MaxBody/blockLen && id.index*blockLen < id.Size, "no body has such a block")
}

// fetch asks for a block.
type fetch struct{ blockID }

// block answers a fetch. It has no data if the body cannot be had.
type block struct {
	blockID
	data []byte
}

func (m *block) fields(c *codec) {
	m.blockID.fields(c)
	c.bytes(&m.data)
	_, length := m.span()
	c.require(len(m.data) == 0 || len(m.data) == length, "a block has the wrong length")
}

// location is a home registration. A GFA claims a vehicle by it; the home agent
// confirms with the same, and later says that the vehicle has left.
type location struct {
	vehicle wire.Addr
	left    bool
}

func (m *location) fields(c *codec) {
	c.fixed(m.vehicle[:])
	c.flag(&m.left)
}

// report is an IR: from the server with each item's holders, and from the home
// agent without. With no notices it is a heartbeat.
type report struct {
	seq     uint64     // one more than the last, unless something has been missed
	stamp   wire.Stamp // every change up to this has now been told
	notices []notice
}

// notice says that reports on an item have ended, since it changed or was evicted.
type notice struct {
	key      wire.KeyTag
	vehicles []wire.Addr
}

func (m *report) fields(c *codec) {
	number(c, &m.seq)
	c.stamp(&m.stamp)
	list(c, &m.notices, func(n *notice) {
		number(c, &n.key)
		list(c, &n.vehicles, func(v *wire.Addr) { c.fixed(v[:]) })
	})
}

func (c *codec) stamp(s *wire.Stamp) {
	number(c, &s.Epoch)
	number(c, &s.At)
	c.require(s.At < 50*365*24*time.Hour, "a stamp is too late")
}

// label names a message in counters.
func label(msg message) string {
	switch m := msg.(type) {
	case *air:
		return m.msg.Kind().String()
	case *report:
		if len(m.notices) == 0 {
			return "heartbeat"
		}
		return "IR"
	}
	return [...]string{1: "welcome", 2: "ping", 3: "pong", 5: "fetch", 6: "block", 7: "location"}[msg.kind()]
}
