package engine

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// pendingRequest is a request of ours that may still be answered.
type pendingRequest struct {
	key  string
	sent clock.Time
	own  item.Meta // of the copy that the request named, which a brief answer leaves out
	// answer takes an ack. e is its proof, genuine and dated, or nil for a refusal.
	answer func(ack *wire.Ack, e *cache.Entry)
}

// sendRequest sends req under a new nonce; a Direct one goes to neighbour. The caller
// forgets the request when it no longer wants an answer.
func (n *Node) sendRequest(req *wire.Request, neighbour wire.Addr, answer func(*wire.Ack, *cache.Entry)) wire.Nonce {
	req.Nonce = n.core.nonce()
	p := &pendingRequest{key: req.Key, sent: n.clock.Now(), answer: answer}
	if own := n.cache.Get(req.Key); own != nil {
		p.own = own.Meta
	}
	n.requests[req.Nonce] = p
	route, _ := n.net.router.Route()
	switch {
	case req.Search == wire.Unicast:
		n.net.sendUpstream(req)
		return req.Nonce
	case req.Search == wire.Direct:
		n.net.SendOnce(neighbour, req)
		return req.Nonce
	case req.Search == wire.MSS:
		req.Reach = route.Hops
	case req.Reach == 0:
		req.Reach = min(max(searchReach, route.Hops), wire.MaxHops)
	}
	n.net.SendOnce(wire.Broadcast, req)
	return req.Nonce
}

func (n *Node) forgetRequests(nonces []wire.Nonce) {
	for _, nonce := range nonces {
		delete(n.requests, nonce)
	}
}

// handleAck verifies and dates the answer to one of our requests. No proof reaches a read in any other way.
func (n *Node) handleAck(ack *wire.Ack) {
	p := n.requests[ack.Nonce]
	if p == nil {
		return
	}
	if ack.Proof == nil {
		p.answer(ack, nil)
		return
	}
	answer, ok := seal.VerifyAck(n.verifier, ack, p.own)
	e := cache.NewEntry(answer.Proof)
	if !ok || e.Key != p.key {
		return
	}
	if e.Nonce == ack.Nonce {
		// The AP saw our nonce, so it vouched after we sent it.
		e.AsOf = p.sent
		n.anchor(cache.Anchor{Stamp: e.Stamp, Sent: p.sent})
		if e.Lease > 0 {
			e.Leased = p.sent.Add(e.Lease - cache.Slack(e.Lease))
		}
		if answer.Changes != nil {
			n.ledger.Cover(n.cache, *answer.Changes, p.sent)
		}
	}
	n.date(e)
	p.answer(ack, e)
}

func (n *Node) anchor(a cache.Anchor) {
	n.anchors.Learn(a)
	n.core.Emit(Anchored{a})
}
