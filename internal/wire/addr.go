// Package wire turns messages into bytes and back. docs/reference/wire.md gives the rules around
// them. It touches nothing outside itself.
package wire

import (
	"bytes"
	"net"
	"slices"
)

// EtherType is IEEE 802's first type for local experiments.
const EtherType = 0x88B5

// Addr is a MAC address, which is also a node's identity.
type Addr [6]byte

// Broadcast reaches every neighbour.
var Broadcast = Addr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// IsZero reports whether a names no node.
func (a Addr) IsZero() bool { return a == Addr{} }

// Compare orders addresses, so that tables are walked in the same order every run.
func (a Addr) Compare(b Addr) int { return bytes.Compare(a[:], b[:]) }

func (a Addr) String() string { return net.HardwareAddr(a[:]).String() }

// MaxHops bounds every route, path and search.
const MaxHops = 32

// Nonce ties an answer to the question that was asked.
type Nonce uint64

func (n *Nonce) fields(c *codec) { bigEndian(c, n, 8) }

func (a *Addr) fields(c *codec) { c.fixed(a[:]) }

// Path is a stack of nodes, nearest last.
type Path []Addr

func (p *Path) fields(c *codec) { list(c, (*[]Addr)(p), MaxHops, (*Addr).fields) }

// Pop splits a path that is not empty into its nearest node and the rest.
func (p Path) Pop() (Addr, Path) { return p[len(p)-1], p[: len(p)-1 : len(p)-1] }

// Trail is where a message has been and where it is going. On the wire it omits
// the two ends of the current hop, so one hop costs no addresses at all.
type Trail struct {
	Behind Path
	Ahead  Path

	// Neither of these is sent. They bring a server's answer back over the backhaul.
	Cell   Cell
	Ticket uint64
}

// Cell is a server's name for the roadside AP that heard a question. A gateway
// with a radio of its own has only the zero cell.
type Cell uint64

// AllCells addresses a broadcast to every AP.
const AllCells Cell = 0

func (t *Trail) fields(c *codec) {
	t.Behind.fields(c)
	t.Ahead.fields(c)
}

// Arrive records the hop from a neighbour to self. It reports false for a
// message that has been here before, or has come too far.
func (t *Trail) Arrive(from, self Addr) bool {
	if len(t.Behind) >= MaxHops || slices.Contains(t.Behind, self) {
		return false
	}
	t.Behind = append(slices.Clip(t.Behind), from)
	return true
}

// Back returns the trail of an answer.
func (t Trail) Back() Trail { return Trail{Ahead: t.Behind, Cell: t.Cell, Ticket: t.Ticket} }

// Track returns t, so that the messages that embed a Trail are Routed.
func (t *Trail) Track() *Trail { return t }

// Routed is a message that crosses several hops.
type Routed interface {
	Message
	Track() *Trail
}
