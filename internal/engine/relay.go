package engine

import (
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// relayRequest answers another node's request from our copy, passes it on, or both.
func (n *Node) relayRequest(req *wire.Request) {
	route, connected := n.net.router.Route()
	if req.Search == wire.MSS && (!connected || route.Hops >= req.Reach) {
		return
	}
	if (req.Search == wire.MSS || req.Search == wire.SS) && !n.floods.isNew(req.Nonce) {
		return
	}
	own := n.copyOf(req.Key)
	answers := n.canAnswer(req, own)
	if answers {
		ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Proof: own.Proof()}
		if req.Chunks {
			ack.Layout = own.Layout()
		}
		n.net.sendAlongTrail(ack)
	}
	switch {
	case req.Accept != wire.Newest && answers:
		return
	case req.Accept != wire.Newest:
		n.scheme.RelayRequest(req, own)
	case answers && len(req.Copies) < wire.MaxCopies:
		req.Copies = append(req.Copies, own.Copy(len(req.Behind)))
	}

	switch req.Search {
	case wire.Unicast:
		n.net.sendUpstream(req)
		return
	case wire.Direct:
		return
	case wire.MSS:
		req.Reach = route.Hops
	case wire.SS:
		req.Reach--
	}
	if req.Reach > 0 {
		n.broadcastSoon(req)
	}
}

func (n *Node) canAnswer(req *wire.Request, own *cache.Entry) bool {
	if own == nil || own.Lag > 0 && req.MaxLag == 0 || req.Accept == wire.OnlyAP {
		return false
	}
	if own.Size > item.MaxWhole && !req.Chunks || !n.cache.HoldsRange(own, req.Range) {
		return false
	}
	now := n.clock.Now()
	named := slices.ContainsFunc(req.Copies, func(c wire.Copy) bool { return c.Tag == wire.TagOf(own.Hash) })
	switch req.Accept {
	case wire.Recent:
		return !own.Replaced && !own.Absent && own.Age(now) <= req.MaxAge
	case wire.Newest:
		return !named && own.Age(now) <= req.MaxAge
	case wire.Trusted:
		checkable := req.Since == nil || own.Stamp.Epoch == req.Since.Epoch && own.Stamp.At >= req.Since.At
		return checkable && n.judge(own, now).Serve
	case wire.Exact:
		return named
	}
	return false
}

// relayAck passes an ack on, and does for its body what the scheme says.
func (n *Node) relayAck(ack *wire.Ack) {
	if ack.Proof == nil || ack.Brief || ack.Pushable().Size > item.MaxWhole {
		n.net.sendAlongTrail(ack)
		return
	}
	own := n.copyOf(ack.Proof.Key)
	part := n.scheme.RelayAck(ack, own)
	source, _ := ack.Behind.Pop()
	next, _ := ack.Ahead.Pop()
	pushed := ack.Pushed
	if part.Push {
		if len(part.From) == 0 {
			n.cache.Lend(own, len(ack.Ahead), n.clock.Now())
		}
		n.net.push(ack, part.From)
	} else {
		n.net.sendAlongTrail(ack)
		if pushed {
			n.net.transfers.Relay(source, next, transfer.PushedBy(ack))
		}
	}
	// Of an item that is held in part, nobody here has wanted the rest.
	if !part.Refresh || own != nil && !n.cache.HoldsRange(own, item.Range{}) {
		return
	}
	_, e := n.verify(ack, nil)
	if e == nil {
		return
	}
	n.date(e)
	if own == nil || e.Supersedes(own) {
		n.applyProof(e)
		n.fetchBody(nil, e, ack.Behind, pushed && ack.Pushable() == wire.RootOf(e.Meta, e.Layout()))
	}
}

// duplicateFilter remembers the latest searches, so that a flood passes each node once.
type duplicateFilter struct {
	now, before map[wire.Nonce]bool
}

// isNew reports whether n is new.
func (s *duplicateFilter) isNew(n wire.Nonce) bool {
	if s.now[n] || s.before[n] {
		return false
	}
	if s.now == nil || len(s.now) >= maxSeen/2 {
		s.before, s.now = s.now, map[wire.Nonce]bool{}
	}
	s.now[n] = true
	return true
}
