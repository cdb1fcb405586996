package engine

import (
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// Uplink is the Backhaul of a roadside AP: it stands in for the database.
type Uplink interface {
	Backhaul
	// Forward takes a question that has come in by radio.
	Forward(m wire.Routed)
	// Load reads part of a body, whoever proved it.
	Load(b transfer.Body, offset int64, length int, done func([]byte, error))
}

// Mast is the radio of a roadside AP. It ends routes and serves bodies like any
// AP, but has no database and signs nothing.
//
// Every mast advertises its server's epoch. So a handoff is only a change of
// parent: the vehicle's policy, anchor and ledger all stay good.
type Mast struct {
	Box
	uplink Uplink
	radio  Link
}

// NewRoadside returns a roadside AP. It is silent until its uplink calls Serve.
func NewRoadside(cfg Config, attach func(*Mast) Uplink) *Engine {
	return NewAgent(cfg, func(b Box) Backhaul {
		m := &Mast{Box: b}
		b.e.mast, b.e.role = m, m
		m.uplink = attach(m)
		return m.uplink
	})
}

// Serve goes on the air for a run of the server. Zero goes off it, so that
// vehicles look for another AP and do not wait for one that cannot answer.
func (m *Mast) Serve(epoch wire.Epoch) {
	net := m.e.net
	if epoch == net.epoch {
		return
	}
	if net.link.Up {
		net.router.Leave()
		net.links.Flush()
	}
	net.setLink(Link{Addr: m.radio.Addr, MTU: m.radio.MTU})
	net.epoch = epoch
	m.setLink(m.radio)
}

func (m *Mast) setLink(l Link) {
	m.radio = l
	l.Up = l.Up && m.e.net.epoch != 0
	m.e.net.setLink(l)
}

// Answer sends an answer along its trail, and behind it the body if that is offered.
func (m *Mast) Answer(answer wire.Routed) { m.e.net.answer(answer) }

// Broadcast sends a report to the cell.
func (m *Mast) Broadcast(report wire.Message) { m.e.net.Cast(wire.Broadcast, report) }

func (m *Mast) routeChanged()       {}
func (m *Mast) rider() wire.Message { return nil }

func (m *Mast) deliver(from wire.Addr, msg wire.Message) {
	switch msg.(type) {
	case *wire.Request, *wire.PolicyRequest, *wire.CacheUpdate, *wire.Register:
		if question := msg.(wire.Routed); m.e.net.arrive(from, question) {
			m.uplink.Forward(question)
		}
	}
}
