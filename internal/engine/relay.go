package engine

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// relayRequest answers another node's request from our copy, passes it on, or both.
func (n *node) relayRequest(req *wire.Request) {
	route, connected := n.net.router.Route()
	if req.Search == wire.MSS && (!connected || route.Hops >= req.Reach) {
		return
	}
	if req.Search != wire.Unicast && !n.seen.first(req.Nonce) {
		return
	}
	own := n.copyOf(req.Key)
	answers := n.canAnswer(req, own)
	if answers {
		n.net.follow(&wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Proof: &own.Proof})
	}
	switch {
	case req.Accept != wire.Newest && answers:
		return
	case req.Accept != wire.Newest:
		n.scheme.PassRequest(req, own)
	case answers && len(req.Copies) <= wire.MaxHops:
		req.Copies = append(req.Copies, own.Copy(len(req.Behind)))
	}

	switch req.Search {
	case wire.Unicast:
		n.net.climb(req)
		return
	case wire.MSS:
		req.Reach = route.Hops
	case wire.SS:
		req.Reach--
	}
	if req.Reach > 0 {
		n.clock.After(time.Duration(n.rand.Int64N(int64(relayJitter))), func() { n.net.Cast(wire.Broadcast, req) })
	}
}

func (n *node) canAnswer(req *wire.Request, own *cache.Entry) bool {
	if own == nil || ageAt(own, n.clock.Now()) > req.MaxAge {
		return false
	}
	switch req.Accept {
	case wire.Recent:
		return !own.Replaced && !own.Absent
	case wire.Newest:
		return !slices.ContainsFunc(req.Copies, func(c wire.Copy) bool { return c.Tag == wire.TagOf(own.Hash) })
	}
	return false
}

// relayAck passes an ack on, and refreshes our own copy if the scheme says so.
func (n *node) relayAck(ack *wire.Ack) {
	refresh := ack.Proof != nil && n.scheme.PassAck(ack, n.copyOf(ack.Proof.Key))
	n.net.follow(ack)
	if refresh && n.genuine(ack.Proof) {
		e := &cache.Entry{Proof: *ack.Proof}
		n.date(e)
		if own := n.copyOf(e.Key); own == nil || e.Supersedes(own) {
			n.learn(e)
			n.obtain(nil, e, ack.Behind)
		}
	}
}
