package engine

import (
	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/status"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// The boxes of a roadside network are engines too, with wires besides or in place
// of the radio. What they say on the wires is a Backhaul's business, which keeps it
// out of the nodes' program.

// ConnID names a wired connection, which is reliable and ordered while it
// lasts. The engine's owner chooses it, and never uses it again. Zero is none.
type ConnID uint32

// Joined is a new connection to a peer whose certificate has been checked.
type Joined struct {
	Conn ConnID
	Role wire.Role
	Name string
}

// Received is one message from a connection. The engine keeps Data.
type Received struct {
	Conn ConnID
	Data []byte
}

// Left is the end of a connection.
type Left struct{ Conn ConnID }

// Transmit sends one message on a connection, or else ends that connection.
type Transmit struct {
	Conn ConnID
	Data []byte
}

// HangUp ends a connection. No Left need follow.
type HangUp struct {
	Conn   ConnID
	Reason string
}

func (v Joined) apply(e *Engine)   { e.backhaul.Joined(v) }
func (v Received) apply(e *Engine) { e.backhaul.Received(v.Conn, v.Data) }
func (v Left) apply(e *Engine)     { e.backhaul.Left(v.Conn) }
func (Transmit) effect()           {}
func (HangUp) effect()             {}

// Backhaul is the wired side of a box.
type Backhaul interface {
	Joined(Joined)
	Received(ConnID, []byte)
	Left(ConnID)
	Tables() []Table
	// Describe fills in the role, the scheme and the state of the wires.
	Describe(*status.Status)
}

// Box is an engine as its Backhaul sees it.
type Box struct{ e *Engine }

// Clock returns the engine's clock.
func (b Box) Clock() *boot.Clock { return &b.e.clock }

// Emit adds an effect.
func (b Box) Emit(effect Effect) { b.e.emit(effect) }

// NewAgent returns a box that has only wires.
func NewAgent(cfg Config, attach func(Box) Backhaul) *Engine {
	e := newEngine(cfg)
	e.net = newNetwork(e, cfg, 0)
	e.mover = transfer.New(carrier{e}, &e.clock, true)
	e.backhaul = attach(Box{e})
	return e
}

// Cells is the Backhaul of a server: it stands in for the radio.
type Cells interface {
	Backhaul
	// Answer sends m to the cell of its trail.
	Answer(m wire.Routed)
	// Broadcast has m broadcast in a cell, or in all if that is zero.
	Broadcast(in wire.Cell, m wire.Message)
	// Changed says that the log has a new change.
	Changed()
}

// Authority is a server's engine as its Cells see it.
type Authority struct {
	Box
	// AP has the log, the stamps and the database.
	AP schemes.APHost
}

// Hear takes a question that has reached some cell's AP.
func (a Authority) Hear(m wire.Routed) { a.e.ap.hear(m) }

// Load reads part of a body from the database.
func (a Authority) Load(b transfer.Body, offset int64, length int, done func([]byte, error)) {
	if len(a.e.loads.then) >= transfer.MaxLoads {
		done(nil, errBusy)
		return
	}
	carrier{a.e}.Load(b, offset, length, done)
}

// NewServer returns an AP that has no radio, and answers for the cells of a roadside network.
func NewServer(cfg APConfig, attach func(Authority) Cells) *Engine {
	e := NewAP(cfg)
	e.ap.cells = attach(Authority{Box{e}, e.ap})
	e.backhaul = e.ap.cells
	return e
}
