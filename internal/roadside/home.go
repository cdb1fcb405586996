package roadside

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/wire"
)

// maxHomed bounds the vehicles that a home agent locates.
const maxHomed = 1 << 16

// home is a home agent. It knows which GFA each vehicle is under, and passes each
// GFA only the notices that concern its vehicles (the paper's Algorithm 3).
//
// Invariant: from confirming a vehicle to a GFA until telling it that the vehicle
// has left, it passes that GFA every notice that lists the vehicle.
type home struct {
	*wires
	regions *simplelru.LRU[wire.Addr, *peer]
}

// NewHomeAgent returns a home agent. It takes only the events of wires.
func NewHomeAgent(cfg engine.Config) *engine.Engine {
	return engine.NewAgent(cfg, func(box engine.Box) engine.Backhaul {
		h := &home{}
		h.wires, h.regions = newWires(box, wire.HomeAgent, h), newLRU(maxHomed, h.release)
		return h
	})
}

func (*home) joined(*peer) {}

func (h *home) left(p *peer) {
	if p.Role == wire.Server {
		h.serve(&welcome{})
	}
}

func (h *home) receive(from *peer, msg message) {
	switch m := msg.(type) {
	case *welcome:
		if from.Role == wire.Server {
			h.serve(m)
		}
	case *report:
		if from.Role == wire.Server {
			h.refine(m)
		}
	case *location:
		if from.Role == wire.GFA {
			h.register(m.vehicle, from)
		}
	}
}

func (h *home) register(vehicle wire.Addr, gfa *peer) {
	if old, ok := h.regions.Peek(vehicle); ok && old != gfa {
		h.release(vehicle, old)
	}
	h.counts["home_registrations"]++
	h.regions.Add(vehicle, gfa)
	h.send(gfa, &location{vehicle: vehicle})
}

func (h *home) release(vehicle wire.Addr, gfa *peer) { h.send(gfa, &location{vehicle, true}) }

// refine sends every GFA a report, if only an empty one: it must know that it has missed none.
func (h *home) refine(r *report) {
	notices := map[*peer][]notice{}
	for _, n := range r.notices {
		for _, vehicle := range n.vehicles {
			gfa, ok := h.regions.Peek(vehicle)
			if own := notices[gfa]; ok && (len(own) == 0 || own[len(own)-1].key != n.key) {
				notices[gfa] = append(own, notice{key: n.key})
			}
		}
	}
	for _, gfa := range h.all(wire.GFA) {
		h.send(gfa, &report{r.seq, r.stamp, notices[gfa]})
	}
}

func (h *home) Tables() []engine.Table {
	return h.tables(engine.Table{Name: "located vehicles", Size: h.regions.Len(), Bound: maxHomed})
}
