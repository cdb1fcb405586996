package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// query asks the AP about one key for all the reads that wait on it.
//
// It has one request under way at a time. A strong read that begins after that
// was sent cannot share its answer, and is covered by the next.
type query struct {
	n      *node
	key    string
	reads  []*read
	nonces []wire.Nonce
	tries  int
	maxLag time.Duration // of the latest request
	timer  *boot.Timer
}

// tripWait is the place of a read that another key's query will settle, since
// the answer to that lists all changes.
type tripWait struct{}

func (tripWait) release(*read) {}

func (n *node) ask(r *read, own *cache.Entry) {
	q := n.queries[r.key]
	covered := own != nil && n.policy.tellsChanges && n.ledger.Covers(own)
	if q == nil && covered && n.trip != nil && r.rides < maxRides {
		r.place = tripWait{}
		return
	}
	if q == nil {
		q = &query{n: n, key: r.key}
		q.timer = n.clock.Timer(q.send)
		// Not at once: reads that arrive together then share one request.
		q.timer.After(r.pause())
		n.queries[r.key] = q
	}
	if n.trip == nil {
		n.trip = q
	}
	q.reads, r.place = append(q.reads, r), q
}

func (q *query) release(r *read) {
	if q.reads = slices.DeleteFunc(q.reads, func(other *read) bool { return other == r }); len(q.reads) == 0 {
		q.timer.Stop()
		q.n.forgetQuestions(q.nonces)
		delete(q.n.queries, q.key)
		q.endTrip()
	}
}

func (q *query) endTrip() {
	if q.n.trip == q {
		q.n.trip = nil
		q.n.tripTimer.After(0)
	}
}

func (n *node) afterTrip() {
	n.reconsider(func(r *read) bool {
		if r.place == (tripWait{}) {
			r.rides++
		}
		return r.place == tripWait{}
	})
}

func (q *query) send() {
	n := q.n
	q.maxLag = wire.Forever
	for _, r := range q.reads {
		q.maxLag = min(q.maxLag, r.want.MaxLag())
	}
	req := &wire.Request{Key: q.key, MaxLag: q.maxLag}
	if q.tries == 0 {
		q.admitPeers(req)
	}
	plan := n.scheme.Ask(req, n.copyOf(q.key))
	if q.tries > 0 {
		req.Search = wire.Unicast
		// The version may be all that is wrong with a brief answer: see takeAck.
		for i := range req.Copies {
			req.Copies[i].Version = 0
		}
	}
	if req.Accept != wire.Trusted && n.trip != q {
		req.Since = nil // one list of changes will do
	}
	if slices.ContainsFunc(q.reads, func(r *read) bool { return r.onlyAP }) {
		req.Push = false
	}
	if len(q.nonces) >= maxAttempts-1 {
		n.forgetQuestions(q.nonces[:1])
		q.nonces = q.nonces[1:]
	}
	if q.tries == 0 && !plan.Prefetch.IsZero() {
		q.nonces = append(q.nonces, q.prefetch(plan.Prefetch))
	}
	q.nonces = append(q.nonces, n.pose(req, plan.To, q.take))
	q.timer.After(q.wait(req.Search))
	q.tries++
}

func (q *query) wait(search wire.Search) time.Duration {
	switch search {
	case wire.Unicast:
		return unicastWait + time.Duration(q.tries)*unicastWait/2
	case wire.Direct:
		return directWait
	}
	route, _ := q.n.net.router.Route()
	return broadcastWait + time.Duration(route.Hops)*hopWait
}

// prefetch starts on a neighbour's copy, in the hope that the AP will prove it current.
func (q *query) prefetch(neighbour wire.Addr) wire.Nonce {
	n := q.n
	req := &wire.Request{Key: q.key, Search: wire.Direct, Accept: wire.Recent, MaxAge: wire.Forever, MaxLag: wire.Forever}
	return n.pose(req, neighbour, func(ack *wire.Ack, e *cache.Entry) {
		if e == nil || e.Replaced || e.Absent || n.cache.Holds(e.Hash) {
			return
		}
		for _, r := range q.reads {
			r.prefetched = &e.Hash
		}
		n.obtain(nil, e, ack.Behind, false)
	})
}

// admitPeers lets a relay answer from its own copy, if every read allows that.
func (q *query) admitPeers(req *wire.Request) {
	limit, recent := fresh.Unknown, true
	trusted := q.n.settled() && q.n.policy.staleness > 0
	for _, r := range q.reads {
		age, ok := r.tolerance()
		limit, recent = min(limit, age), recent && ok && !r.onlyAP
		trusted = trusted && r.byScheme() && !r.onlyAP
	}
	if recent {
		req.Accept, req.MaxAge = wire.Recent, limit
	} else if trusted {
		req.Accept = wire.Trusted
	}
}

func (q *query) take(ack *wire.Ack, e *cache.Entry) {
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
	n.learn(e)
	q.endTrip()
	for _, r := range slices.Clone(q.reads) {
		if n.meets(r, e) {
			r.leave()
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
		delete(n.questions, ack.Nonce)
	}
	if ack.Nonce == q.nonces[len(q.nonces)-1] {
		q.timer.After(0)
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
