package engine

import (
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// requests are those of this node that may still be answered.
//
// Invariant: no proof reaches a read or the cache but through verify.
type requests struct {
	net    *network
	copies *copies
	policy *policy

	pending    map[wire.Nonce]*request
	answerTime time.Duration // of the AP, smoothed
	answeredAt clock.Time
}

type request struct {
	key  string
	sent clock.Time
	own  *cache.Entry // the copy that the request named, which a brief answer leaves out; or nil
	// answer takes an ack. e is its proof, genuine and dated, or nil for a refusal.
	answer func(ack *wire.Ack, e *cache.Entry)
}

func newRequests(net *network, c *copies, p *policy) *requests {
	return &requests{net: net, copies: c, policy: p, pending: map[wire.Nonce]*request{}}
}

// expect gives req a new nonce. The caller sends it, and forgets it when it no longer wants an answer.
func (rq *requests) expect(req *wire.Request, answer func(*wire.Ack, *cache.Entry)) wire.Nonce {
	req.Nonce = rq.net.nonce()
	rq.pending[req.Nonce] = &request{req.Key, rq.net.clock.Now(), rq.copies.Get(req.Key), answer}
	switch route, _ := rq.net.router.Route(); {
	case req.Search == wire.MSS:
		req.Reach = route.Hops
	case req.Search == wire.SS && req.Reach == 0:
		req.Reach = min(max(searchReach, route.Hops), wire.MaxHops)
	}
	return req.Nonce
}

// send is expect, and sends req too. A Direct one goes to neighbour.
func (rq *requests) send(req *wire.Request, neighbour wire.Addr, answer func(*wire.Ack, *cache.Entry)) wire.Nonce {
	nonce := rq.expect(req, answer)
	switch req.Search {
	case wire.Unicast:
		rq.net.sendUpstream(req)
	case wire.Direct:
		rq.net.SendOnce(neighbour, req)
	default:
		rq.net.SendOnce(wire.Broadcast, req)
	}
	return nonce
}

func (rq *requests) forget(nonces ...wire.Nonce) {
	for _, nonce := range nonces {
		delete(rq.pending, nonce)
	}
}

// keyOf returns the key that a request is about, or "".
func (rq *requests) keyOf(nonce wire.Nonce) string {
	if p := rq.pending[nonce]; p != nil {
		return p.key
	}
	return ""
}

// handleAck verifies and dates an answer, and reports false if no request waits for it.
func (rq *requests) handleAck(ack *wire.Ack) bool {
	p := rq.pending[ack.Nonce]
	if p == nil {
		return false
	}
	if ack.Proof == nil {
		p.answer(ack, nil)
		return true
	}
	if !rq.copies.following.isHearsay() {
		rq.policy.hear(ack.Lineage)
	}
	answer, e := rq.verify(ack, p.own)
	if e == nil || e.Key != p.key {
		return true
	}
	if e.Nonce == ack.Nonce {
		// A generation that has ended vouches for nothing.
		if !rq.copies.following.isCurrent(e.Proof()) {
			return true
		}
		rq.takeAsOurs(e, answer, p.sent)
	}
	rq.copies.date(e)
	p.answer(ack, e)
	return true
}

// takeAsOurs dates a proof that bears our nonce: the AP vouched after we sent that.
func (rq *requests) takeAsOurs(e *cache.Entry, answer seal.Answer, sent clock.Time) {
	e.AsOf, rq.answeredAt = sent, rq.net.clock.Now()
	// One slow lookup says little of the path.
	rq.answerTime += (min(rq.answeredAt.Sub(sent), 2*rq.answerTime+directWait) - rq.answerTime) / 4
	rq.copies.anchor(cache.Anchor{Stamp: e.Stamp, Sent: sent})
	if e.Lease > 0 {
		e.Leased = sent.Add(e.Lease - cache.Slack(e.Lease))
	}
	if answer.Changes != nil {
		rq.copies.ledger.Cover(rq.copies.Index, *answer.Changes, sent)
	}
}

// verify returns what an ack proves. It returns no entry if that is not genuine, is of a database
// that this node does not follow, or names a body that could not be fetched.
func (rq *requests) verify(ack *wire.Ack, own *cache.Entry) (seal.Answer, *cache.Entry) {
	if ack.Witness != nil {
		return seal.Answer{}, rq.witnessed(ack)
	}
	var named item.Meta
	if own != nil {
		named = own.Meta
	}
	answer, ok := seal.VerifyAck(rq.policy.verifier, ack, named)
	if !ok {
		return answer, nil
	}
	e := cache.FromAnswer(answer)
	if ack.Brief && own != nil {
		e.ShareLayout(own)
	}
	rq.copies.conform(e)
	if e.Size > wire.MaxChunk && e.Layout() == nil || !rq.copies.following.includes(e.Proof()) {
		return answer, nil
	}
	return answer, e
}

// witnessed is verify for an ack that rests on a snapshot.
func (rq *requests) witnessed(ack *wire.Ack) *cache.Entry {
	e := rq.copies.FromWitness(rq.policy.verifier, ack.Witness, ack.Proof.Key)
	rq.copies.pins.Shown()
	if e == nil || !strings.HasPrefix(e.Key, e.ListedIn().Mount) || !rq.copies.following.includes(e.Proof()) {
		return nil
	}
	return e
}
