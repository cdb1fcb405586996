package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// query asks the AP about one key for all the reads that wait on it.
//
// It has one request under way at a time. A strong read that begins after that
// was sent cannot share its answer, and is covered by the next.
type query struct {
	n      *Node
	key    string
	reads  []*read
	nonces []wire.Nonce
	tries  int
	maxLag time.Duration // of the latest request
	timer  *clock.Timer
}

// joinQuery has r wait for the answer about its key.
func (n *Node) joinQuery(r *read, own *cache.Entry) {
	q := n.queries[r.key]
	if q == nil && own != nil && r.deferrals < maxDeferrals && n.scheme.Defer(own) {
		r.waitingOn = deferred{}
		return
	}
	// Asking about a copy is cheap, and joining others costs nothing.
	wantsBody := q == nil && (own == nil || own.Replaced) && !n.fetchingKey(r.key)
	if wantsBody && r.slot == noSlot && !n.seatAside(r) && !n.admission.admit(r, n.clock.Now()) {
		return
	}
	if q == nil {
		q = &query{n: n, key: r.key}
		q.timer = n.clock.Timer(q.send)
		// Not at once: reads that arrive together then share one request.
		q.timer.After(r.pause())
		n.queries[r.key] = q
	}
	n.scheme.QueryBegan(r.key)
	q.reads, r.waitingOn = append(q.reads, r), q
}

func (q *query) release(r *read) {
	q.reads = slices.DeleteFunc(q.reads, func(other *read) bool { return other == r })
	if len(q.reads) == 0 {
		q.timer.Stop()
		q.n.forgetRequests(q.nonces)
		delete(q.n.queries, q.key)
		q.n.scheme.QueryEnded(q.key)
	}
}

// send sends the next request. Only the first is as the scheme would have it; repeats go straight to the AP.
func (q *query) send() {
	n := q.n
	q.maxLag = wire.Forever
	req := &wire.Request{Key: q.key, MaxLag: wire.Forever}
	for _, r := range q.reads {
		q.maxLag, req.MaxLag = min(q.maxLag, r.want.MaxLag()), min(req.MaxLag, r.want.AskedLag())
	}
	if q.tries == 0 {
		q.allowPeerCopies(req)
	}
	if req.Accept != wire.OnlyAP {
		req.Range = q.reads[0].span
	}
	neighbour := n.scheme.PrepareRequest(req, n.copyOf(q.key))
	if q.tries > 0 {
		req.Search = wire.Unicast
	}
	// A zero version gets a whole ack. A brief one may have failed (see seal.VerifyAck), or our layout may be another AP's.
	if q.tries > 0 || slices.ContainsFunc(q.reads, func(r *read) bool { return r.stalls > 0 }) {
		for i := range req.Copies {
			req.Copies[i].Version = 0
		}
	}
	req.Push = req.Push && q.wantsPush()
	req.Patient = !slices.ContainsFunc(q.reads, n.hasFallback)
	if len(q.nonces) >= maxAttempts {
		n.forgetRequests(q.nonces[:1])
		q.nonces = q.nonces[1:]
	}
	q.nonces = append(q.nonces, n.sendRequest(req, neighbour, q.handleAnswer))
	q.timer.After(q.wait(req.Search))
	q.tries++
}

// wantsPush reports whether the body should follow the answer unasked.
func (q *query) wantsPush() bool {
	n, person, seated := q.n, false, false
	for _, r := range q.reads {
		if r.onlyAP {
			return false
		}
		person, seated = person || !r.background, seated || r.slot.held() || r.slot == overdue
	}
	return person && (seated || len(n.queries) <= n.admission.slots()) && n.downloadOfKey(q.key) == nil && !n.hasBegun(q.key)
}

// hasBegun reports whether a part of some version of key is on its way, or has half come.
func (n *Node) hasBegun(key string) bool {
	return n.streamingKey(key) || slices.ContainsFunc(n.idleParts, func(p *partFetch) bool { return p.fetch.Key == key })
}

