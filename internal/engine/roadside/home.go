package roadside

import (
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
)

// maxLocated bounds the vehicles that a home agent locates.
const maxLocated = 1 << 16

// HomeAgent knows which GFA each vehicle is under, and passes each
// GFA only the notices that concern its vehicles (the paper's Algorithm 3).
//
// Invariant: from confirming a vehicle to a GFA until telling it that the vehicle
// has left, it passes that GFA every notice that lists the vehicle.
type HomeAgent struct {
	*backhaul
	regions *lru.Table[wire.Addr, *peer]
}

// NewHomeAgent returns a home agent.
func NewHomeAgent(cfg engine.Config) *HomeAgent {
	h := &HomeAgent{}
	h.backhaul, h.regions = newBackhaul(engine.NewCore(cfg), wire.HomeAgent, h), lru.New(maxLocated, h.release)
	return h
}

func (*HomeAgent) joined(*peer) {}

func (h *HomeAgent) left(p *peer) {
	if p.Role == wire.Server {
		h.serve(&wire.Welcome{})
	}
}

func (h *HomeAgent) receive(from *peer, msg wire.BackhaulMessage) {
	switch m := msg.(type) {
	case *wire.Welcome:
		if from.Role == wire.Server {
			h.serve(m)
		}
	case *wire.Notices:
		if from.Role == wire.Server {
			h.distribute(m)
		}
	case *wire.Location:
		if from.Role == wire.GFA {
			h.register(m.Vehicle, from)
		}
	}
}

func (h *HomeAgent) register(vehicle wire.Addr, gfa *peer) {
	if old, ok := h.regions.Peek(vehicle); ok && old != gfa {
		h.release(vehicle, old)
	}
	h.counts["home_registrations"]++
	h.regions.Add(vehicle, gfa)
	h.send(gfa, &wire.Location{Vehicle: vehicle})
}

func (h *HomeAgent) release(vehicle wire.Addr, gfa *peer) {
	h.send(gfa, &wire.Location{Vehicle: vehicle, Left: true})
}

// distribute sends every GFA a report, if only an empty one: it must know that it has missed none.
func (h *HomeAgent) distribute(r *wire.Notices) {
	notices := map[*peer][]wire.Notice{}
	for _, n := range r.List {
		for _, vehicle := range n.Vehicles {
			gfa, ok := h.regions.Peek(vehicle)
			if own := notices[gfa]; ok && (len(own) == 0 || own[len(own)-1].Key != n.Key) {
				notices[gfa] = append(own, wire.Notice{Key: n.Key})
			}
		}
	}
	for _, gfa := range h.all(wire.GFA) {
		h.send(gfa, &wire.Notices{Seq: r.Seq, Stamp: r.Stamp, List: notices[gfa]})
	}
}

// Tables implements engine.Engine.
func (h *HomeAgent) Tables() []engine.Table {
	return h.tables(engine.Table{Name: "located vehicles", Size: h.regions.Len(), Bound: maxLocated})
}
