package roadside

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// maxFetching bounds the blocks that an AP has asked for. Past it, readers must ask again.
const maxFetching = 4096

// AP is a roadside AP: a bridge between its cell and its GFA.
type AP struct {
	*engine.RoadsideRadio
	backhaul *backhaul
	gfa      *peer // nil while out of reach
	fetching map[wire.BlockID]bool
}

// NewAP returns a roadside AP.
func NewAP(cfg engine.Config, root ed25519.PublicKey) *AP {
	a, core := &AP{fetching: map[wire.BlockID]bool{}}, engine.NewCore(cfg)
	a.RoadsideRadio = engine.NewRoadsideRadio(core, root, a.sendUp)
	a.backhaul = newBackhaul(core, wire.Roadside, a)
	return a
}

// Handle implements engine.Engine.
func (a *AP) Handle(now clock.Time, event engine.Event) {
	a.backhaul.Handle(now, event)
	a.RoadsideRadio.Handle(event)
}

// Status implements engine.Engine.
func (a *AP) Status() status.Status { return a.backhaul.describe(a.RoadsideRadio.Status()) }

// Tables implements engine.Engine.
func (a *AP) Tables() []engine.Table {
	fetching := engine.Table{Name: "awaited blocks", Size: len(a.fetching), Bound: maxFetching, Transient: true}
	return a.backhaul.tables(append(a.RoadsideRadio.Tables(), fetching)...)
}

func (a *AP) joined(p *peer) { a.gfa = p }

func (a *AP) left(*peer) {
	a.gfa = nil
	a.receive(nil, &wire.Welcome{})
}

func (a *AP) receive(_ *peer, msg wire.BackhaulMessage) {
	switch m := msg.(type) {
	case *wire.Welcome:
		if m.Epoch == 0 {
			clear(a.fetching) // those fetches were lost with the server or the GFA
		}
		a.backhaul.serve(m)
		a.Serve(m.Epoch)
	case *wire.Block:
		delete(a.fetching, m.BlockID)
		a.Supply(m.Hash, m.Index*wire.BlockPieces, m.Data)
	case *wire.Tunnel:
		if first := m.Block(); first != nil {
			a.Supply(first.Hash, 0, first.Data)
		}
		a.SendDown(m.Message)
	}
}

// sendUp tunnels a question, and turns a confirm into fetches of whole blocks. Those
// need no earlier request, so a transfer that began in another cell goes on in this one.
func (a *AP) sendUp(m wire.Message) {
	c, ok := m.(*wire.Confirm)
	if !ok {
		up := &wire.Tunnel{Message: m}
		if part, ok := m.(*wire.Collect); ok {
			up.FirstBlock = part.Data
		}
		a.backhaul.send(a.gfa, up)
		return
	}
	for _, run := range c.Runs {
		for i := run.First / wire.BlockPieces; i*wire.BlockPieces < run.First+run.Count; i++ {
			id := wire.BlockID{Key: c.Key, Hash: c.Hash, Size: c.Size, Index: i}
			if a.gfa != nil && !a.fetching[id] && len(a.fetching) < maxFetching {
				a.fetching[id] = true
				a.backhaul.send(a.gfa, &wire.Fetch{BlockID: id})
			}
		}
	}
}
