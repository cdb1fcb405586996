package roadside

import (
	"crypto/ed25519"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// GFAConfig describes a gateway foreign agent.
type GFAConfig struct {
	engine.Config
	Key         ed25519.PrivateKey
	Certificate wire.Certificate
	CacheBytes  int64 // of bodies, in memory, under a scheme that has it keep them
}

// GFA is a gateway foreign agent. It joins a region's APs to the server, and answers for it what it safely can.
type GFA struct {
	*backhaul
	cfg          GFAConfig
	server, home *peer // nil while out of reach

	visits   *lru.Table[wire.Addr, *visit]
	follower follower
	anchors  cache.Anchors
	cache    *lru.Sized[wire.BlockID, []byte]
	fetches  []fetch
}

// NewGFA returns a gateway foreign agent.
func NewGFA(cfg GFAConfig) *GFA {
	g := &GFA{cfg: cfg, follower: newFollower(), cache: newBlockCache(cfg.CacheBytes)}
	g.backhaul = newBackhaul(engine.NewCore(cfg.Config), wire.GFA, g)
	g.visits = lru.New(maxVisits, func(_ wire.Addr, v *visit) { v.confirmed = false })
	return g
}

func (g *GFA) joined(p *peer) {
	switch p.Role {
	case wire.Server:
		g.server = p
	case wire.HomeAgent:
		g.home = p
		g.visits.Purge() // none of them has been claimed on this connection
	}
}

func (g *GFA) left(p *peer) {
	switch p {
	case g.server:
		g.server = nil
		g.follower.reset()
		g.fetches = nil // the cells go off the air, and forget them too
		g.serve(&wire.Welcome{})
	case g.home:
		g.home = nil
		g.follower.reset()
		g.visits.Purge()
	}
}

func (g *GFA) receive(from *peer, msg wire.BackhaulMessage) {
	switch from.Role {
	case wire.Roadside:
		g.fromCell(from, msg)
	case wire.Server:
		g.fromServer(msg)
	default:
		g.fromHome(msg)
	}
}

func (g *GFA) fromHome(msg wire.BackhaulMessage) {
	switch m := msg.(type) {
	case *wire.Welcome:
		g.follower.reset() // it has lost or found its server
	case *wire.Location:
		g.locate(m)
	case *wire.Notices:
		g.follower.take(m)
	}
}

func (g *GFA) fromCell(cell *peer, msg wire.BackhaulMessage) {
	switch m := msg.(type) {
	case *wire.Fetch:
		g.fetch(cell, m.BlockID)
	case *wire.Tunnel:
		up := &wire.Tunnel{Via: uint32(cell.Conn), Message: m.Message, FirstBlock: m.FirstBlock}
		switch q := m.Question().(type) {
		case nil:
			return
		case *wire.Register:
			g.register(cell, q)
			return
		case *wire.Request:
			if g.settings.GFAMode() == schemes.Forwards {
				break
			}
			v := g.visitOf(q.Behind[0])
			if g.vouch(cell, q) {
				return
			}
			up.Ticket = g.follower.asking(q, v)
		}
		g.send(g.server, up)
	}
}

func (g *GFA) fromServer(msg wire.BackhaulMessage) {
	switch m := msg.(type) {
	case *wire.Welcome:
		g.serve(m)
	case *wire.Pong:
		g.anchors.Learn(cache.Anchor{Stamp: m.Stamp, Sent: m.Sent})
	case *wire.Block:
		g.takeBlock(m)
	case *wire.Tunnel:
		if ack, ok := m.Message.(*wire.Ack); ok && ack.Proof != nil {
			g.follower.answered(ack, m.Ticket)
		}
		if first := m.Block(); first != nil {
			g.takeBlock(first)
		}
		down := &wire.Tunnel{Message: m.Message, FirstBlock: m.FirstBlock}
		if m.Via != 0 {
			g.send(g.peers[engine.ConnID(m.Via)], down)
			return
		}
		for _, cell := range g.all(wire.Roadside) {
			g.send(cell, down)
		}
	}
}

// vouch answers req in the server's stead, if it can.
func (g *GFA) vouch(cell *peer, req *wire.Request) bool {
	it, asOf, ok := g.follower.current(req.Key)
	if !ok {
		return false
	}
	meta, layout, dated := it.meta, it.layout, g.anchors.Date(asOf)
	if layout == nil && meta.Size > wire.MaxChunk && !req.Names(meta) {
		return false
	}
	// A vehicle with a later version has news that is still on its way here.
	if meta.Absent || dated == cache.Undated || len(req.Copies) > 0 && req.Copies[0].Version > meta.Version {
		return false
	}
	lag := max(g.Clock().Since(dated), 0)
	lag = (lag + cache.Slack(lag)).Truncate(time.Millisecond) + time.Millisecond
	if lag > min(req.MaxLag, schemes.GFALag) || req.Accept != wire.Trusted && req.Accept != wire.Recent {
		return false
	}
	// By now the server's clock has reached this at most, so the stamp is a sound anchor.
	asOf.At += lag
	ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Brief: req.Names(meta), Layout: layout}
	ack.Proof = &wire.Proof{Meta: meta, Position: it.position, Stamp: asOf, Nonce: req.Nonce, Lag: lag, Signer: &g.cfg.Certificate}
	answer, counter := &wire.Tunnel{Message: ack}, "validated"
	if !req.Holds(meta.Hash) {
		answer.FirstBlock, counter = g.cached(ack.Pushable()), "supplied"
		if answer.FirstBlock == nil {
			return false
		}
	}
	schemes.Attach(req, ack)
	seal.Sign(g.cfg.Key, ack.Proof)
	g.counts[counter]++
	g.send(cell, answer)
	return true
}

// Status implements engine.Engine.
func (g *GFA) Status() status.Status {
	s := g.backhaul.Status()
	s.Store = status.Store{Items: g.cache.Len(), Bytes: g.cache.Bytes}
	if g.epoch != 0 && g.home == nil {
		s.Backhaul.Problem = "the home agent is out of reach"
	}
	return s
}

// Tables implements engine.Engine.
func (g *GFA) Tables() []engine.Table {
	return g.tables(
		engine.Table{Name: "kept blocks", Size: g.cache.Len(), Bound: maxBlocks},
		engine.Table{Name: "awaited blocks", Size: len(g.fetches), Bound: maxFetching, Transient: true},
		engine.Table{Name: "visitors", Size: g.visits.Len(), Bound: maxVisits},
		engine.Table{Name: "followed items", Size: g.follower.items.Len(), Bound: maxFollowed},
	)
}
