package engine

import (
	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/item"
	"github.com/meshcache/meshcache/internal/seal"
	"github.com/meshcache/meshcache/internal/wire"
)

// question is a request of ours that may still be answered.
type question struct {
	key  string
	sent boot.Time
	own  item.Meta // of the copy that the request named, which a brief answer leaves out
	// answer takes an ack. e is its proof, genuine and dated, or nil for a refusal.
	answer func(ack *wire.Ack, e *cache.Entry)
}

// pose sends req under a new nonce; a Direct one goes to neighbour. The caller
// deletes the question when it is done with it.
func (n *node) pose(req *wire.Request, neighbour wire.Addr, answer func(*wire.Ack, *cache.Entry)) wire.Nonce {
	req.Nonce = n.nonce()
	q := &question{key: req.Key, sent: n.clock.Now(), answer: answer}
	if own := n.cache.Get(req.Key); own != nil {
		q.own = own.Meta
	}
	n.questions[req.Nonce] = q
	route, _ := n.net.router.Route()
	switch {
	case req.Search == wire.Unicast:
		n.net.climb(req)
		return req.Nonce
	case req.Search == wire.Direct:
		n.net.Cast(neighbour, req)
		return req.Nonce
	case req.Search == wire.MSS:
		req.Reach = route.Hops
	case req.Reach == 0:
		req.Reach = min(max(searchReach, route.Hops), wire.MaxHops)
	}
	n.net.Cast(wire.Broadcast, req)
	return req.Nonce
}

func (n *node) forgetQuestions(nonces []wire.Nonce) {
	for _, nonce := range nonces {
		delete(n.questions, nonce)
	}
}

// takeAck is the one door by which a proof reaches a read.
func (n *node) takeAck(ack *wire.Ack) {
	q := n.questions[ack.Nonce]
	if q == nil {
		return
	}
	if ack.Proof == nil {
		q.answer(ack, nil)
		return
	}
	answer, ok := seal.VerifyAck(n.verifier, ack, q.own)
	e := cache.NewEntry(answer.Proof)
	if !ok || e.Key != q.key {
		return
	}
	if e.Nonce == ack.Nonce {
		// The AP saw our nonce, so it vouched after we sent it.
		e.AsOf = q.sent
		n.anchor(cache.Anchor{Stamp: e.Stamp, Sent: q.sent})
		if e.Lease > 0 {
			e.Leased = q.sent.Add(e.Lease - cache.Slack(e.Lease))
		}
		if answer.Changes != nil {
			n.ledger.Cover(n.cache, *answer.Changes, q.sent)
			n.policy.tellsChanges = e.Stamp.Epoch == n.policy.epoch
		}
	}
	n.date(e)
	q.answer(ack, e)
}