// yieldSlots lets other reads go while the AP's origin is slow, which takes no air.
func (q *query) yieldSlots() {
	a := &q.n.admission
	for _, r := range q.reads {
		if r.slot.held() && a.overdue < maxOverdue {
			a.free(r, overdue)
		}
	}
}

// hasFallback reports whether r would be served our own copy if the AP did not answer.
func (n *Node) hasFallback(r *read) bool {
	own := n.copyOf(r.key)
	limit, tolerant := r.want.Tolerance(true)
	return own != nil && tolerant && own.Age(n.clock.Now()) <= limit && n.has(r, own)
}

// handlePending has the reads of a query go on waiting, since the AP's origin is slow but at work.
func (n *Node) handlePending(m *wire.Pending) {
	p, now := n.requests[m.Nonce], n.clock.Now()
	if p == nil || n.queries[p.key] == nil {
		return
	}
	q := n.queries[p.key]
	for _, r := range q.reads {
		if now.Sub(r.began) < longestWait && !n.hasFallback(r) {
			r.progress, n.admission.progressAt = now, now
			r.timer.After(readTimeout)
			n.core.Emit(Pending{ID: r.id})
		}
	}
	q.yieldSlots()
	q.timer.After(wire.PendingGap + q.wait(wire.Unicast))
}

// wait returns how long the request just sent has to be answered.
func (q *query) wait(search wire.Search) time.Duration {
	switch search {
	case wire.Unicast:
		wait := min(max(unicastWait, 3*q.n.answerTime, queuedFrames*q.n.net.router.VariedCost()), readTimeout/3)
		return wait + time.Duration(q.tries)*wait/2
	case wire.Direct:
		return directWait
	}
	route, _ := q.n.net.router.Route()
	return broadcastWait + time.Duration(route.Hops)*hopWait
}

// allowPeerCopies lets a relay answer from its own copy, if every read allows that.
func (q *query) allowPeerCopies(req *wire.Request) {
	limit, recent := fresh.Unknown, true
	trusted := q.n.policyCurrent() && q.n.policy.staleness > 0
	for _, r := range q.reads {
		age, ok := r.tolerance()
		limit, recent = min(limit, age), recent && ok && !r.onlyAP
		trusted = trusted && r.usesSchemeFreshness() && !r.onlyAP
	}
	if recent {
		req.Accept, req.MaxAge = wire.Recent, limit
	} else if trusted {
		req.Accept = wire.Trusted
	}
}

// handleAnswer ends the reads that an answer satisfies. e is its proof, or nil for a refusal.
func (q *query) handleAnswer(ack *wire.Ack, e *cache.Entry) {
	n := q.n
	if e == nil {
		q.refused(ack)
		return
	}
	validated := e.Nonce == ack.Nonce
	if validated && e.Lag > q.maxLag {
		// Asking again at once would only meet the same relay.
		q.refused(&wire.Ack{Nonce: ack.Nonce, Refusal: &wire.Refusal{Lagging: true, Reason: "its answer is older than was asked for"}})
		return
	}
	if own := n.copyOf(q.key); !validated && own != nil && !e.Supersedes(own) {
		e.Replaced = true // no better than the copy that we are asking about
	}
	n.applyProof(e)
	n.scheme.QueryEnded(q.key)
	for _, r := range slices.Clone(q.reads) {
		// For a reader that names an age, a site's copy may stand in though it has expired.
		if validated && e.Lag > 0 && q.maxLag < r.want.MaxLag() && r.want.MaxLag() == fresh.Unknown {
			continue
		}
		if n.satisfies(r, e) {
			r.stopWaiting()
			r.validated = validated
			n.locate(r, e, ack)
		}
	}
	if len(q.reads) == 0 {
		return
	}
	// This request has had its answer, but other paths may bring it again.
	if validated {
		q.tries = 0
		delete(n.requests, ack.Nonce)
	}
	if ack.Nonce == q.nonces[len(q.nonces)-1] {
		q.timer.After(0)
	}
}

