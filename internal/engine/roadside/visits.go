package roadside

import "github.com/meshcache/meshcache/internal/wire"

// maxVisits bounds the vehicles in one region.
const maxVisits = 1 << 14

// visit is one stay of a vehicle in a GFA's region. Once it has ended, it is never confirmed again.
type visit struct {
	addr      wire.Addr
	confirmed bool         // the home agent places it here
	waiting   *wire.Tunnel // the answer to its registration, until then
	cell      *peer        // where it last registered
}

// visitOf returns the stay of a vehicle, and claims one that is new from the home agent.
func (g *GFA) visitOf(addr wire.Addr) *visit {
	v, ok := g.visits.Get(addr)
	if !ok {
		v = &visit{addr: addr}
		g.visits.Add(addr, v)
		g.send(g.home, &wire.Location{Vehicle: addr})
	}
	return v
}

// register answers a regional registration at once, and a home registration once that is confirmed.
func (g *GFA) register(cell *peer, m *wire.Register) {
	v := g.visitOf(m.Behind[0])
	needsHome := !v.confirmed && g.home != nil
	answer := &wire.Tunnel{Message: &wire.Registered{Trail: m.Back(), Nonce: m.Nonce, Home: needsHome}}
	v.cell, v.waiting = cell, nil
	if needsHome {
		v.waiting = answer
		return
	}
	g.counts["regional_registrations"]++
	g.send(cell, answer)
}

func (g *GFA) locate(m *wire.Location) {
	v, ok := g.visits.Peek(m.Vehicle)
	switch {
	case !ok:
	case m.Left:
		g.visits.Remove(m.Vehicle)
	default:
		v.confirmed = true
		if v.waiting != nil {
			g.send(v.cell, v.waiting)
			v.waiting = nil
		}
	}
}
