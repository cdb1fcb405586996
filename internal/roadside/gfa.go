package roadside

import (
	"crypto/ed25519"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/status"
	"github.com/meshcache/meshcache/internal/transfer"
	"github.com/meshcache/meshcache/internal/wire"
)

// GFAConfig describes a gateway foreign agent.
type GFAConfig struct {
	engine.Config
	Key         ed25519.PrivateKey
	Certificate wire.Certificate
	CacheBytes  int64 // of bodies, in memory, under a scheme that has it keep them
}

// gfa joins a region's APs to the server, and answers for it what it safely can.
type gfa struct {
	*wires
	cfg          GFAConfig
	server, home *peer // nil while out of reach

	visitors *simplelru.LRU[wire.Addr, *visitor]
	follower follower
	anchors  cache.Anchors
	blocks   *blocks
}

// NewGFA returns a gateway foreign agent. It takes only the events of wires.
func NewGFA(cfg GFAConfig) *engine.Engine {
	return engine.NewAgent(cfg.Config, func(box engine.Box) engine.Backhaul {
		g := &gfa{cfg: cfg, follower: newFollower()}
		g.wires = newWires(box, wire.GFA, g)
		g.visitors = newLRU(maxVisitors, func(_ wire.Addr, v *visitor) { v.confirmed = false })
		g.blocks = newBlocks(g.wires, wire.Server, cfg.CacheBytes, wire.Forever)
		return g
	})
}

func (g *gfa) joined(p *peer) {
	switch p.Role {
	case wire.Server:
		g.server = p
	case wire.HomeAgent:
		g.home = p
		g.visitors.Purge() // none of them has been claimed on this connection
	}
}

func (g *gfa) left(p *peer) {
	switch p {
	case g.server:
		g.server = nil
		g.follower.reset()
		g.blocks.abandon()
		g.serve(&welcome{})
	case g.home:
		g.home = nil
		g.follower.reset()
		g.visitors.Purge()
	}
}

func (g *gfa) receive(from *peer, msg message) {
	switch from.Role {
	case wire.Roadside:
		g.fromCell(from, msg)
	case wire.Server:
		g.fromServer(msg)
	default:
		g.fromHome(msg)
	}
}

func (g *gfa) fromHome(msg message) {
	switch m := msg.(type) {
	case *welcome:
		g.follower.reset() // it has lost or found its server
	case *location:
		g.locate(m)
	case *report:
		g.follower.take(m)
	}
}

func (g *gfa) fromCell(cell *peer, msg message) {
	switch m := msg.(type) {
	case *fetch:
		g.blocks.get(m.blockID, func(data []byte) { g.send(cell, &block{m.blockID, data}) })
	case *air:
		up := &air{via: cell.Conn, msg: m.msg}
		switch q := m.question().(type) {
		case nil:
			return
		case *wire.Register:
			g.register(cell, q)
			return
		case *wire.Request:
			if g.settings.GFADuty() == schemes.Forwards {
				break
			}
			v := g.visit(q.Behind[0])
			if g.vouch(cell, q) {
				return
			}
			up.ticket = g.follower.asking(q, v)
		}
		g.send(g.server, up)
	}
}

func (g *gfa) fromServer(msg message) {
	switch m := msg.(type) {
	case *welcome:
		g.serve(m)
		g.blocks.keeps = g.settings.GFADuty() == schemes.Caches
	case *pong:
		g.anchors.Learn(cache.Anchor{Stamp: m.stamp, Sent: m.sent})
	case *block:
		g.blocks.put(m.blockID, m.data)
	case *air:
		if ack, ok := m.msg.(*wire.Ack); ok && ack.Proof != nil {
			g.follower.answered(ack.Proof, m.ticket)
			g.blocks.putOpening(m)
		}
		down := &air{msg: m.msg, opening: m.opening}
		if m.via != 0 {
			g.send(g.peers[m.via], down)
			return
		}
		for _, cell := range g.all(wire.Roadside) {
			g.send(cell, down)
		}
	}
}

// vouch answers req in the server's stead, if it can.
func (g *gfa) vouch(cell *peer, req *wire.Request) bool {
	meta, asOf, ok := g.follower.current(req.Key)
	dated := g.anchors.Date(asOf)
	// A vehicle with a later version has news that is still on its way here.
	if !ok || meta.Absent || dated == cache.Undated || len(req.Copies) > 0 && req.Copies[0].Version > meta.Version {
		return false
	}
	lag := max(g.Clock().Since(dated), 0)
	lag = (lag + cache.Slack(lag)).Truncate(time.Millisecond) + time.Millisecond
	if lag > min(req.MaxLag, schemes.GFALag) || req.Accept != wire.Trusted && req.Accept != wire.Recent {
		return false
	}
	// By now the server's clock has reached this at most, so the stamp is a sound anchor.
	asOf.At += lag
	ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Brief: req.Names(meta)}
	ack.Proof = &wire.Proof{Meta: meta, Stamp: asOf, Nonce: req.Nonce, Lag: lag, Signer: &g.cfg.Certificate}
	answer, deed := &air{msg: ack}, "validated"
	if !req.Holds(meta.Hash) {
		if answer.opening, deed = g.blocks.held(blockID{Body: transfer.BodyOf(meta)}), "supplied"; answer.opening == nil {
			return false
		}
	}
	schemes.Attach(req, ack)
	seal.Sign(g.cfg.Key, ack.Proof)
	g.counts[deed]++
	g.send(cell, answer)
	return true
}

func (g *gfa) Describe(s *status.Status) {
	g.wires.Describe(s)
	s.Store = status.Store{Items: g.blocks.kept.Len(), Bytes: g.blocks.bytes}
	if g.epoch != 0 && g.home == nil {
		s.Backhaul.Problem = "the home agent is out of reach"
	}
}

func (g *gfa) Tables() []engine.Table {
	return g.tables(append(g.blocks.tables(),
		engine.Table{Name: "visitors", Size: g.visitors.Len(), Bound: maxVisitors},
		engine.Table{Name: "followed items", Size: g.follower.items.Len(), Bound: maxFollowed},
	)...)
}
