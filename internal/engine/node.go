package engine

import (
	"maps"
	"slices"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// node reads for applications, and relays for other nodes.
type node struct {
	*Engine
	verifier seal.Verifier
	boot     cache.BootID
	cache    *cache.Index
	anchors  cache.Anchors
	ledger   cache.Ledger
	policy   policy
	scheme   schemes.Node

	reads     map[ReadID]*read
	queries   map[string]*query
	questions map[wire.Nonce]*question
	downloads map[item.Hash]*download
	lastStage StageID
	seen      seen

	trip      *query // the one that asks for changes
	tripTimer *boot.Timer
	leaving   bool
}

func newNode(e *Engine, cfg NodeConfig) *node {
	n := &node{
		Engine: e, boot: cfg.Boot,
		reads: map[ReadID]*read{}, queries: map[string]*query{},
		questions: map[wire.Nonce]*question{}, downloads: map[item.Hash]*download{},
	}
	n.verifier = seal.Verifier{Root: cfg.AP, Revoked: n.revoked, Rejected: n.noteForgery}
	n.tripTimer = e.clock.Timer(n.afterTrip)
	n.restoreCache(cfg.Limits, cfg.Notes)
	n.restoreState(cfg.State)
	return n
}

func (n *node) revoked(name string) bool { return n.policy.settings.Revokes(name) }

func (n *node) noteForgery() {
	n.count.drop("signature")
	n.count.lastForgery = n.clock.Now()
}

func (n *node) connected() bool {
	_, ok := n.net.router.Uplink()
	return ok
}

func (n *node) deliver(from wire.Addr, m wire.Message) {
	routed, ok := m.(wire.Routed)
	if !ok {
		n.scheme.Receive(from, m)
		return
	}
	if !n.net.arrive(from, routed) {
		if req, ok := m.(*wire.Request); ok && req.Search == wire.Unicast {
			n.count.drop("loop")
			n.net.router.Looped()
		}
		return
	}
	switch m := m.(type) {
	case *wire.Request:
		n.relayRequest(m)
	case *wire.Ack:
		if len(m.Ahead) > 0 {
			n.relayAck(m)
		} else {
			n.takeAck(m)
		}
	case *wire.PolicyRequest, *wire.CacheUpdate, *wire.Register:
		n.net.climb(routed)
	case *wire.Policy:
		if !n.net.follow(m) {
			n.takePolicy(m)
		}
	default:
		if !n.net.follow(routed) {
			n.scheme.Receive(from, m)
		}
	}
}

func (n *node) rider() wire.Message { return n.scheme.Rider() }

// routeChanged sends again what may have been lost with the old route.
func (n *node) routeChanged() {
	wasLive := n.policy.live
	n.askPolicy()
	if n.tellScheme(); wasLive && n.policy.live {
		n.scheme.HandedOff()
	}
	n.reconsider(func(r *read) bool {
		return r.place == nil || r.place == n.queries[r.key] || r.place == reportWait{} || r.place == tripWait{}
	})
}

// watchCoverage warns the engine's owner, once, that the route will soon end.
func (n *node) watchCoverage() {
	route, connected := n.net.router.Route()
	left := route.Expires.Sub(n.clock.Now())
	switch {
	case !connected || left > 2*leavingNotice:
		n.leaving = false
	case left <= leavingNotice && !n.leaving:
		n.leaving = true
		n.emit(Leaving{max(left, 0)})
	}
}

// reconsider takes the reads that pick chooses from where they wait, oldest first,
// and advances them anew.
func (n *node) reconsider(pick func(*read) bool) {
	var picked []*read
	for _, id := range slices.Sorted(maps.Keys(n.reads)) {
		if r := n.reads[id]; pick(r) {
			picked = append(picked, r)
		}
	}
	for _, r := range picked {
		r.leave()
	}
	for _, r := range picked {
		n.advance(r)
	}
}