// locate ends r with the body that e proves, from where the scheme says it is.
func (n *Node) locate(r *read, e *cache.Entry, ack *wire.Ack) {
	from, root := n.scheme.Locate(ack, e), wire.RootOf(e.Meta, e.Layout()).Hash
	pushed := ack.Pushed && ack.Pushable().Hash == root
	switch {
	case r.onlyAP || !r.validated:
		n.fetchBody(r, e, ack.Behind, pushed && r.corrupt == 0)
	case from.Search == nil || e.Size == 0 || n.has(r, e) || n.fetching(root):
		n.fetchBody(r, e, from.Path, pushed)
	default:
		r.waitingOn = &bodySearch{from.Search(func(path wire.Path) {
			r.stopWaiting()
			n.fetchBody(r, e, path, false)
		})}
	}
}

func (q *query) refused(ack *wire.Ack) {
	why := ack.Refusal
	if why.Lagging && ack.Nonce != q.nonces[len(q.nonces)-1] {
		return // the latest request may be for other reads
	}
	cause := fresh.Origin
	if why.Busy {
		cause = fresh.Overloaded
	}
	for _, r := range slices.Clone(q.reads) {
		if why.Lagging && r.want.MaxLag() > q.maxLag {
			q.timer.After(0) // it shared the request of a stricter read
			continue
		}
		q.n.giveUp(r, cause, fmt.Sprintf("the AP cannot vouch for the item: %q", why.Reason))
	}
}

// pendingRequest is a request of ours that may still be answered.
type pendingRequest struct {
	key  string
	sent clock.Time
	own  *cache.Entry // the copy that the request named, which a brief answer leaves out; or nil
	// answer takes an ack. e is its proof, genuine and dated, or nil for a refusal.
	answer func(ack *wire.Ack, e *cache.Entry)
}

// sendRequest sends req under a new nonce; a Direct one goes to neighbour. The caller
// forgets the request when it no longer wants an answer.
func (n *Node) sendRequest(req *wire.Request, neighbour wire.Addr, answer func(*wire.Ack, *cache.Entry)) wire.Nonce {
	req.Nonce, req.Chunks = n.core.nonce(), true
	p := &pendingRequest{key: req.Key, sent: n.clock.Now(), own: n.cache.Get(req.Key), answer: answer}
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
		n.decline(ack)
		return
	}
	if ack.Proof == nil {
		p.answer(ack, nil)
		return
	}
	answer, e := n.verify(ack, p.own)
	if e == nil || e.Key != p.key {
		return
	}
	if e.Nonce == ack.Nonce {
		// The AP saw our nonce, so it vouched after we sent it.
		e.AsOf = p.sent
		n.admission.progressAt = n.clock.Now()
		// One slow lookup says little of the path.
		n.answerTime += (min(n.clock.Since(p.sent), 2*n.answerTime+directWait) - n.answerTime) / 4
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

// verify returns what an ack proves, or no entry if it is not genuine or its body could not be fetched.
func (n *Node) verify(ack *wire.Ack, own *cache.Entry) (seal.Answer, *cache.Entry) {
	var named item.Meta
	if own != nil {
		named = own.Meta
	}
	answer, ok := seal.VerifyAck(n.verifier, ack, named)
	if !ok {
		return answer, nil
	}
	e := cache.FromAnswer(answer)
	if ack.Brief && own != nil {
		e.ShareLayout(own)
	}
	n.cache.Conform(e)
	if e.Size > item.MaxWhole && e.Layout() == nil {
		return answer, nil
	}
	return answer, e
}

// decline stops a body that is pushed for a read that has ended.
func (n *Node) decline(ack *wire.Ack) {
	if ack.Pushed && ack.Proof != nil && n.queries[ack.Proof.Key] == nil && !n.fetching(ack.Pushable().Hash) {
		source, _ := ack.Behind.Pop()
		n.net.transfers.Decline(source, transfer.PushedBy(ack))
	}
}

func (n *Node) anchor(a cache.Anchor) {
	n.anchors.Learn(a)
	n.core.Emit(Anchored{a})
}
