package engine

import (
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

// maxRefresh bounds a body that a relay fetches only to keep its own copy current.
const maxRefresh = 64 << 20

// relay answers other nodes' requests from our copies, and passes them and their answers on.
type relay struct {
	net      *network
	copies   *copies
	policy   *policy
	requests *requests
	fetcher  *fetch.Fetcher
	disk     fetch.Disk
	searches *searches
	floods   duplicateFilter
}

func (r *relay) handleRequest(from wire.Addr, req *wire.Request) {
	if req.Accept == wire.Newest {
		r.search(from, req)
		return
	}
	if !r.net.arrive(from, req) {
		if req.Search == wire.Unicast {
			r.net.count.drops["loop"]++
			r.net.router.Looped()
		}
		return
	}
	route, connected := r.net.router.Route()
	if req.Search == wire.MSS && (!connected || route.Hops >= req.Reach) {
		return
	}
	if (req.Search == wire.MSS || req.Search == wire.SS) && !r.floods.isNew(req.Nonce) {
		return
	}
	own := r.copies.dated(req.Key)
	if r.answer(req, own) {
		return
	}
	r.policy.scheme.RelayRequest(req, own)
	switch req.Search {
	case wire.Unicast:
		r.net.sendUpstream(req)
		return
	case wire.Direct:
		return
	case wire.MSS:
		req.Reach = route.Hops
	case wire.SS:
		req.Reach--
	}
	if req.Reach > 0 {
		r.net.broadcastSoon(req)
	}
}

// search takes part in a search for the newest copy, which goes on even past a node that answers.
func (r *relay) search(from wire.Addr, req *wire.Request) {
	r.searches.noteHeard(from, req)
	if req.Search != wire.SS || !r.net.arrive(from, req) || !r.floods.isNew(req.Nonce) {
		r.searches.decline(from, req)
		return
	}
	answers := 0
	if own := r.copies.dated(req.Key); r.answer(req, own) {
		answers++
		if len(req.Copies) < wire.MaxCopies {
			req.Copies = append(req.Copies, own.Copy(len(req.Behind)))
		}
	}
	req.Reach--
	r.searches.join(from, req, answers)
}

// answer reports whether our copy, which may be nil, is one that req accepts. If so, it is offered.
func (r *relay) answer(req *wire.Request, own *cache.Entry) bool {
	if !r.canAnswer(req, own) {
		return false
	}
	ack := &wire.Ack{Trail: req.Back(), Nonce: req.Nonce, Proof: own.Proof(), Layout: own.Layout()}
	if !own.Lendable() {
		row, witness := r.copies.witnessed(own)
		if witness == nil {
			return false
		}
		ack.Proof, ack.Layout, ack.Witness = row.Proof(), nil, witness
	}
	// Out of coverage, the asker could not otherwise learn that the first generation has ended.
	if l := r.copies.following.of(req.Key); req.Accept == wire.Newest && l.Number > 1 {
		ack.Lineage = &l
	}
	return r.net.sendAlongTrail(ack)
}

func (r *relay) canAnswer(req *wire.Request, own *cache.Entry) bool {
	if own == nil || own.Lag > 0 && req.MaxLag == 0 || req.Accept == wire.OnlyAP {
		return false
	}
	// A witness takes some kilobytes, which is worth it only where there is no AP to ask.
	if !own.Lendable() && req.Accept != wire.Newest || !r.copies.HoldsRange(own, req.Range) {
		return false
	}
	now := r.net.clock.Now()
	named := slices.ContainsFunc(req.Copies, func(c wire.Copy) bool { return c.Tag == wire.TagOf(own.Hash) })
	switch req.Accept {
	case wire.Recent:
		return !own.Replaced && !own.Absent && own.Age(now) <= req.MaxAge
	case wire.Newest:
		return !named && own.Age(now) <= req.MaxAge
	case wire.Trusted:
		checkable := req.Since == nil || own.Stamp.Epoch == req.Since.Epoch && own.Stamp.At >= req.Since.At
		return checkable && r.policy.judge(own, now).Serve
	case wire.Exact:
		return named
	}
	return false
}

// handleAck passes an ack on, and does for its body what the scheme says.
func (r *relay) handleAck(ack *wire.Ack) {
	if ack.Proof == nil || ack.Brief || ack.Witness != nil {
		r.net.sendAlongTrail(ack)
		return
	}
	own := r.copies.dated(ack.Proof.Key)
	action := r.policy.scheme.RelayAck(ack, own)
	source, _ := ack.Behind.Pop()
	next, _ := ack.Ahead.Pop()
	pushed := ack.Pushed
	if action.Push {
		if len(action.From) == 0 {
			r.copies.Lend(own, len(ack.Ahead), r.net.clock.Now())
		}
		r.net.push(ack, action.From)
	} else {
		r.net.sendAlongTrail(ack)
		if pushed {
			r.net.transfers.Relay(source, next, transfer.PushedBy(ack))
		}
	}
	if action.Keep {
		r.keep(ack)
	}
	// Of an item that is held in part, nobody here has wanted the rest.
	if action.Refresh && (own == nil || r.copies.Holds(own)) {
		r.refresh(ack, own, pushed)
	}
}

// keep caches a body of one chunk as it passes, unless a pin sees to that. It stops when the cache is half
// full, so that other nodes' reads neither push out this node's own nor wear its disk without end.
func (r *relay) keep(ack *wire.Ack) {
	p := ack.Proof
	if p.Size == 0 || p.Size > wire.MaxChunk || r.copies.Pinned(p.Key) || !r.copies.HalfEmpty() {
		return
	}
	r.net.transfers.Tap(transfer.PushedBy(ack), func(data []byte, hops int) {
		if _, e := r.requests.verify(ack, nil); e != nil && r.disk.Pace() == fetch.Ready {
			r.copies.adopt(e, data, hops)
		}
	})
}

// refresh brings our own copy, which may be nil, up to an ack that is passing.
func (r *relay) refresh(ack *wire.Ack, own *cache.Entry, pushed bool) {
	_, e := r.requests.verify(ack, nil)
	if e == nil {
		return
	}
	r.copies.date(e)
	if own != nil && !r.copies.isLater(e, own) {
		return
	}
	r.copies.applyProof(e)
	if !r.copies.Holds(e) && e.Size <= maxRefresh && !r.fetcher.Full() && !r.fetcher.FetchingKey(e.Key) {
		r.fetcher.Open(fetch.Order{Entry: e, Path: ack.Behind, Pushed: pushed && ack.Pushable().Hash == e.Root().Hash}, nil).Start()
	}
}

// handleTreeRequest replies with the node if it is here, or if there is nobody else to ask.
func (r *relay) handleTreeRequest(req *wire.TreeRequest) {
	if n := r.copies.Node(req.Hash); n != nil || req.Direct || !r.net.connected() {
		r.net.sendAlongTrail(tree.Reply(req, n))
	} else {
		r.net.sendUpstream(req)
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
